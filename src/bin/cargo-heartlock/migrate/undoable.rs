//! Refuses changes that git could not undo. They are meant to be read, and perhaps undone, with it.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};

use crate::paths::{real_path, shown};
use crate::project::Project;
use crate::report::short_list;
use crate::writes::{self, Change};

/// What the command line accepts the risk of.
pub(crate) struct Allowed {
    pub(crate) dirty: bool,
    pub(crate) staged: bool,
    pub(crate) no_vcs: bool,
}

/// Looks at the workspace's folder, and at each file that is to change, in its own repository.
pub(super) fn ensure_undoable(
    project: &Project,
    changes: &[Change],
    allowed: &Allowed,
) -> Result<()> {
    const NO_VCS: &str =
        "so the changes could not be undone; pass --allow-no-vcs to make them anyway";
    let root = real_path(project.root());
    let paths: BTreeSet<_> = changes.iter().map(|change| real_path(&change.path)).collect();
    let mut repositories =
        BTreeSet::from_iter(project.boundary.repository_of(&root.join("Cargo.toml")));
    for path in &paths {
        let repository = project.boundary.repository_of(path);
        ensure!(repository.is_some() || allowed.no_vcs, "{path} is not tracked by git, {NO_VCS}");
        repositories.extend(repository);
    }

    let mut uncommitted = Vec::new();
    for repository in repositories {
        match repository.uncommitted(allowed.staged) {
            Ok(entries) => uncommitted.extend(entries),
            Err(_) if allowed.no_vcs => {}
            Err(error) => bail!("git cannot read {}, {NO_VCS}\n{error:#}", repository.top),
        }
    }
    // An entry may be a whole folder that is new.
    uncommitted.retain(|entry| {
        let has_a_change =
            paths.range(entry.clone()..).next().is_some_and(|path| path.starts_with(entry));
        (entry.starts_with(&root) || has_a_change) && !writes::is_leftover(entry)
    });
    ensure!(
        allowed.dirty || uncommitted.is_empty(),
        "the workspace has uncommitted changes; commit them, or pass --allow-dirty or \
         --allow-staged:{}",
        short_list(uncommitted.iter().map(|entry| shown(entry, &root)).collect())
    );
    Ok(())
}
