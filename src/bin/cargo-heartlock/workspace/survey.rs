//! Finds and scans every file of some packages.

use std::collections::BTreeSet;

use anyhow::Result;
use cargo_metadata::camino::Utf8PathBuf;
use indicatif::ProgressBar;

use super::boundary::{Boundary, Standing};
use super::listing::list;
use super::member::Member;
use super::tree::{Tree, Visit};
use super::usage::Usage;
use crate::paths::{in_real_folder, real_path};
use crate::source::links::{Content, DeadEnd};
use crate::source::{Finding, Scan};
use crate::text::Text;

pub(crate) struct Survey {
    /// The files in which something was found, sorted by path.
    pub(crate) files: Vec<ScannedFile>,
    /// Every file that the targets lead to, with those that are included as data.
    pub(crate) inputs: BTreeSet<Utf8PathBuf>,
}

/// A file as one member compiles it. A file that several share is here once for each.
pub(crate) struct ScannedFile {
    /// An index into the members.
    pub(crate) member: usize,
    /// Its real path.
    pub(crate) path: Utf8PathBuf,
    pub(crate) text: Text,
    pub(crate) scan: Scan,
    pub(crate) standing: Standing,
    /// The links that could not be followed, by their offsets.
    pub(crate) dead_ends: BTreeSet<(usize, DeadEnd)>,
    /// There is at least one.
    pub(crate) usages: BTreeSet<Usage>,
}

impl ScannedFile {
    pub(crate) fn usages_of(&self, finding: &Finding) -> impl Iterator<Item = Usage> {
        self.usages.iter().map(|usage| usage.narrowed(finding.only_in_tests))
    }
}

pub(crate) fn survey(
    members: &[Member],
    boundary: &Boundary,
    progress: &ProgressBar,
) -> Result<Survey> {
    let mut tree = Tree::new(members, progress);
    tree.grow(roots(members))?;
    let inputs = tree.visits.iter().map(|visit| visit.path.clone()).collect();
    tree.grow(strays(members, boundary, &tree)?)?;
    tree.apply_aliases()?;

    let nodes = tree.nodes.into_iter().filter(|(_, node)| !node.reading.scan.findings.is_empty());
    let files = nodes.map(|(key, mut node)| {
        // What a package without tokio pulls in unseen cannot name it.
        node.dead_ends.retain(|_| !members[key.member].names.origins.is_empty());
        ScannedFile {
            member: key.member,
            standing: match node.reading.says_generated {
                true => Standing::Generated,
                false => boundary.standing(&key.real_path),
            },
            path: key.real_path,
            text: node.reading.text,
            scan: node.reading.scan,
            dead_ends: node.dead_ends,
            usages: node.usages,
        }
    });
    Ok(Survey { files: files.collect(), inputs })
}

/// The first file of each target.
fn roots(members: &[Member]) -> Vec<Visit> {
    let mut visits = Vec::new();
    for (index, member) in members.iter().enumerate() {
        // A published crate may list tests whose files it left out.
        let targets =
            Usage::of_targets(member.package).filter(|(_, target)| target.src_path.exists());
        visits.extend(targets.map(|(usage, target)| Visit {
            member: index,
            path: in_real_folder(&target.src_path),
            content: Content::Code,
            usage,
            is_guess: false,
        }));
    }
    visits
}

/// The files in the members' folders that are not in `tree`.
fn strays(members: &[Member], boundary: &Boundary, tree: &Tree) -> Result<Vec<Visit>> {
    let mut visits = Vec::new();
    for (index, member) in members.iter().enumerate() {
        let real_folder = real_path(member.folder());
        for path in list(&real_folder, boundary)?.rust_files {
            if !tree.has(&path) {
                // The targets' paths are as cargo spells them, which may be through a link.
                let spelled = member.folder().join(path.strip_prefix(&real_folder)?);
                let usage = Usage::guess(member.package, &spelled);
                let is_named = path.file_name() != Some("mod.rs");
                let content = if is_named { Content::NamedModule } else { Content::Code };
                visits.push(Visit { member: index, path, content, usage, is_guess: true });
            }
        }
    }
    Ok(visits)
}
