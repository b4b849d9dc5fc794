//! Copies a dependency's files out of cargo's cache.

use std::fs;

use anyhow::{Context, Result};
use cargo_metadata::Package;
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use walkdir::WalkDir;

use super::git_manifest;
use super::upstream::Upstream;
use crate::manifest::Manifest;
use crate::paths::folder_of;
use crate::writes;

/// These are cargo's and git's records of the original, which would be wrong for a changed copy.
const LEFT_OUT: [&str; 6] = [
    ".cargo-checksum.json",
    ".cargo-ok",
    ".cargo_vcs_info.json",
    ".git",
    "Cargo.lock",
    "Cargo.toml.orig",
];

/// Copies `package` to `folder`, and describes the copy.
pub(super) fn copy_package(
    package: &Package,
    upstream: &Upstream,
    folder: &Utf8Path,
) -> Result<Package> {
    let original = folder_of(&package.manifest_path);
    copy_tree(original, folder)?;
    let mut copy = package.clone();
    copy.manifest_path = folder.join("Cargo.toml");
    for target in &mut copy.targets {
        let inside =
            target.src_path.strip_prefix(original).context("its code is outside its folder")?;
        target.src_path = folder.join(inside);
    }

    // A published package is complete. One in a repository may lean on the folders above it.
    if let Upstream::Git { url, reference } = upstream {
        let checkout =
            original.ancestors().find(|above| above.join(".git").exists()).unwrap_or(original);
        let above = || original.ancestors().take_while(|above| above.starts_with(checkout));
        let mut licences =
            above().map(licence_files).find(|files| !files.is_empty()).unwrap_or_default();
        licences.extend(package.license_file());
        for licence in licences {
            copy_tree(&licence, &folder.join(licence.file_name().unwrap_or_default()))?;
        }
        let mut manifests =
            above().filter_map(|above| Manifest::read(&above.join("Cargo.toml")).ok());
        let workspace = manifests.find(|manifest| manifest.document.contains_key("workspace"));
        let mut manifest = Manifest::read(&copy.manifest_path)?;
        let source = [("git", url.as_str())].into_iter();
        let source: Vec<_> =
            source.chain(reference.iter().map(|(key, value)| (&**key, &**value))).collect();
        git_manifest::detach(&mut manifest.document, workspace.map(|root| root.document), &source)?;
        writes::make(manifest.change().as_slice())?;
    }
    Ok(copy)
}

pub(super) fn licence_files(folder: &Utf8Path) -> Vec<Utf8PathBuf> {
    const STARTS: [&str; 5] = ["COPYING", "LICENCE", "LICENSE", "NOTICE", "UNLICENSE"];
    let is_licence = |name: &str| STARTS.iter().any(|start| name.to_uppercase().starts_with(start));
    let entries = folder.read_dir_utf8().into_iter().flatten().flatten();
    entries.filter(|entry| is_licence(entry.file_name())).map(|entry| entry.into_path()).collect()
}

/// Copies a file or a folder. Links are followed, as they may lead out of it.
fn copy_tree(from: &Utf8Path, to: &Utf8Path) -> Result<()> {
    let entries = WalkDir::new(from).follow_links(true).into_iter();
    for entry in
        entries.filter_entry(|entry| !LEFT_OUT.iter().any(|name| entry.file_name() == *name))
    {
        let entry = entry.with_context(|| format!("cannot read {from}"))?;
        let mut target = to.as_std_path().to_owned();
        target.extend(entry.path().strip_prefix(from)?);
        // `fs::copy` would keep the files of a read-only store read-only.
        let copied = match entry.file_type().is_dir() {
            true => fs::create_dir_all(&target),
            false => fs::read(entry.path()).and_then(|bytes| fs::write(&target, bytes)),
        };
        copied.with_context(|| format!("cannot copy to {}", target.display()))?;
    }
    Ok(())
}
