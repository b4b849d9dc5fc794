//! Replaces a set of files so that none is ever half written.

use std::fs::{self, File};
use std::io::{self, Write};

use anyhow::{Context, Result};
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};

/// Writes every new text beside its file, and only then renames them into place, in order. So a
/// full disk or a folder that cannot be written to changes no file at all.
pub(crate) fn replace_all(files: &[(Utf8PathBuf, String)]) -> Result<()> {
    let result = stage_and_rename(files);
    if result.is_err() {
        for (path, _) in files {
            _ = fs::remove_file(staging_path(&real_path(path)));
        }
    }
    result
}

fn stage_and_rename(files: &[(Utf8PathBuf, String)]) -> Result<()> {
    let paths: Vec<_> = files.iter().map(|(path, _)| real_path(path)).collect();
    for (path, (_, text)) in paths.iter().zip(files) {
        stage(path, text)
            .with_context(|| format!("cannot write {path}, so nothing was changed"))?;
    }
    for path in &paths {
        fs::rename(staging_path(path), path)
            .with_context(|| format!("cannot replace {path}; run again to move the rest"))?;
    }
    Ok(())
}

fn stage(path: &Utf8Path, text: &str) -> io::Result<()> {
    let permissions = fs::metadata(path)?.permissions();
    if permissions.readonly() {
        return Err(io::Error::other("it is read-only"));
    }
    let mut file = File::create(staging_path(path))?;
    file.write_all(text.as_bytes())?;
    file.set_permissions(permissions)
}

/// Renaming onto a symbolic link would replace the link, and not the file.
pub(crate) fn real_path(path: &Utf8Path) -> Utf8PathBuf {
    let target = path.is_symlink().then(|| path.canonicalize_utf8().ok());
    target.flatten().unwrap_or_else(|| path.to_owned())
}

fn staging_path(path: &Utf8Path) -> Utf8PathBuf {
    format!("{path}.heartlock-new").into()
}
