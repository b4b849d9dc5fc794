//! `cargo heartlock check` lists what a waiter can still wedge.

mod dependencies;
mod json;
mod messages;

use anyhow::Result;

use crate::cargo::Cargo;
use crate::project::Project;
use crate::report::count;
use crate::terminal::{progress, status};
use crate::workspace;
use messages::Level;

pub(crate) struct Options {
    pub(crate) packages: Vec<String>,
    pub(crate) dependencies: bool,
    pub(crate) format: Format,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Human,
    Json,
}

/// Returns whether the workspace's own code is free of errors.
pub(crate) fn run(cargo: &Cargo, options: &Options) -> Result<bool> {
    let project = Project::load(cargo)?;
    let mut members = project.members();
    members.retain(project.selection(&options.packages)?);
    let files = workspace::survey(&members, &project.boundary, &progress("Scanning"))?.files;

    let (mut errors, mut notes) = (0, 0);
    for message in files.chunk_by(|a, b| a.path == b.path).flat_map(messages::about) {
        *(if message.level == Level::Error { &mut errors } else { &mut notes }) += 1;
        match options.format {
            Format::Human => message.render(project.root()).print(),
            Format::Json => json::message(&message, &members[message.file.member], project.root()),
        }
    }
    if options.packages.is_empty() {
        project.mention_outsiders();
    }

    // If a dependency cannot be fetched, the rest of the report is still of use.
    let surveyed = options.dependencies.then(|| dependencies::survey(cargo, &project, &members));
    let wedgeable = surveyed.as_ref().and_then(|surveyed| surveyed.as_ref().ok());
    if options.format == Format::Json {
        wedgeable.into_iter().flatten().for_each(json::dependency);
        json::finish(errors == 0 && surveyed.as_ref().is_none_or(Result::is_ok));
    } else {
        wedgeable.inspect(|wedgeable| dependencies::print(wedgeable));
        let (errors_counted, notes) = (count(errors, "error"), count(notes, "note"));
        status(format!("{errors_counted} and {notes} in the workspace's own code."));
        if errors > 0 {
            status("Run `cargo heartlock migrate`, or excuse a line with `// heartlock: allow`.");
        }
    }
    surveyed.transpose()?;
    Ok(errors == 0)
}
