//! Compares a workspace's versions with those that heartlock needs.

use anyhow::{Result, bail};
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

/// Refuses a package whose tokio cannot be the same one as heartlock's.
pub(crate) fn ensure_tokio_can_rise(member: &Member, manifest: &Manifest) -> Result<()> {
    // An older major version of tokio can stay beside the one that heartlock takes.
    let keys = member.keys_of(Origin::Tokio);
    for tokio in member.dependencies_on("tokio").filter(|tokio| keys.contains(&key(tokio))) {
        if !allows_at_least(&tokio.req, &OLDEST_TOKIO) {
            bail!(
                "{}:{}: tokio has to rise to {OLDEST_TOKIO} or later, which `{}` forbids",
                manifest.path,
                manifest.line_of(key(tokio)),
                tokio.req
            );
        }
    }
    Ok(())
}

/// What a person must change in `member`'s manifest: the key, and why.
pub(crate) fn conflicts<'a>(member: &Member<'a>) -> Vec<(&'a str, String)> {
    let mut conflicts = Vec::new();
    let oldest = Version::parse(OLDEST_HEARTLOCK).expect("cargo checks our version");
    for heartlock in member.dependencies_on("heartlock") {
        let requirement = &heartlock.req;
        if !allows_at_least(requirement, &oldest) {
            let advice = format!(
                "heartlock has to rise to {oldest} or later, which `{requirement}` forbids"
            );
            conflicts.push((key(heartlock), advice));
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

/// The tokio in a lock file that is too old, as `cargo update` names it.
pub(crate) fn outdated_tokio(lock: &Utf8Path) -> Option<String> {
    let lock = Manifest::read(lock).ok()?.document;
    let packages = lock.get("package")?.as_array_of_tables()?.iter();
    let locked = packages
        .filter(|package| package.get("name").and_then(Item::as_str) == Some("tokio"))
        .filter_map(|package| Version::parse(package.get("version")?.as_str()?).ok())
        .find(|version| version.major == OLDEST_TOKIO.major && *version < OLDEST_TOKIO)?;
    Some(format!("tokio@{locked}"))
}
