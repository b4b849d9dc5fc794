//! The questions that we ask cargo.

use std::env;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use cargo_metadata::camino::Utf8PathBuf;
use cargo_metadata::{Metadata, MetadataCommand};

use crate::terminal::waiting;

/// The options of our command line that every run of cargo gets.
pub(crate) struct Cargo {
    pub(crate) manifest: Option<Utf8PathBuf>,
    pub(crate) offline: bool,
    pub(crate) locked: bool,
}

impl Cargo {
    /// Describes the members alone, which needs no network and writes no lock file.
    pub(crate) fn members(&self) -> Result<Metadata> {
        self.metadata("--no-deps").context("cargo cannot load the workspace")
    }

    /// Describes every dependency too, optional ones included. Cargo fetches those that it lacks.
    pub(crate) fn dependencies(&self) -> Result<Metadata> {
        let _spinner = waiting("Fetching");
        self.metadata("--all-features").context("cargo cannot load the workspace's dependencies")
    }

    /// Changes the lock file no more than the manifests demand, and lets `stale` rise too. It
    /// fails if cargo cannot choose a version of every dependency, and downloads no crate.
    pub(crate) fn update_lock(&self, stale: Option<&str>) -> Result<()> {
        self.run(&[&["update", "--workspace"], stale.as_slice()].concat()).map(drop)
    }

    fn metadata(&self, option: &str) -> Result<Metadata> {
        Ok(MetadataCommand::parse(self.run(&["metadata", "--format-version=1", option])?)?)
    }

    fn run(&self, arguments: &[&str]) -> Result<String> {
        let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
        command
            .args(arguments)
            .args(["--quiet", "--color=never"])
            .args(self.manifest.iter().flat_map(|path| ["--manifest-path", path.as_str()]))
            .args(self.offline.then_some("--offline"))
            .args(self.locked.then_some("--locked"));
        let output = command.output().context("cannot run cargo")?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "{}", complaint.trim().trim_start_matches("error: "));
        Ok(String::from_utf8(output.stdout)?)
    }
}
