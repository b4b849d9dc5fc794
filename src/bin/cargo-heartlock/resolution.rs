//! Makes a plan's changes, and keeps them only if cargo can still resolve the workspace.

use std::fs;

use anyhow::{Context, Error, Result, bail};
use cargo_metadata::camino::Utf8Path;

use crate::cargo::Cargo;
use crate::terminal::{status, waiting, warn};
use crate::versions;
use crate::writes::{self, Change};

/// How a workspace was left with its changes made.
#[must_use]
pub(crate) enum Resolution {
    /// The lock file is up to date. It had this tokio, which was too old.
    Resolved { raised_tokio: Option<String> },
    /// It did not resolve before either, so the changes are not to blame.
    Unknown(Error),
    /// It takes its crates from a folder that lacks some. `cargo vendor` needs the changed
    /// manifests in order to add them.
    NotVendored(Error),
}

/// `confirm` is a further test of the resolved workspace. On an error, every file is as it was.
pub(crate) fn change(
    cargo: &Cargo,
    root: &Utf8Path,
    changes: &[Change],
    confirm: impl FnOnce() -> Result<()>,
) -> Result<Resolution> {
    let lock = root.join("Cargo.lock");
    let old_lock = lock.exists().then(|| fs::read_to_string(&lock)).transpose();
    let old_lock = old_lock.with_context(|| format!("cannot read {lock}"))?;
    make_and_resolve(cargo, &lock, changes, confirm).or_else(|error| {
        match old_lock {
            Some(old) => writes::put_back(&lock, &old)?,
            None => _ = fs::remove_file(&lock),
        }
        Err(error)
    })
}

fn make_and_resolve(
    cargo: &Cargo,
    lock: &Utf8Path,
    changes: &[Change],
    confirm: impl FnOnce() -> Result<()>,
) -> Result<Resolution> {
    let spinner = waiting("Resolving");
    let resolved_before = match cargo.update_lock(None) {
        Err(error) if cargo.locked => return Err(error),
        before => before.is_ok(),
    };
    let old_tokio = versions::outdated_tokio(lock);
    writes::make(changes)?;
    let updated = cargo.update_lock(old_tokio.as_deref());
    drop(spinner);
    match updated.and_then(|()| confirm()) {
        Ok(()) => Ok(Resolution::Resolved { raised_tokio: old_tokio }),
        Err(error) if !resolved_before => Ok(Resolution::Unknown(error)),
        // Only its words tell that cargo's configuration replaces a registry with a folder.
        Err(error) if format!("{error:#}").contains("directory source") => {
            Ok(Resolution::NotVendored(error))
        }
        Err(error) => {
            writes::undo(changes)?;
            Err(error.context("cargo could not resolve the result, so every file was put back"))
        }
    }
}

impl Resolution {
    /// Fails if the workspace cannot be built until the user takes another step.
    pub(crate) fn report(self) -> Result<()> {
        match self {
            Self::Resolved { raised_tokio: None } => {}
            Self::Resolved { raised_tokio: Some(old) } => {
                status(format!(
                    "Cargo.lock has a newer tokio in place of {old}, as heartlock needs."
                ));
            }
            Self::Unknown(error) => warn(format!(
                "the result is not checked, as cargo could not resolve the workspace before \
                 either: {error:#}"
            )),
            Self::NotVendored(error) => bail!(
                "the changes are made, but the vendored crates lack what heartlock needs: \
                 {error:#}\n\n\
                 Run `cargo vendor` before you build, and keep the configuration that it prints."
            ),
        }
        Ok(())
    }
}
