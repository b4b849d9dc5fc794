//! Decides which packages get `diagnostics`.
//!
//! A library leaves that choice to its users, so a binary gets the feature even if all of its locks
//! are in the workspace's libraries.

use std::collections::{BTreeMap, BTreeSet};

use cargo_metadata::{Dependency, DependencyKind, Target};

use crate::manifest::Additions;
use crate::source::items::Origin;
use crate::workspace::{Member, Role, key};

/// Asks for `diagnostics` in each binary that is moved, or that links a library which is.
pub(crate) fn add_diagnostics(members: &[Member], additions: &mut BTreeMap<usize, Additions>) {
    let has_normal_need =
        |additions: &Additions| additions.needs.iter().any(|need| need.role == Role::Normal);
    let moved = additions.iter().filter(|(index, additions)| {
        let mut normal = additions.needs.iter().filter(|need| need.role == Role::Normal);
        normal.any(|need| always_has(&members[**index], need.origin))
    });
    let moved = moved.map(|(index, _)| *index).collect();
    for (index, _) in members.iter().enumerate().filter(|(_, member)| member.has_binary()) {
        if !additions.get(&index).is_some_and(has_normal_need) {
            let Some(key) = model_key(members, index, &moved) else { continue };
            additions.entry(index).or_default().along_with = Some(key.to_owned());
        }
        additions.entry(index).or_default().diagnostics = true;
    }
}

/// If `members[binary]` always links one of `moved`, the key of the dependency that its entry for
/// heartlock should go along with: tokio if it has that, and otherwise the one that leads there.
fn model_key<'a>(
    members: &[Member<'a>],
    binary: usize,
    moved: &BTreeSet<usize>,
) -> Option<&'a str> {
    let binary = &members[binary];
    let link = always_linked(binary).find(|link| leads_to(members, link, moved))?;
    let tokio = binary.keys_of(Origin::Tokio);
    Some(always_linked(binary).map(key).find(|key| tokio.contains(key)).unwrap_or(key(link)))
}

/// Whether `member` has `origin` whatever the target and the features, and so heartlock too.
fn always_has(member: &Member, origin: Origin) -> bool {
    let keys = member.keys_of(origin);
    always_linked(member).any(|dependency| keys.contains(&key(dependency)))
}

fn leads_to(members: &[Member], link: &Dependency, moved: &BTreeSet<usize>) -> bool {
    let mut seen = BTreeSet::new();
    let mut pending = vec![link];
    while let Some(link) = pending.pop() {
        let found = members.iter().position(|member| link.path.as_deref() == Some(member.folder()));
        let Some(index) = found.filter(|&index| seen.insert(index)) else { continue };
        if members[index].package.targets.iter().any(Target::is_proc_macro) {
            continue;
        }
        if moved.contains(&index) {
            return true;
        }
        pending.extend(always_linked(&members[index]));
    }
    false
}

fn always_linked<'a>(member: &Member<'a>) -> impl Iterator<Item = &'a Dependency> + use<'a> {
    member.package.dependencies.iter().filter(|dependency| {
        dependency.kind == DependencyKind::Normal
            && !dependency.optional
            && dependency.target.is_none()
    })
}
