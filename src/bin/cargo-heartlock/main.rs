//! `cargo heartlock` moves a workspace from `tokio::sync` to heartlock, and shows what is left.
//! Its manual is docs/cargo-heartlock.md.
//!
//! | Modules | Job |
//! |---|---|
//! | `migrate`, `check`, `patch` | The three commands |
//! | `plan` | Turns what was found into new texts, for `migrate` and `patch` |
//! | `resolution` | Makes those changes, and takes them back if cargo cannot resolve the result |
//! | `project` | The workspace that a command works on |
//! | `manifest` | Edits `Cargo.toml` |
//! | `workspace` | Finds the packages' files, and has each scanned |
//! | `source` | Scans one file |
//! | `cargo`, `git`, `terminal`, `writes` | Run other programs, print, and replace files |

mod arguments;
mod cargo;
mod check;
mod git;
mod graph;
mod manifest;
mod migrate;
mod patch;
mod paths;
mod plan;
mod project;
mod report;
mod resolution;
mod source;
mod terminal;
mod text;
mod upstream;
mod versions;
mod workspace;
mod writes;

use std::process::ExitCode;

use arguments::{Action, Arguments};

/// 1 is kept for what `check` finds, so that CI can tell that from a run that went wrong.
const COULD_NOT_RUN: u8 = 2;

fn main() -> ExitCode {
    let Arguments { cargo, color, quiet, action } = arguments::parse();
    terminal::configure(color, quiet);
    let passed = match action {
        Action::Migrate(options) => migrate::run(&cargo, &options).map(|()| true),
        Action::Check(options) => check::run(&cargo, &options),
        Action::Patch { name, request } => {
            patch::run(&cargo, &name, request.as_ref()).map(|()| true)
        }
    };
    match passed {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            terminal::fail(format!("{error:#}"));
            ExitCode::from(COULD_NOT_RUN)
        }
    }
}
