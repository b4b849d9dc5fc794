//! `cargo heartlock migrate` moves the workspace's own code.

mod diff;
mod undoable;

use std::collections::HashSet;

use anyhow::Result;

use crate::cargo::Cargo;
use crate::manifest::{Request, Supply};
use crate::plan::{Plan, Settings};
use crate::project::Project;
use crate::report::count;
use crate::resolution::{self, Resolution};
use crate::terminal::{progress, status};
use crate::workspace::{self, Member, ScannedFile};
pub(crate) use undoable::Allowed;

pub(crate) struct Options {
    pub(crate) packages: Vec<String>,
    pub(crate) request: Option<Request>,
    pub(crate) dry_run: bool,
    pub(crate) allowed: Allowed,
}

pub(crate) fn run(cargo: &Cargo, options: &Options) -> Result<()> {
    let project = Project::load(cargo)?;
    let root = project.root();
    let supply = Supply::choose(options.request.as_ref(), &project.metadata, &project.copies)?;
    let settings = Settings { root_manifest: &root.join("Cargo.toml"), supply: supply.as_ref() };
    let members = project.members();
    let files = selected_files(&project, &members, &options.packages)?;
    let plan = Plan::new(&members, &files, &settings)?;

    let mut resolution = None;
    if plan.changes.is_empty() {
        status("Nothing to move.");
    } else {
        if options.dry_run {
            plan.changes.iter().for_each(|change| diff::print(change, root));
        } else {
            undoable::ensure_undoable(&project, &plan.changes, &options.allowed)?;
            resolution = Some(resolution::change(cargo, root, &plan.changes, || Ok(()))?);
        }
        summarize(&plan, options.dry_run);
    }
    plan.print_remarks(root);
    if options.packages.is_empty() {
        project.mention_outsiders();
    }
    resolution.map_or(Ok(()), Resolution::report)
}

/// Every member is scanned, since one that shares a file with those asked for needs heartlock too.
fn selected_files(
    project: &Project,
    members: &[Member],
    packages: &[String],
) -> Result<Vec<ScannedFile>> {
    let is_selected = project.selection(packages)?;
    let mut files = workspace::survey(members, &project.boundary, &progress("Scanning"))?.files;
    let selected = files.iter().filter(|file| is_selected(&members[file.member]));
    let paths: HashSet<_> = selected.map(|file| file.path.clone()).collect();
    files.retain(|file| paths.contains(&file.path));
    Ok(files)
}

fn summarize(plan: &Plan, dry_run: bool) {
    status(format!(
        "{} {} in {} of {}, and {} {}.",
        if dry_run { "Would move" } else { "Moved" },
        count(plan.paths, "path"),
        count(plan.changes.len() - plan.manifests, "file"),
        count(plan.packages, "package"),
        if dry_run { "edit" } else { "edited" },
        count(plan.manifests, "manifest"),
    ));
    if !dry_run {
        status("Run `cargo fmt` to sort the imports, and build.");
        status("Dependencies were not moved: `cargo heartlock check --dependencies` names them.");
    }
}
