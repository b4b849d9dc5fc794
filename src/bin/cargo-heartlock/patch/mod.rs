//! `cargo heartlock patch` copies one dependency into the workspace, and moves the copy.

mod copy;
mod git_manifest;

use std::{fs, slice};

use anyhow::{Context, Result, bail, ensure};
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use cargo_metadata::{Metadata, Package};
use toml_edit::InlineTable;

use crate::cargo::Cargo;
use crate::graph;
use crate::manifest::{Manifest, Request, Supply, tables};
use crate::paths::{folder_of, relative};
use crate::plan::{Plan, Settings};
use crate::project::Project;
use crate::report::{count, short_list};
use crate::resolution::{self, Resolution};
use crate::source::Kind;
use crate::source::items::Origin;
use crate::terminal::{progress, status, warn};
use crate::upstream::{GitSource, Upstream};
use crate::workspace::{self, Boundary, Member, ScannedFile, Survey};
use copy::Copied;

/// The folder in the workspace's root that has the copies.
const FOLDER: &str = "patched";

/// What is to be patched, and how.
struct Job<'a> {
    package: &'a Package,
    upstream: Upstream,
    /// It is the job's own, and does not exist yet.
    folder: Utf8PathBuf,
    supply: Option<Supply>,
}

struct Patched {
    copied: Copied,
    plan: Plan,
    /// The key of its entry in `[patch]`.
    key: String,
    resolution: Resolution,
}

pub(crate) fn run(cargo: &Cargo, name: &str, request: Option<&Request>) -> Result<()> {
    let project = Project::load(cargo)?;
    let supply = Supply::choose(request, &project.metadata, &project.copies)?;
    let metadata = cargo.dependencies()?;
    let package = choose(&metadata, name)?;
    let Some(source) = &package.source else {
        let folder = folder_of(&package.manifest_path);
        bail!(
            "{name} is already a local copy; if need be, run `cargo heartlock migrate` in {folder}"
        )
    };
    let folder = project.root().join(FOLDER).join(format!("{}-{}", package.name, package.version));
    ensure!(!folder.exists(), "{folder} is in the way; remove it first");

    let job = Job { package, upstream: Upstream::parse(&source.repr), folder, supply };
    let patched = apply(cargo, &project, &job).map_err(|error| {
        _ = fs::remove_dir_all(&job.folder);
        // This removes the parent only if it has no other copy in it.
        _ = fs::remove_dir(project.root().join(FOLDER));
        error.context(format!("{} was not patched, and nothing was changed", package.name))
    })?;
    summarize(&job, &patched, project.root());
    patched.resolution.report()
}

fn summarize(job: &Job, Patched { copied, plan, key, .. }: &Patched, root: &Utf8Path) {
    let Package { name, version, license, license_file, manifest_path, .. } = &copied.package;
    let (folder, moved) = (relative(&job.folder, root), count(plan.paths, "path"));
    status(format!("Copied {name} {version} to {folder}, moved {moved}, and added it to [patch]."));
    if !copied.borrowed.is_empty() {
        status(format!(
            "It is in {}, as it also uses these files of its repository:{}",
            relative(folder_of(manifest_path), root),
            short_list(copied.borrowed.clone())
        ));
    }
    if license_file.is_none() && copy::licence_files(folder_of(manifest_path)).is_empty() {
        let licence = license.as_deref().unwrap_or("not stated");
        warn(format!("it comes with no licence file. Its licence is {licence}."));
    }
    status(format!(
        "\nTo undo this, remove `{key}` from [patch] in Cargo.toml, and delete {folder}.\n\
         Cargo then takes the newest {name} that is allowed. The copy gets no updates, so to \
         upgrade, undo this and patch again."
    ));
    plan.print_remarks(root);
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

fn apply(cargo: &Cargo, project: &Project, job: &Job) -> Result<Patched> {
    let inputs =
        survey(&project.member(job.package), folder_of(&job.package.manifest_path))?.inputs;
    let copied = copy::copy_package(job.package, &inputs, &job.upstream, &job.folder)?;
    let copy = &copied.package;

    let mut member = project.member(copy);
    let mut files = survey(&member, &job.folder)?.files;
    // Our limit is a `Load` only if heartlock depends on tower, which could then never be patched.
    // A patched tower's own limit does as well, so this one waits for that.
    if may_need_a_limit_with_load(&files) {
        warn(format!(
            "{} keeps tower's concurrency limit: `cargo heartlock patch tower` moves that",
            copy.name
        ));
        member.leave_towers_limit();
        files = survey(&member, &job.folder)?.files;
    }
    let settings = Settings { root_manifest: &copy.manifest_path, supply: job.supply.as_ref() };
    let mut plan = Plan::new(&[member], &files, &settings)?;
    if plan.changes.is_empty() {
        plan.print_remarks(&job.folder);
        bail!("it has nothing that can be moved");
    }

    let root = project.root();
    let mut manifest = Manifest::read(&root.join("Cargo.toml"))?;
    let key = add_entry(&mut manifest, job, &relative(folder_of(&copy.manifest_path), root))?;
    plan.changes.extend(manifest.change());
    let resolution = resolution::change(cargo, root, &plan.changes, || {
        let packages = cargo.dependencies()?.packages;
        let is_used = packages.iter().any(|used| used.manifest_path == copy.manifest_path);
        ensure!(is_used, "it did not take the copy in place of the original");
        Ok(())
    })?;
    Ok(Patched { copied, plan, key, resolution })
}

fn survey(member: &Member, folder: &Utf8Path) -> Result<Survey> {
    workspace::survey(slice::from_ref(member), &Boundary::of_folder(folder), &progress("Scanning"))
}

fn may_need_a_limit_with_load(files: &[ScannedFile]) -> bool {
    let kinds = || files.iter().flat_map(|file| &file.scan.findings).map(|finding| &finding.kind);
    kinds().any(|kind| matches!(kind, Kind::Moved(Origin::Tower)))
        && kinds().any(|kind| matches!(kind, Kind::TowerLoad))
}

/// Adds the entry to `[patch]`, and returns its key.
fn add_entry(
    root: &mut Manifest,
    Job { package, upstream, .. }: &Job,
    path: &str,
) -> Result<String> {
    let source = match upstream {
        Upstream::CratesIo => "crates-io",
        Upstream::Registry(url) | Upstream::Git(GitSource { url, .. }) => url,
        Upstream::Folder(folder) => bail!("[patch] cannot replace the folder {folder}"),
    };
    let table = tables::table_at(&mut root.document, &["patch", source])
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
