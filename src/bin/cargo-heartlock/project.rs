//! The user's workspace, as every command starts from it.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use cargo_metadata::camino::Utf8Path;
use cargo_metadata::{Metadata, Package};

use crate::cargo::Cargo;
use crate::manifest::{Manifest, PatchedCopy, patched_copies};
use crate::paths::{folder_of, real_path, shown};
use crate::report::short_list;
use crate::terminal::warn;
use crate::workspace::{self, Boundary, Member, Standing};

pub(crate) struct Project {
    pub(crate) metadata: Metadata,
    pub(crate) boundary: Boundary,
    pub(crate) copies: Vec<PatchedCopy>,
}

impl Project {
    pub(crate) fn load(cargo: &Cargo) -> Result<Self> {
        let metadata = cargo.members()?;
        let root = Manifest::read(&metadata.workspace_root.join("Cargo.toml"))?;
        Ok(Self {
            boundary: Boundary::of_workspace(&metadata),
            copies: patched_copies(&root),
            metadata,
        })
    }

    pub(crate) fn root(&self) -> &Utf8Path {
        &self.metadata.workspace_root
    }

    /// The members whose code is the workspace's own.
    pub(crate) fn members(&self) -> Vec<Member<'_>> {
        let own = self.metadata.workspace_packages().into_iter().filter(|package| {
            !workspace::defines_the_types(package)
                && self.boundary.standing(&real_path(&package.manifest_path)) != Standing::Vendored
        });
        own.map(|package| self.member(package)).collect()
    }

    /// Prepares any package, of the workspace or not, to be scanned.
    pub(crate) fn member<'a>(&self, package: &'a Package) -> Member<'a> {
        let mut member = Member::new(package);
        // A patched tower's own limit is built on heartlock. Ours would gain nothing, and could not
        // be a `Load`, since heartlock would then depend on a tower that depends on it.
        let is_patched = |tower| self.copies.iter().any(|copy| copy.is_moved_copy_of(tower));
        if member.dependencies_on("tower").all(is_patched) {
            member.leave_towers_limit();
        }
        member
    }

    /// Tells which members `--package` asks for. With no names, that is all.
    pub(crate) fn selection<'a>(
        &self,
        names: &'a [String],
    ) -> Result<impl Fn(&Member) -> bool + 'a> {
        let members = self.metadata.workspace_packages();
        for name in names {
            let is_member = members.iter().any(|package| package.name == *name);
            ensure!(is_member, "the workspace has no member `{name}`");
        }
        Ok(|member: &Member| names.is_empty() || names.contains(&member.package.name))
    }

    /// Names the packages and workspaces in the workspace's folders that are not part of it.
    pub(crate) fn mention_outsiders(&self) {
        let members = self.metadata.workspace_packages().into_iter();
        let mut known: BTreeSet<_> =
            members.map(|package| real_path(folder_of(&package.manifest_path))).collect();
        known.insert(real_path(self.root()));
        let mut outsiders = BTreeSet::new();
        for folder in &known {
            match workspace::list(folder, &self.boundary) {
                Ok(listing) => outsiders.extend(listing.packages),
                Err(error) => warn(format!("{error:#}")),
            }
        }
        known.extend(self.copies.iter().map(|copy| real_path(folder_of(&copy.manifest.path))));
        let folders: Vec<_> =
            outsiders.difference(&known).map(|folder| shown(folder, self.root())).collect();
        if !folders.is_empty() {
            warn(format!(
                "these are not members of the workspace, so they are left out; run this in each:{}",
                short_list(folders)
            ));
        }
    }
}
