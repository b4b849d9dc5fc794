//! Works out every change that moves some packages, without making any.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use cargo_metadata::Edition;
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};

use crate::manifest::{self, Additions, Manifest, Need, Supply, add_heartlock, share_heartlock};
use crate::report::Remarks;
use crate::source::Kind;
use crate::source::items::Origin;
use crate::text::{line_number, line_number_after};
use crate::versions;
use crate::workspace::{Member, ScannedFile};

#[derive(Default)]
pub(crate) struct Plan {
    /// The new text of each file. Manifests are first, so that a run which is cut short leaves no
    /// code that names a missing dependency.
    pub(crate) changes: Vec<(Utf8PathBuf, String)>,
    /// How many of `changes` are manifests.
    pub(crate) manifests: usize,
    /// How many paths are rewritten.
    pub(crate) paths: usize,
    /// How many packages they are in.
    pub(crate) packages: usize,
    pub(crate) by_hand: Remarks,
}

pub(crate) struct Settings<'a> {
    pub(crate) root_manifest: &'a Utf8Path,
    pub(crate) supply: &'a Supply,
}

impl Plan {
    pub(crate) fn new(
        members: &[Member],
        files: &[ScannedFile],
        settings: &Settings,
    ) -> Result<Self> {
        let mut plan = Self::default();
        let mut additions = BTreeMap::<usize, Additions>::new();
        let mut rewritten = BTreeSet::new();
        let mut sources = Vec::new();
        for file in files {
            let is_movable = plan.review(file, &members[file.member]);
            let additions = additions.entry(file.member).or_default();
            let is_first_visit = is_movable && rewritten.insert(&file.path);
            for finding in &file.scan.findings {
                match finding.kind {
                    Kind::Moved(origin) if is_movable => {
                        additions.needs.insert(Need { role: file.role_of(finding), origin });
                        plan.paths += usize::from(is_first_visit);
                    }
                    Kind::TowerLoad => additions.tower_load = true,
                    _ => {}
                }
            }
            if is_first_visit {
                sources.push((file.path.clone(), file.text.edited(&file.scan.edits)));
            }
        }
        additions.retain(|_, additions| !additions.needs.is_empty());
        plan.packages = additions.len();
        plan.edit_manifests(members, additions, settings)?;
        plan.manifests = plan.changes.len();
        plan.changes.extend(sources);
        Ok(plan)
    }

    /// Notes what `file` needs a person for, and returns whether it is to be rewritten.
    fn review(&mut self, file: &ScannedFile, member: &Member) -> bool {
        let (text, edits) = (&file.text.plain, &file.scan.edits);
        let obstacle = if file.is_generated {
            Some("left alone, as it is generated: change what generates it")
        } else if member.package.edition == Edition::E2015 {
            Some("left alone, as its package is of edition 2015: run `cargo fix --edition` first")
        } else {
            None
        };
        if let (Some(obstacle), Some(first)) = (obstacle, edits.first()) {
            self.by_hand.add(&file.path, line_number(text, first.range.start), obstacle);
            return false;
        }
        for finding in &file.scan.findings {
            let advice = match &finding.kind {
                Kind::ByHand(advice) => advice.clone(),
                Kind::Unreadable(reason) => format!("left alone, as it {reason}"),
                _ => continue,
            };
            let line = line_number_after(text, edits, finding.offset);
            self.by_hand.add(&file.path, line, advice);
        }
        !edits.is_empty()
    }

    fn edit_manifests(
        &mut self,
        members: &[Member],
        additions: BTreeMap<usize, Additions>,
        settings: &Settings,
    ) -> Result<()> {
        let mut root = Manifest::read(settings.root_manifest)?;
        let mut others = Vec::new();
        for (index, mut additions) in additions {
            let member = &members[index];
            // Cargo would refuse the ring of tower and heartlock.
            let would_be_a_ring = additions.tower_load
                && additions.needs.iter().any(|need| need.origin == Origin::Tower)
                && manifest::has_patched_tower(&root);
            additions.tower_load &= !would_be_a_ring;
            let path = &member.package.manifest_path;
            let mut own = (*path != root.path).then(|| Manifest::read(path)).transpose()?;
            let manifest = own.as_mut().unwrap_or(&mut root);
            let outcome = add_heartlock(manifest, member, &additions, settings.supply)?;

            let mut problems = versions::conflicts(member);
            if outcome.must_not_be_optional {
                let advice =
                    "heartlock is optional here, but code that is always built now names it";
                problems.push((member.heartlock_key(), advice.into()));
            }
            if would_be_a_ring {
                let advice = "`tower-load` is left off, as tower is patched: undo that patch if the \
                    limit must be a `Load`";
                problems.push((member.heartlock_key(), advice.into()));
            }
            for (key, advice) in problems {
                self.by_hand.add(path, manifest.line_of(key), advice);
            }
            if outcome.inherits {
                share_heartlock(&mut root, member.heartlock_key(), settings.supply)?;
            }
            others.extend(own);
        }
        self.changes.extend([root].iter().chain(&others).filter_map(Manifest::change));
        Ok(())
    }
}
