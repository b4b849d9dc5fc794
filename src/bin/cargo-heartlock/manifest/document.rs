//! One manifest, read for editing.

use std::fs;

use anyhow::{Context, Result};
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use toml_edit::DocumentMut;

use crate::text::Text;
use crate::writes::Change;

pub(crate) struct Manifest {
    pub(crate) path: Utf8PathBuf,
    pub(crate) document: DocumentMut,
    text: Text,
    /// How the document printed before any edit, which may differ a little from its text.
    unedited: String,
}

impl Manifest {
    pub(crate) fn read(path: &Utf8Path) -> Result<Self> {
        let text =
            Text::new(fs::read_to_string(path).with_context(|| format!("cannot read {path}"))?);
        let document: DocumentMut =
            text.plain.parse().with_context(|| format!("cannot parse {path}"))?;
        Ok(Self { path: path.to_owned(), unedited: document.to_string(), document, text })
    }

    /// There is none unless it was edited.
    pub(crate) fn change(&self) -> Option<Change> {
        let edited = self.document.to_string();
        (edited != self.unedited).then(|| Change {
            path: self.path.clone(),
            old: self.text.original.clone(),
            new: self.text.restore(&edited),
        })
    }

    /// The number of the first line on which `word` is a key, once the edits are made, or else 1.
    pub(crate) fn line_of(&self, word: &str) -> usize {
        let has_key = |line: &str| {
            let keys = line.split(['=', '#']).next().unwrap_or_default();
            keys.split(['.', '[', ']', '"', ' ', '\t']).any(|key| key == word)
        };
        self.document.to_string().lines().position(has_key).map_or(1, |index| index + 1)
    }
}
