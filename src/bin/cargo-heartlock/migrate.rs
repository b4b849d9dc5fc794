//! `cargo heartlock migrate` moves the whole workspace.

use anyhow::{Result, bail, ensure};
use cargo_metadata::camino::Utf8Path;

use crate::manifest::{Request, Supply};
use crate::paths::relative;
use crate::plan::{Plan, Settings};
use crate::report::{count, say};
use crate::workspace::git::Repository;
use crate::workspace::{self, Boundary};
use crate::{versions, writes};

pub(crate) struct Options {
    pub(crate) request: Option<Request>,
    pub(crate) dry_run: bool,
    pub(crate) allow_dirty: bool,
    pub(crate) allow_staged: bool,
    pub(crate) allow_no_vcs: bool,
}

pub(crate) fn run(manifest: Option<&Utf8Path>, options: &Options) -> Result<()> {
    let metadata = workspace::load(manifest)?;
    let root = &metadata.workspace_root;
    let settings = Settings {
        root_manifest: &root.join("Cargo.toml"),
        supply: &Supply::choose(options.request.as_ref(), &metadata)?,
    };
    let boundary = Boundary::of_workspace(&metadata)?;
    let members = workspace::members(&metadata, &boundary);
    let plan = Plan::new(&members, &workspace::survey(&members, &boundary)?, &settings)?;

    if plan.changes.is_empty() {
        say("Nothing to move.");
    } else {
        if options.dry_run {
            plan.changes
                .iter()
                .for_each(|(path, _)| say(format!("would change {}", relative(path, root))));
        } else {
            ensure_undoable(root, options)?;
            writes::replace_all(&plan.changes)?;
        }
        summarize(&plan, root, options.dry_run);
    }
    plan.by_hand.print("These need a person:", root);
    Ok(())
}

fn summarize(plan: &Plan, root: &Utf8Path, dry_run: bool) {
    say(format!(
        "{} {} in {} of {}, and {} {}.",
        if dry_run { "Would move" } else { "Moved" },
        count(plan.paths, "path"),
        count(plan.changes.len() - plan.manifests, "file"),
        count(plan.packages, "package"),
        if dry_run { "edit" } else { "edited" },
        count(plan.manifests, "manifest"),
    ));
    if let Some(notice) = versions::locked_tokio_notice(root) {
        say(notice);
    }
    if !dry_run {
        say("Run `cargo fmt` to sort the imports, and build.");
        say("Dependencies were not moved: `cargo heartlock check --dependencies` names them.");
    }
}

/// The changes are meant to be read, and perhaps undone, with git.
fn ensure_undoable(root: &Utf8Path, options: &Options) -> Result<()> {
    const SHOWN: usize = 10;
    let Some(repository) = Repository::around(root) else {
        ensure!(
            options.allow_no_vcs,
            "{root} is not tracked by git, so the changes could not be undone; \
             pass --allow-no-vcs to make them anyway"
        );
        return Ok(());
    };
    let mut files = repository.uncommitted(options.allow_staged)?;
    if options.allow_dirty || files.is_empty() {
        return Ok(());
    }
    if files.len() > SHOWN {
        let more = files.split_off(SHOWN).len();
        files.push(format!("and {more} more"));
    }
    bail!(
        "the workspace has uncommitted changes; commit them, or pass --allow-dirty or --allow-staged:\n  {}",
        files.join("\n  ")
    )
}
