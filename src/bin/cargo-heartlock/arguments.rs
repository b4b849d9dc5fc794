//! The command line.

use anstream::ColorChoice;
use cargo_metadata::camino::Utf8PathBuf;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use crate::cargo::Cargo;
use crate::check::{self, Format};
use crate::manifest::Request;
use crate::migrate::{self, Allowed};
use crate::paths::in_real_folder;

pub(crate) struct Arguments {
    pub(crate) cargo: Cargo,
    pub(crate) color: ColorChoice,
    pub(crate) quiet: bool,
    pub(crate) action: Action,
}

pub(crate) enum Action {
    Migrate(migrate::Options),
    Check(check::Options),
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
    let flag = |name| matches.get_flag(name);
    let word = |name| matches.get_one::<String>(name).map(String::as_str);
    let packages = || matches.get_many("package").into_iter().flatten().cloned().collect();
    let action = match name {
        "migrate" => Action::Migrate(migrate::Options {
            packages: packages(),
            request: request(matches),
            dry_run: flag("dry-run"),
            allowed: Allowed {
                dirty: flag("allow-dirty"),
                staged: flag("allow-staged"),
                no_vcs: flag("allow-no-vcs"),
            },
        }),
        "check" => Action::Check(check::Options {
            packages: packages(),
            dependencies: flag("dependencies"),
            format: if word("message-format") == Some("json") {
                Format::Json
            } else {
                Format::Human
            },
        }),
        _ => Action::Patch {
            name: word("CRATE").expect("clap requires the crate").to_owned(),
            request: request(matches),
        },
    };
    let cargo = Cargo {
        // A relative path that we write has to hold from the folder that the manifest is really in.
        manifest: matches.get_one::<Utf8PathBuf>("manifest-path").map(|path| in_real_folder(path)),
        offline: flag("offline") || flag("frozen"),
        locked: flag("locked") || flag("frozen"),
    };
    let color = match word("color") {
        Some("always") => ColorChoice::Always,
        Some("never") => ColorChoice::Never,
        _ => ColorChoice::Auto,
    };
    Arguments { cargo, color, quiet: flag("quiet"), action }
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
    let selection = [
        option("package", "NAME", "Only this member; may be given again")
            .short('p')
            .action(ArgAction::Append),
        flag("workspace", "Every member, which is the default").conflicts_with("package"),
    ];
    let shared = [
        path("manifest-path", "FILE", "A Cargo.toml of the workspace"),
        flag("quiet", "Print no progress and no summary").short('q'),
        option("color", "WHEN", "Colour the output")
            .value_parser(["auto", "always", "never"])
            .env("CARGO_TERM_COLOR")
            .hide_env_values(true),
        flag("offline", "Do not use the network"),
        flag("locked", "Fail rather than change Cargo.lock"),
        flag("frozen", "Both --locked and --offline"),
    ];
    let migrate = Command::new("migrate")
        .about("Move the workspace from tokio::sync to heartlock")
        .args(selection.clone())
        .args(supply.clone())
        .args([
            flag("dry-run", "Print the changes as a diff, and change nothing"),
            flag("allow-dirty", "Go on even if there are uncommitted changes"),
            flag("allow-staged", "Go on even if there are staged changes"),
            flag("allow-no-vcs", "Go on even if git does not track the workspace"),
        ]);
    let check = Command::new("check")
        .about("List what a waiter can still wedge, and exit with 1 if there is any")
        .args(selection)
        .arg(flag("dependencies", "Also name the dependencies that use those types"))
        .arg(option("message-format", "FORMAT", "How to print").value_parser(["human", "json"]));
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
        .args(shared.map(|argument| argument.global(true).help_heading("For every command")))
        .subcommands([migrate, check, patch])
}
