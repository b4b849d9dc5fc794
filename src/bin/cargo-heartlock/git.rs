//! The questions that we ask git.
//!
//! Each is asked at the top of the repository that a file is in, which for a submodule is its own.
//! git 2.39 also matches attributes wrongly when it is asked from a subfolder.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Repository {
    pub(crate) top: Utf8PathBuf,
}

impl Repository {
    /// The nearest one above `path`, which is a real path.
    pub(crate) fn around(path: &Utf8Path) -> Option<Self> {
        let top = path.ancestors().skip(1).find(|folder| folder.join(".git").exists())?;
        Some(Self { top: top.to_owned() })
    }

    /// The changed and new files and folders, leaving out those that are staged if asked.
    pub(crate) fn uncommitted(&self, allow_staged: bool) -> Result<Vec<Utf8PathBuf>> {
        let arguments = ["status", "--porcelain", "-z", "--no-renames", "--untracked-files=normal"];
        let mut entries = self.list(&arguments)?;
        // An entry is the file's state in the index, its state in the tree, a space and its path.
        entries.retain(|entry| !(allow_staged && entry[1..].starts_with(' ')));
        Ok(entries.iter().map(|entry| self.top.join(&entry[3..])).collect())
    }

    /// The ignored files and folders.
    pub(crate) fn ignored(&self) -> Result<Vec<Utf8PathBuf>> {
        self.files(&["--ignored", "--directory"])
    }

    /// The files for which `.gitattributes` sets `attribute`.
    pub(crate) fn marked(&self, attribute: &str) -> Result<Vec<Utf8PathBuf>> {
        let patterns = [format!(":(attr:{attribute})"), format!(":(attr:{attribute}=true)")];
        self.files(&["--cached", "--", &patterns[0], &patterns[1]])
    }

    fn files(&self, options: &[&str]) -> Result<Vec<Utf8PathBuf>> {
        let files =
            self.list(&[&["ls-files", "-z", "--others", "--exclude-standard"], options].concat())?;
        Ok(files.iter().map(|file| self.top.join(file)).collect())
    }

    fn list(&self, arguments: &[&str]) -> Result<Vec<String>> {
        let mut command = Command::new("git");
        // In a hook these name the hook's repository, which may not be this one.
        for variable in ["GIT_DIR", "GIT_INDEX_FILE", "GIT_WORK_TREE"] {
            command.env_remove(variable);
        }
        let output = command.args(arguments).current_dir(&self.top).output();
        let output = output.context("cannot run git")?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "`git {}` failed: {}", arguments[0], complaint.trim_end());
        Ok(String::from_utf8_lossy(&output.stdout).split_terminator('\0').map(Into::into).collect())
    }
}
