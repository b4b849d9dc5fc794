//! Counts what a waiter can wedge in each dependency.

use std::collections::BTreeMap;

use anyhow::Result;
use cargo_metadata::Package;

use crate::cargo::Cargo;
use crate::graph;
use crate::project::Project;
use crate::source::Kind;
use crate::terminal::{progress, say};
use crate::workspace::{self, Boundary, Member, Role};

pub(super) struct Wedgeable {
    pub(super) package: Package,
    /// How often it names each item, outside its tests.
    pub(super) counts: BTreeMap<String, usize>,
}

/// Goes through all that `members` can link.
pub(super) fn survey(
    cargo: &Cargo,
    project: &Project,
    members: &[Member],
) -> Result<Vec<Wedgeable>> {
    let metadata = cargo.dependencies()?;
    let roots = members.iter().map(|member| &member.package.id).collect();
    let progress = progress("Scanning");
    let mut found = Vec::new();
    for package in graph::linked_dependencies(&metadata, roots) {
        let member = project.member(package);
        if member.names.origins.is_empty() || workspace::defines_the_types(package) {
            continue;
        }
        let boundary = Boundary::of_folder(member.folder());
        let mut counts = BTreeMap::<String, usize>::new();
        for file in workspace::survey(&[member], &boundary, &progress)?.files {
            for finding in &file.scan.findings {
                let name = match &finding.kind {
                    _ if file.usages_of(finding).all(|usage| usage.role != Role::Normal) => {
                        continue;
                    }
                    Kind::Wedgeable(item) => item.trim_start_matches("tokio::sync::"),
                    Kind::Unreadable(_) => "unreadable files",
                    _ => continue,
                };
                *counts.entry(name.to_owned()).or_default() += 1;
            }
        }
        if !counts.is_empty() {
            found.push(Wedgeable { package: package.clone(), counts });
        }
    }
    Ok(found)
}

pub(super) fn print(dependencies: &[Wedgeable]) {
    say(match dependencies {
        [] => "No dependency names a type that a waiter can wedge.",
        _ => "A waiter can wedge these dependencies. `cargo heartlock patch CRATE` moves one.",
    });
    for Wedgeable { package, counts } in dependencies {
        let counts: Vec<_> = counts.iter().map(|(name, uses)| format!("{name} ({uses})")).collect();
        say(format!("  {} {}: {}", package.name, package.version, counts.join(", ")));
    }
    say("");
}
