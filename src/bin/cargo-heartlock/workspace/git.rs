//! The questions that we ask git.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};

/// The repository that a workspace is in.
pub(crate) struct Repository<'a> {
    workspace: &'a Utf8Path,
}

impl<'a> Repository<'a> {
    /// There is none if git is missing, or if the repository around the workspace ignores it.
    pub(crate) fn around(workspace: &'a Utf8Path) -> Option<Self> {
        let repository = Self { workspace };
        repository.list(&["rev-parse", "--git-dir"]).ok()?;
        repository.list(&["check-ignore", "Cargo.toml"]).is_err().then_some(repository)
    }

    /// The changed and new files in the workspace, leaving out those that are staged if asked.
    pub(crate) fn uncommitted(&self, allow_staged: bool) -> Result<Vec<String>> {
        let arguments =
            ["status", "--porcelain", "-z", "--no-renames", "--untracked-files=normal", "."];
        let mut entries = self.list(&arguments)?;
        // An entry is the file's state in the index, its state in the tree, a space and its path.
        entries.retain(|entry| !(allow_staged && entry[1..].starts_with(' ')));
        Ok(entries.iter().map(|entry| entry[3..].to_owned()).collect())
    }

    /// The ignored files and folders.
    pub(super) fn ignored(&self) -> Result<Vec<Utf8PathBuf>> {
        self.files(&["--ignored", "--directory"])
    }

    /// The files for which `.gitattributes` sets `attribute`.
    pub(super) fn marked(&self, attribute: &str) -> Result<Vec<Utf8PathBuf>> {
        let patterns = [format!(":(attr:{attribute})"), format!(":(attr:{attribute}=true)")];
        self.files(&["--cached", "--", &patterns[0], &patterns[1]])
    }

    fn files(&self, options: &[&str]) -> Result<Vec<Utf8PathBuf>> {
        let files =
            self.list(&[&["ls-files", "-z", "--others", "--exclude-standard"], options].concat())?;
        Ok(files.iter().map(|file| self.workspace.join(file)).collect())
    }

    fn list(&self, arguments: &[&str]) -> Result<Vec<String>> {
        let output = Command::new("git").args(arguments).current_dir(self.workspace).output();
        let output = output.context("cannot run git")?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "`git {}` failed: {}", arguments[0], complaint.trim_end());
        Ok(String::from_utf8_lossy(&output.stdout).split_terminator('\0').map(Into::into).collect())
    }
}
