//! The command line.

use cargo_metadata::camino::Utf8PathBuf;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use crate::manifest::Request;
use crate::migrate;

pub(crate) struct Arguments {
    pub(crate) manifest: Option<Utf8PathBuf>,
    pub(crate) action: Action,
}

pub(crate) enum Action {
    Migrate(migrate::Options),
    Check { dependencies: bool },
    Patch { name: String, request: Option<Request> },
}

/// Exits with a message if the arguments are wrong, or ask for help.
pub(crate) fn parse() -> Arguments {
    let mut words: Vec<_> = std::env::args_os().collect();
    // Cargo passes the subcommand's own name first. Someone who runs the program directly does not.
    if words.get(1).is_some_and(|word| word == "heartlock") {
        words.remove(1);
    }
    let matches = command().get_matches_from(words);
    let (name, matches) = matches.subcommand().expect("clap requires a subcommand");
    let action = match name {
        "migrate" => Action::Migrate(migrate::Options {
            request: request(matches),
            dry_run: matches.get_flag("dry-run"),
            allow_dirty: matches.get_flag("allow-dirty"),
            allow_staged: matches.get_flag("allow-staged"),
            allow_no_vcs: matches.get_flag("allow-no-vcs"),
        }),
        "check" => Action::Check { dependencies: matches.get_flag("dependencies") },
        _ => Action::Patch {
            name: matches.get_one("CRATE").cloned().expect("clap requires the crate"),
            request: request(matches),
        },
    };
    Arguments { manifest: matches.get_one("manifest-path").cloned(), action }
}

fn request(matches: &ArgMatches) -> Option<Request> {
    let path = matches.get_one("path").cloned().map(Request::Path);
    path.or_else(|| matches.get_one("git").cloned().map(Request::Git))
}

fn command() -> Command {
    let flag = |name, help| Arg::new(name).long(name).help(help).action(ArgAction::SetTrue);
    let option = |name, value, help| Arg::new(name).long(name).value_name(value).help(help);
    let path =
        |name, value, help| option(name, value, help).value_parser(value_parser!(Utf8PathBuf));
    let supply = [
        path("path", "DIR", "Take heartlock from this checkout"),
        option("git", "URL", "Take heartlock from this repository").conflicts_with("path"),
    ];
    let migrate = Command::new("migrate")
        .about("Move the workspace from tokio::sync to heartlock")
        .args(supply.clone())
        .args([
            flag("dry-run", "Say what would change, and change nothing"),
            flag("allow-dirty", "Go on even if there are uncommitted changes"),
            flag("allow-staged", "Go on even if there are staged changes"),
            flag("allow-no-vcs", "Go on even if git does not track the workspace"),
        ]);
    let check = Command::new("check")
        .about("List what a waiter can still wedge, and exit with 1 if there is any")
        .arg(flag("dependencies", "Also name the dependencies that use those types"));
    let patch = Command::new("patch")
        .about("Copy a dependency into the workspace, and move the copy")
        .arg(Arg::new("CRATE").required(true).help("Its name, or NAME@VERSION"))
        .args(supply);
    Command::new("cargo-heartlock")
        .bin_name("cargo heartlock")
        .version(env!("CARGO_PKG_VERSION"))
        .about("Moves a workspace from tokio::sync to heartlock, and shows what is left")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .arg(path("manifest-path", "FILE", "A Cargo.toml of the workspace").global(true))
        .subcommands([migrate, check, patch])
}
