//! Works out every change that moves some packages, without making any.

use std::collections::BTreeMap;

use anyhow::Result;
use cargo_metadata::Edition;
use cargo_metadata::camino::Utf8Path;

use crate::manifest::{
    Additions, Manifest, Need, Supply, add_heartlock, share_heartlock, shares_without_sync,
};
use crate::report::Remarks;
use crate::source::{Finding, Kind};
use crate::versions;
use crate::workspace::{Member, ScannedFile, Standing};
use crate::writes::Change;

#[derive(Default)]
pub(crate) struct Plan {
    /// Manifests are first, so that a run which is cut short leaves no code that names a missing
    /// dependency.
    pub(crate) changes: Vec<Change>,
    /// How many of `changes` are manifests.
    pub(crate) manifests: usize,
    /// How many paths are rewritten.
    pub(crate) paths: usize,
    /// How many packages they are in.
    pub(crate) packages: usize,
    by_hand: Remarks,
    /// The places in libraries' `pub` signatures whose types change.
    public_types: Remarks,
}

pub(crate) struct Settings<'a> {
    pub(crate) root_manifest: &'a Utf8Path,
    /// With none, heartlock comes from where this program did.
    pub(crate) supply: Option<&'a Supply>,
}

impl Plan {
    pub(crate) fn new(
        members: &[Member],
        files: &[ScannedFile],
        settings: &Settings,
    ) -> Result<Self> {
        let mut plan = Self::default();
        let mut additions = BTreeMap::<usize, Additions>::new();
        let mut sources = Vec::new();
        for scans in files.chunk_by(|a, b| a.path == b.path) {
            let rewritten = plan.review(scans, members);
            for file in scans {
                let additions = additions.entry(file.member).or_default();
                for finding in &file.scan.findings {
                    match finding.kind {
                        Kind::Moved(origin) if rewritten.is_some() => additions.needs.extend(
                            file.usages_of(finding).map(|usage| Need { role: usage.role, origin }),
                        ),
                        Kind::TowerLoad => additions.tower_load = true,
                        _ => {}
                    }
                }
            }
            if let Some(ScannedFile { path, text, scan, .. }) = rewritten {
                let is_move = |finding: &&Finding| matches!(finding.kind, Kind::Moved(_));
                plan.paths += scan.findings.iter().filter(is_move).count();
                let (old, new) = (text.original.clone(), text.edited(&scan.edits));
                sources.push(Change { path: path.clone(), old, new });
            }
        }
        additions.retain(|_, additions| !additions.needs.is_empty());
        plan.packages = additions.len();
        plan.edit_manifests(members, additions, settings)?;
        plan.manifests = plan.changes.len();
        plan.changes.extend(sources);
        Ok(plan)
    }

    pub(crate) fn print_remarks(&self, root: &Utf8Path) {
        let heading =
            "These public signatures get heartlock's types, so their users must move too:";
        self.public_types.print(heading, root);
        self.by_hand.print("These need a person:", root);
    }

    /// Makes the remarks about one file, from the scans of all the members that share it. If it is
    /// to be rewritten, returns a scan that has the edits.
    fn review<'a>(
        &mut self,
        scans: &'a [ScannedFile],
        members: &[Member],
    ) -> Option<&'a ScannedFile> {
        let movers: Vec<_> = scans.iter().filter(|file| !file.scan.edits.is_empty()).collect();
        let mover = movers.first().copied();
        if let (Some(file), Some(obstacle)) = (mover, obstacle(&movers, members)) {
            let line = file.text.line_number(file.scan.edits[0].range.start);
            self.by_hand.add(&file.path, line, format!("left alone, as {obstacle}"));
            return None;
        }
        for file in scans {
            let line_of =
                file.text.line_numbers_after(mover.map_or(&[], |mover| &mover.scan.edits));
            self.remark_on(file, &members[file.member], line_of);
        }
        mover
    }

    fn remark_on(&mut self, file: &ScannedFile, member: &Member, line_of: impl Fn(usize) -> usize) {
        for finding in &file.scan.findings {
            let is_in_library =
                || file.usages_of(finding).any(|usage| usage.is_in_library(member.package));
            let (remarks, text) = match &finding.kind {
                Kind::ByHand(advice) => (&mut self.by_hand, advice.clone()),
                Kind::AfterMove(advice) => (&mut self.by_hand, (*advice).into()),
                Kind::Unreadable(reason) => {
                    (&mut self.by_hand, format!("left alone, as it {reason}"))
                }
                Kind::ChangedType(item) if is_in_library() => {
                    (&mut self.public_types, format!("was `{item}`"))
                }
                _ => continue,
            };
            remarks.add(&file.path, line_of(finding.offset), text);
        }
        for &(offset, dead_end) in &file.dead_ends {
            let text = format!("the file that this names was not read, as {}", dead_end.reason());
            self.by_hand.add(&file.path, line_of(offset), text);
        }
    }

    fn edit_manifests(
        &mut self,
        members: &[Member],
        additions: BTreeMap<usize, Additions>,
        settings: &Settings,
    ) -> Result<()> {
        if additions.is_empty() {
            return Ok(());
        }
        let supply = match settings.supply {
            Some(supply) => supply,
            None => &Supply::installed()?,
        };
        let mut root = Manifest::read(settings.root_manifest)?;
        let mut others = Vec::new();
        for (index, mut additions) in additions {
            let member = &members[index];
            additions.shared_lacks_sync = shares_without_sync(&root, member.heartlock_key());
            let path = &member.package.manifest_path;
            let mut own = (*path != root.path).then(|| Manifest::read(path)).transpose()?;
            let manifest = own.as_mut().unwrap_or(&mut root);
            versions::ensure_tokio_can_rise(member, manifest)?;
            let outcome = add_heartlock(manifest, member, &additions, supply)?;

            let mut problems = versions::conflicts(member);
            if outcome.must_not_be_optional {
                let advice =
                    "heartlock is optional here, but code that is always built now names it";
                problems.push((member.heartlock_key(), advice.into()));
            }
            if outcome.gained_sync {
                let advice = "heartlock's default features are off, so it was given `sync`; \
                    hang reports need `hang-reports` too";
                problems.push((member.heartlock_key(), advice.into()));
            }
            for (key, advice) in problems {
                self.by_hand.add(path, manifest.line_of(key), advice);
            }
            if outcome.inherits {
                share_heartlock(&mut root, member.heartlock_key(), supply)?;
            }
            others.extend(own);
        }
        self.changes.extend([root].iter().chain(&others).filter_map(Manifest::change));
        Ok(())
    }
}

/// Why a file cannot be rewritten, given the scans of it that have edits.
fn obstacle(movers: &[&ScannedFile], members: &[Member]) -> Option<&'static str> {
    let first = movers.first()?;
    let is_2015 = |file: &&ScannedFile| members[file.member].package.edition == Edition::E2015;
    Some(match first.standing {
        Standing::Generated => "it is generated: change what generates it",
        Standing::Vendored => "it is vendored: move it where it comes from",
        Standing::Ignored => "it is ignored by git, or in the target folder: move it by hand",
        Standing::Outside => "it is outside the workspace and its repository: move it by hand",
        Standing::Own if movers.iter().any(is_2015) => {
            "its package is of edition 2015: run `cargo fix --edition` first"
        }
        Standing::Own if movers.iter().any(|file| file.scan.edits != first.scan.edits) => {
            "the packages that share it need different edits: give them the same dependencies"
        }
        Standing::Own => return None,
    })
}
