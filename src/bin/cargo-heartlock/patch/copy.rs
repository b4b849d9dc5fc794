//! Copies a dependency's files out of cargo's cache.

use std::collections::BTreeSet;
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result};
use cargo_metadata::Package;
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use walkdir::WalkDir;

use super::git_manifest;
use crate::manifest::Manifest;
use crate::paths::{folder_of, normalize, real_path, relative};
use crate::upstream::{GitSource, Upstream};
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

pub(super) struct Copied {
    pub(super) package: Package,
    /// The files that it needs from elsewhere in its repository, by their paths there.
    pub(super) borrowed: Vec<String>,
}

/// Copies `package` into `folder`. `inputs` are all the files that its code pulls in.
pub(super) fn copy_package(
    package: &Package,
    inputs: &BTreeSet<Utf8PathBuf>,
    upstream: &Upstream,
    folder: &Utf8Path,
) -> Result<Copied> {
    let original = &real_path(folder_of(&package.manifest_path));
    // A published package is complete. One in a repository may lean on the folders above it.
    let checkout = match upstream {
        Upstream::Git(_) => original.ancestors().find(|above| above.join(".git").exists()),
        _ => None,
    };
    let checkout = checkout.unwrap_or(original);
    let is_borrowed =
        |file: &&Utf8PathBuf| file.starts_with(checkout) && !file.starts_with(original);
    let borrowed: Vec<_> =
        inputs.iter().filter(is_borrowed).map(|file| relative(file, checkout)).collect();

    // The paths in its code stay right if all that it uses keeps its place in the repository.
    let top = if borrowed.is_empty() { original } else { checkout };
    let home = normalize(&folder.join(original.strip_prefix(top)?));
    copy_tree(original, &home)?;
    for file in &borrowed {
        copy_tree(&checkout.join(file), &folder.join(file))?;
    }

    let mut copy = package.clone();
    copy.manifest_path = home.join("Cargo.toml");
    for target in &mut copy.targets {
        target.src_path = home.join(relative(&target.src_path, folder_of(&package.manifest_path)));
    }
    if let Upstream::Git(source) = upstream {
        let above: Vec<_> =
            original.ancestors().take_while(|above| above.starts_with(checkout)).collect();
        detach(package, &above, source, &home)?;
    }
    Ok(Copied { package: copy, borrowed })
}

/// Gives the copy in `home` the licence and settings that `package` has from the folders `above`.
fn detach(
    package: &Package,
    above: &[&Utf8Path],
    source: &GitSource,
    home: &Utf8Path,
) -> Result<()> {
    let mut licences = above.iter().map(|above| licence_files(above));
    let nearest = licences.find(|files| !files.is_empty()).unwrap_or_default();
    for licence in nearest.into_iter().chain(package.license_file()) {
        copy_tree(&licence, &home.join(licence.file_name().unwrap_or_default()))?;
    }
    let mut manifests =
        above.iter().filter_map(|above| Manifest::read(&above.join("Cargo.toml")).ok());
    let workspace = manifests.find(|manifest| manifest.document.contains_key("workspace"));
    let mut manifest = Manifest::read(&home.join("Cargo.toml"))?;
    git_manifest::detach(
        &mut manifest.document,
        package,
        workspace.map(|root| root.document),
        source,
    )?;
    writes::make(manifest.change().as_slice())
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
        let copied = match entry.file_type().is_dir() {
            true => fs::create_dir_all(&target),
            false => copy_file(entry.path(), &target),
        };
        copied.with_context(|| format!("cannot copy to {}", target.display()))?;
    }
    Ok(())
}

/// `fs::copy` would keep the files of a read-only store read-only.
fn copy_file(from: &Path, to: &Path) -> io::Result<()> {
    to.parent().map(fs::create_dir_all).transpose()?;
    fs::write(to, fs::read(from)?)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, PermissionsExt};

        const EXECUTABLE: u32 = 0o111;
        let mode = fs::metadata(to)?.mode() | fs::metadata(from)?.mode() & EXECUTABLE;
        fs::set_permissions(to, fs::Permissions::from_mode(mode))?;
    }
    Ok(())
}
