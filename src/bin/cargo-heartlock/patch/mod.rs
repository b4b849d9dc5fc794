//! `cargo heartlock patch` copies one dependency into the workspace, and moves the copy.

mod copy;
mod git_manifest;
mod upstream;

use std::fs;

use anyhow::{Context, Result, bail, ensure};
use cargo_metadata::camino::Utf8Path;
use cargo_metadata::{Metadata, Package};
use toml_edit::InlineTable;

use crate::cargo::Cargo;
use crate::manifest::{Manifest, Request, Supply, tables};
use crate::paths::relative;
use crate::plan::{Plan, Settings};
use crate::project::Project;
use crate::report::count;
use crate::terminal::{progress, status, warn};
use crate::workspace::{self, Boundary};
use crate::writes::Change;
use crate::{graph, versions, writes};
use upstream::Upstream;

/// The folder in the workspace's root that has the copies.
const FOLDER: &str = "patched";

pub(crate) fn run(cargo: &Cargo, name: &str, request: Option<&Request>) -> Result<()> {
    let project = Project::load(cargo)?;
    let metadata = cargo.dependencies()?;
    let supply = Supply::choose(request, &metadata)?;
    let package = choose(&metadata, name)?;
    let upstream = Upstream::of(package)?;
    let root = &metadata.workspace_root;
    let folder = root.join(FOLDER).join(format!("{}-{}", package.name, package.version));
    ensure!(!folder.exists(), "{folder} is in the way; remove it first");

    let tokio_notice = versions::locked_tokio_notice(root);
    let backups = ["Cargo.toml", "Cargo.lock"].map(|name| root.join(name));
    let backups = backups.map(|path| {
        fs::read_to_string(&path).ok().map(|old| Change { path, old, new: String::new() })
    });
    let patched = apply_patch(cargo, &project, package, &upstream, root, &folder, &supply)
        .or_else(|error| {
            _ = fs::remove_dir_all(&folder);
            // This removes the parent only if it has no other copy in it.
            _ = fs::remove_dir(root.join(FOLDER));
            writes::undo(&backups.into_iter().flatten().collect::<Vec<_>>())?;
            Err(error.context(format!("{} was not patched, and nothing was changed", package.name)))
        })?;

    let (name, folder) = (&package.name, relative(&folder, root));
    let moved = count(patched.plan.paths, "path");
    status(format!(
        "Copied {name} {} to {folder}, moved {moved}, and added it to [patch].",
        package.version
    ));
    if !patched.has_licence_file {
        let licence = package.license.as_deref().unwrap_or("not stated");
        warn(format!("it comes with no licence file. Its licence is {licence}."));
    }
    tokio_notice.into_iter().for_each(status);
    status(format!(
        "\nTo undo this, remove `{}` from [patch] in Cargo.toml, and delete {folder}.\n\
         Cargo then takes the newest {name} that is allowed. The copy gets no updates, so to \
         upgrade, undo this and patch again.",
        patched.key
    ));
    patched.plan.print_remarks(root);
    Ok(())
}

/// Finds `NAME` or `NAME@VERSION` among the dependencies.
fn choose<'a>(metadata: &'a Metadata, wanted: &str) -> Result<&'a Package> {
    let (name, version) = wanted.split_once('@').unwrap_or((wanted, ""));
    let matches = metadata.packages.iter().filter(|package| {
        package.name.replace('_', "-") == name.replace('_', "-")
            && (version.is_empty()
                || format!("{}.", package.version).starts_with(&format!("{version}.")))
    });
    let package = match matches.collect::<Vec<_>>()[..] {
        [] => bail!("the workspace does not depend on `{wanted}`"),
        [only] => only,
        ref several => {
            let names: Vec<_> =
                several.iter().map(|one| format!("{name}@{}", one.version)).collect();
            bail!("`{wanted}` could be any of {}; name one", names.join(", "))
        }
    };
    ensure!(
        !metadata.workspace_members.contains(&package.id),
        "{name} is a member of the workspace; `cargo heartlock migrate` moves it"
    );
    ensure!(
        !workspace::defines_the_types(package),
        "{name} only defines the types; it is the code which names them that has to move"
    );
    ensure!(
        !graph::is_below_heartlock(metadata, package),
        "heartlock depends on {name} here, so {name} cannot depend on heartlock{}",
        if name == "tower" { "; turn off heartlock's `tower-load` feature" } else { "" }
    );
    Ok(package)
}

struct Patched {
    plan: Plan,
    /// The key of its entry in `[patch]`.
    key: String,
    has_licence_file: bool,
}

fn apply_patch(
    cargo: &Cargo,
    project: &Project,
    package: &Package,
    upstream: &Upstream,
    root: &Utf8Path,
    folder: &Utf8Path,
    supply: &Supply,
) -> Result<Patched> {
    let copy = copy::copy_package(package, upstream, folder)?;
    let members = [project.member(&copy)];
    let files =
        workspace::survey(&members, &Boundary::of_folder(folder), &progress("Scanning"))?.files;
    let settings = Settings { root_manifest: &copy.manifest_path, supply };
    let mut plan = Plan::new(&members, &files, &settings)?;
    ensure!(!plan.changes.is_empty(), "it has nothing that can be moved");

    let mut manifest = Manifest::read(&root.join("Cargo.toml"))?;
    let key = add_entry(&mut manifest, package, upstream, &relative(folder, root))?;
    plan.changes.extend(manifest.change());
    writes::make(&plan.changes)?;

    // This also brings the lock file up to date.
    let resolved = cargo.dependencies()?;
    let is_used = resolved.packages.iter().any(|used| used.manifest_path == copy.manifest_path);
    ensure!(is_used, "cargo did not take the copy in place of the original");
    let has_licence_file = copy.license_file.is_some() || !copy::licence_files(folder).is_empty();
    Ok(Patched { plan, key, has_licence_file })
}

/// Adds the entry to `[patch]`, and returns its key.
fn add_entry(
    root: &mut Manifest,
    package: &Package,
    upstream: &Upstream,
    path: &str,
) -> Result<String> {
    let table = tables::table_at(&mut root.document, &["patch", upstream.patch_key()])
        .with_context(|| format!("cannot add to [patch] in {}", root.path))?;
    let mut entry = InlineTable::from_iter([("path", path)]);
    let mut key = package.name.clone();
    if table.get(&key).is_some() {
        // Another version of it is patched already.
        key = format!("{key}-{}", package.version).replace(['.', '+'], "_");
        entry.insert("package", package.name.as_str().into());
    }
    tables::insert(table, &key, entry);
    // Otherwise a pattern in `members` could match the copy, and cargo would not run inside it.
    if let Some(workspace) = root.document.get_mut("workspace") {
        tables::add_string(workspace, "exclude", FOLDER);
    }
    Ok(key)
}
