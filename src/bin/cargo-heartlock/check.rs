//! `cargo heartlock check` lists what a waiter can still wedge.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use cargo_metadata::Metadata;
use cargo_metadata::camino::Utf8Path;

use crate::graph;
use crate::paths::relative;
use crate::report::{count, say};
use crate::source::Kind;
use crate::text::{line_end, line_number, line_start};
use crate::workspace::{self, Boundary, Member, Role, ScannedFile};

/// Returns whether the workspace's own code is free of errors.
pub(crate) fn run(manifest: Option<&Utf8Path>, dependencies: bool) -> Result<bool> {
    let load = if dependencies { workspace::load_with_dependencies } else { workspace::load };
    let metadata = load(manifest)?;
    let boundary = Boundary::of_workspace(&metadata)?;
    let mut files = workspace::survey(&workspace::members(&metadata, &boundary), &boundary)?;
    files.dedup_by(|a, b| a.path == b.path);

    let (mut errors, mut notes) = (0, 0);
    for file in &files {
        for (offset, is_error, message) in messages(file) {
            *(if is_error { &mut errors } else { &mut notes }) += 1;
            say(format!("{}: {message}", if is_error { "error" } else { "note" }));
            say(excerpt(file, offset, &metadata.workspace_root));
        }
    }
    if dependencies {
        list_dependencies(&metadata)?;
    }
    say(format!(
        "{} and {} in the workspace's own code.",
        count(errors, "error"),
        count(notes, "note")
    ));
    if errors > 0 {
        say("Run `cargo heartlock migrate`, or excuse a line with `// heartlock: allow`.");
    }
    Ok(errors == 0)
}

/// The offset of each message, whether it is an error, and its text.
fn messages(file: &ScannedFile) -> BTreeSet<(usize, bool, String)> {
    let messages = file.scan.findings.iter().filter_map(|finding| {
        let (is_error, message) = match &finding.kind {
            Kind::Wedgeable(item) => {
                (true, format!("`{item}` can be wedged by a waiter that nobody polls"))
            }
            Kind::Unreadable(reason) => {
                (true, format!("this file was not checked, as it {reason}"))
            }
            Kind::NotifyOne => {
                (false, "tokio's `Notify` can give this to a waiter that nobody polls".into())
            }
            _ => return None,
        };
        // Nobody could fix or excuse a line that is written again at each build.
        Some(match file.is_generated {
            true => (finding.offset, false, format!("in generated code, {message}")),
            false => (finding.offset, is_error, message),
        })
    });
    messages.collect()
}

/// The place and its line, laid out as rustc does, which editors and CI services can follow.
fn excerpt(file: &ScannedFile, offset: usize, root: &Utf8Path) -> String {
    let text = &file.text.plain;
    let (start, number) = (line_start(text, offset), line_number(text, offset));
    let before = text[start..offset].chars();
    let padding: String =
        before.map(|character| if character == '\t' { '\t' } else { ' ' }).collect();
    let (path, column) = (relative(&file.path, root), padding.len() + 1);
    let line = &text[start..line_end(text, offset)];
    let gutter = " ".repeat(number.to_string().len());
    format!(
        "{gutter}--> {path}:{number}:{column}\n{gutter} |\n{number} | {line}\n{gutter} | {padding}^\n"
    )
}

fn list_dependencies(metadata: &Metadata) -> Result<()> {
    let mut lines = Vec::new();
    for package in graph::linked_dependencies(metadata) {
        let member = Member::new(package);
        if member.names.origins.is_empty() || workspace::defines_the_types(package) {
            continue;
        }
        let boundary = Boundary::of_folder(member.folder());
        let mut counts = BTreeMap::<String, usize>::new();
        for file in workspace::survey(&[member], &boundary)? {
            let findings = file.scan.findings.iter();
            for finding in findings.filter(|finding| file.role_of(finding) == Role::Normal) {
                let name = match &finding.kind {
                    Kind::Wedgeable(item) => item.trim_start_matches("tokio::sync::"),
                    Kind::Unreadable(_) => "unreadable files",
                    _ => continue,
                };
                *counts.entry(name.to_owned()).or_default() += 1;
            }
        }
        if !counts.is_empty() {
            let counts: Vec<_> =
                counts.iter().map(|(name, uses)| format!("{name} ({uses})")).collect();
            lines.push(format!("  {} {}: {}", package.name, package.version, counts.join(", ")));
        }
    }
    if lines.is_empty() {
        say("No dependency names a type that a waiter can wedge.\n");
    } else {
        say("A waiter can wedge these dependencies. `cargo heartlock patch CRATE` moves one.");
        say(lines.join("\n") + "\n");
    }
    Ok(())
}
