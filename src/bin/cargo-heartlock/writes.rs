//! Replaces a set of files, either all or none, and keeps what else is known about each.

use std::collections::BTreeSet;
use std::fs::{self, File, Metadata};
use std::io::{self, Write};

use anyhow::{Context, Result};
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use tempfile::TempPath;

use crate::paths::{folder_of, real_path};

/// How the name of a file that holds a new text ends.
const STAGED_SUFFIX: &str = ".heartlock-new";

pub(crate) struct Change {
    pub(crate) path: Utf8PathBuf,
    pub(crate) old: String,
    pub(crate) new: String,
}

/// Writes every new text beside its file, and only then puts them in place, in order. So a full
/// disk or a folder that cannot be written to changes no file at all.
pub(crate) fn make(changes: &[Change]) -> Result<()> {
    let folders: BTreeSet<_> =
        changes.iter().map(|change| folder_of(&real_path(&change.path)).to_owned()).collect();
    folders.iter().for_each(|folder| remove_leftovers(folder));

    let staged = changes.iter().map(|Change { path, new, .. }| {
        Staged::new(path, new)
            .with_context(|| format!("cannot write {path}, so nothing was changed"))
    });
    for (done, staged) in staged.collect::<Result<Vec<_>>>()?.into_iter().enumerate() {
        if let Err(error) = staged.put_in_place() {
            undo(&changes[..=done])?;
            let path = &changes[done].path;
            return Err(error).context(format!("cannot replace {path}, so nothing was changed"));
        }
    }
    Ok(())
}

pub(crate) fn undo(changes: &[Change]) -> Result<()> {
    changes.iter().rev().try_for_each(|change| put_back(&change.path, &change.old))
}

/// Gives a file its old text, unless it still has that.
pub(crate) fn put_back(path: &Utf8Path, old: &str) -> Result<()> {
    if fs::read(path).is_ok_and(|now| now == old.as_bytes()) {
        return Ok(());
    }
    Staged::new(path, old)
        .and_then(Staged::put_in_place)
        .with_context(|| format!("cannot put back {path}, so some changes remain"))
}

/// Whether a run that was killed left this file behind.
pub(crate) fn is_leftover(path: &Utf8Path) -> bool {
    path.as_str().ends_with(STAGED_SUFFIX)
}

fn remove_leftovers(folder: &Utf8Path) {
    let entries = folder.read_dir_utf8().into_iter().flatten().flatten();
    entries
        .filter(|entry| is_leftover(entry.path()))
        .for_each(|entry| _ = fs::remove_file(entry.path()));
}

/// A new text, in a file that is removed if this is dropped.
struct Staged<'a> {
    /// Renaming onto a symbolic link would replace the link, and not the file.
    real_path: Utf8PathBuf,
    text: &'a str,
    copy: TempPath,
    /// A rename is never seen half done, so it is used wherever it loses nothing.
    can_be_renamed: bool,
}

impl<'a> Staged<'a> {
    fn new(path: &Utf8Path, text: &'a str) -> io::Result<Self> {
        let real_path = real_path(path);
        let original = fs::metadata(&real_path)?;
        if original.permissions().readonly() {
            return Err(io::Error::other("it is read-only"));
        }
        let mut copy =
            tempfile::Builder::new().suffix(STAGED_SUFFIX).tempfile_in(folder_of(&real_path))?;
        copy.write_all(text.as_bytes())?;
        let can_be_renamed = stand_in_for(copy.as_file(), &original);
        Ok(Self { real_path, text, copy: copy.into_temp_path(), can_be_renamed })
    }

    fn put_in_place(self) -> io::Result<()> {
        match self.can_be_renamed {
            true => Ok(self.copy.persist(&self.real_path)?),
            false => fs::write(&self.real_path, self.text),
        }
    }
}

/// Gives `copy` the original's owner and mode, and returns whether it can now take its place. It
/// cannot if the original has other hard links, which would keep the old text.
#[cfg(unix)]
fn stand_in_for(copy: &File, original: &Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};

    original.nlink() == 1
        && fchown(copy, Some(original.uid()), Some(original.gid())).is_ok()
        && copy.set_permissions(original.permissions()).is_ok()
}

/// Here std tells neither a file's owner nor its links, and writing in place keeps both.
#[cfg(not(unix))]
fn stand_in_for(_: &File, _: &Metadata) -> bool {
    false
}
