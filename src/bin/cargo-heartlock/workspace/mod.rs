//! Asks cargo and git what a workspace is made of, and scans its files.

mod files;
pub(crate) mod git;
mod member;
mod survey;

use anyhow::{Result, anyhow};
use cargo_metadata::camino::Utf8Path;
use cargo_metadata::{CargoOpt, Metadata, MetadataCommand};

pub(crate) use files::{Boundary, Role};
pub(crate) use member::{Member, allows_at_least, defines_the_types, key};
pub(crate) use survey::{ScannedFile, survey};

/// Describes the members alone, which needs no network and writes no lock file.
pub(crate) fn load(manifest: Option<&Utf8Path>) -> Result<Metadata> {
    run(MetadataCommand::new().no_deps(), manifest)
}

/// Describes every dependency too, optional ones included. Cargo fetches those that it lacks.
pub(crate) fn load_with_dependencies(manifest: Option<&Utf8Path>) -> Result<Metadata> {
    run(MetadataCommand::new().features(CargoOpt::AllFeatures), manifest)
}

fn run(command: &mut MetadataCommand, manifest: Option<&Utf8Path>) -> Result<Metadata> {
    if let Some(manifest) = manifest {
        command.manifest_path(manifest);
    }
    command.exec().map_err(|error| match error {
        cargo_metadata::Error::CargoMetadata { stderr } => {
            anyhow!("cargo cannot load the workspace:\n{}", stderr.trim_end())
        }
        other => anyhow!("cannot run `cargo metadata`: {other}"),
    })
}

/// The members whose code is the workspace's own.
pub(crate) fn members<'a>(metadata: &'a Metadata, boundary: &Boundary) -> Vec<Member<'a>> {
    let packages = metadata.workspace_packages().into_iter();
    let own = packages.filter(|package| {
        !defines_the_types(package) && !boundary.is_vendored(&package.manifest_path)
    });
    own.map(Member::new).collect()
}
