//! The wording that the commands share.

use std::collections::BTreeSet;

use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};

use crate::paths::shown;
use crate::terminal::say;

/// "1 file", or "2 files".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The first few of `items`, each on a new and indented line.
pub(crate) fn short_list(mut items: Vec<String>) -> String {
    const SHOWN: usize = 10;
    if items.len() > SHOWN {
        let more = items.split_off(SHOWN).len();
        items.push(format!("and {more} more"));
    }
    items.iter().flat_map(|item| ["\n  ", item]).collect()
}

/// Messages about lines of files, in order, each once.
#[derive(Default)]
pub(crate) struct Remarks(BTreeSet<(Utf8PathBuf, usize, String)>);

impl Remarks {
    pub(crate) fn add(&mut self, path: &Utf8Path, line: usize, message: impl Into<String>) {
        self.0.insert((path.to_owned(), line, message.into()));
    }

    /// Prints nothing if there are none.
    pub(crate) fn print(&self, heading: &str, root: &Utf8Path) {
        if !self.0.is_empty() {
            say(format!("\n{heading}"));
        }
        for (path, line, message) in &self.0 {
            say(format!("  {}:{line}: {message}", shown(path, root)));
        }
    }
}
