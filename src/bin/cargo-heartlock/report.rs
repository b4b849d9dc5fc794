//! What the commands print.

use std::collections::BTreeSet;
use std::io::{self, Write};

use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};

use crate::paths::relative;

/// Prints a line. Unlike `println!`, it does not panic when the reader, such as `head`, has gone.
pub(crate) fn say(line: impl AsRef<str>) {
    _ = writeln!(io::stdout(), "{}", line.as_ref());
}

/// "1 file", or "2 files".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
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
            say(format!("  {}:{line}: {message}", relative(path, root)));
        }
    }
}
