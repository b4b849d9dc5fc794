//! `cargo heartlock` moves a workspace from `tokio::sync` to heartlock, and shows what is left.
//! Its manual is docs/cargo-heartlock.md.
//!
//! | Modules | Job |
//! |---|---|
//! | `migrate`, `check`, `patch` | The three commands |
//! | `plan` | Turns what was found into new texts, for `migrate` and `patch` |
//! | `manifest` | Edits `Cargo.toml` |
//! | `workspace` | Finds the packages and their files, and has each file scanned |
//! | `source` | Scans one file |

mod arguments;
mod check;
mod graph;
mod manifest;
mod migrate;
mod patch;
mod paths;
mod plan;
mod report;
mod source;
mod text;
mod versions;
mod workspace;
mod writes;

use std::process::ExitCode;

use arguments::{Action, Arguments};

/// 1 is kept for what `check` finds, so that CI can tell that from a run that went wrong.
const COULD_NOT_RUN: u8 = 2;

fn main() -> ExitCode {
    let Arguments { manifest, action } = arguments::parse();
    let manifest = manifest.as_deref();
    let passed = match action {
        Action::Migrate(options) => migrate::run(manifest, &options).map(|()| true),
        Action::Check { dependencies } => check::run(manifest, dependencies),
        Action::Patch { name, request } => {
            patch::run(manifest, &name, request.as_ref()).map(|()| true)
        }
    };
    match passed {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(COULD_NOT_RUN)
        }
    }
}
