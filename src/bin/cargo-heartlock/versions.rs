//! Compares a workspace's versions with those that heartlock needs.

use cargo_metadata::camino::Utf8Path;
use cargo_metadata::semver::Version;
use toml_edit::Item;

use crate::manifest::Manifest;
use crate::source::items::Origin;
use crate::workspace::{Member, allows_at_least, key};

/// The same as in this package's manifest, which a test checks.
const OLDEST_TOKIO: Version = Version::new(1, 47, 0);
const OLDEST_RUST: &str = env!("CARGO_PKG_RUST_VERSION");
/// The paths that this tool writes are those of its own release.
const OLDEST_HEARTLOCK: &str = env!("CARGO_PKG_VERSION");

/// What a person must change in `member`'s manifest: the key, and why.
pub(crate) fn conflicts<'a>(member: &Member<'a>) -> Vec<(&'a str, String)> {
    let mut conflicts = Vec::new();
    let oldest_heartlock = Version::parse(OLDEST_HEARTLOCK).expect("cargo checks our version");
    for (name, oldest) in [("tokio", OLDEST_TOKIO), ("heartlock", oldest_heartlock)] {
        for dependency in member.dependencies_on(name) {
            let key = key(dependency);
            // An older major version of tokio can stay beside the one that heartlock takes.
            let matters = name != "tokio" || member.keys_of(Origin::Tokio).contains(&key);
            if matters && !allows_at_least(&dependency.req, &oldest) {
                let requirement = &dependency.req;
                let advice = format!(
                    "{name} has to rise to {oldest} or later, which `{requirement}` forbids"
                );
                conflicts.push((key, advice));
            }
        }
    }
    let oldest_rust =
        Version::parse(OLDEST_RUST).or_else(|_| Version::parse(&format!("{OLDEST_RUST}.0")));
    if let (Some(promised), Ok(oldest)) = (&member.package.rust_version, oldest_rust) {
        if *promised < oldest {
            let advice =
                format!("heartlock needs Rust {OLDEST_RUST}, and this promises {promised}");
            conflicts.push(("rust-version", advice));
        }
    }
    conflicts
}

/// Says so if the workspace's lock file has a tokio that is too old.
pub(crate) fn locked_tokio_notice(root: &Utf8Path) -> Option<String> {
    let lock = Manifest::read(&root.join("Cargo.lock")).ok()?.document;
    let packages = lock.get("package")?.as_array_of_tables()?.iter();
    let locked = packages
        .filter(|package| package.get("name").and_then(Item::as_str) == Some("tokio"))
        .filter_map(|package| Version::parse(package.get("version")?.as_str()?).ok())
        .find(|version| version.major == OLDEST_TOKIO.major && *version < OLDEST_TOKIO)?;
    Some(format!(
        "tokio has to rise from {locked} to {OLDEST_TOKIO} or later. If the next build does not \
         raise it, run `cargo update tokio@{locked}`."
    ))
}
