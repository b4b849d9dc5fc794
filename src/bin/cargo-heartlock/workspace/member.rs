//! One package, and what its code calls tokio and heartlock.

use std::collections::{BTreeMap, BTreeSet};

use cargo_metadata::camino::Utf8Path;
use cargo_metadata::semver::{Version, VersionReq};
use cargo_metadata::{Dependency, Package};

use super::reading::read;
use crate::paths::folder_of;
use crate::source::items::Origin;
use crate::source::links::Variables;
use crate::source::{CrateNames, renamed_extern_crates};

pub(crate) struct Member<'a> {
    pub(crate) package: &'a Package,
    pub(crate) names: CrateNames,
}

impl<'a> Member<'a> {
    pub(crate) fn new(package: &'a Package) -> Self {
        let mut origins: BTreeMap<String, Origin> = package
            .dependencies
            .iter()
            .filter_map(|dependency| Some((key(dependency).replace('-', "_"), origin(dependency)?)))
            .collect();
        let roots = package.targets.iter().map(|target| read(&target.src_path).0);
        for (name, rename) in roots.flat_map(|root| renamed_extern_crates(&root.plain)) {
            if let Some(&origin) = origins.get(&name).filter(|_| rename != "_") {
                origins.insert(rename, origin);
            }
        }
        let heartlock = heartlock_key(package).replace('-', "_");
        let variables = Variables::from([
            ("CARGO_MANIFEST_DIR", folder_of(&package.manifest_path).to_string()),
            ("CARGO_PKG_README", package.readme.clone().unwrap_or_default().into()),
        ]);
        Self {
            package,
            names: CrateNames { origins, heartlock, variables, aliases: BTreeSet::new() },
        }
    }

    pub(crate) fn folder(&self) -> &'a Utf8Path {
        folder_of(&self.package.manifest_path)
    }

    /// Has the scan pass over tower's limit, as if the package did not have tower.
    pub(crate) fn leave_towers_limit(&mut self) {
        self.names.origins.retain(|_, origin| *origin != Origin::Tower);
    }

    /// The keys under which the manifest lists `wanted`.
    pub(crate) fn keys_of(&self, wanted: Origin) -> Vec<&'a str> {
        let dependencies = self.package.dependencies.iter();
        dependencies.filter(|dependency| origin(dependency) == Some(wanted)).map(key).collect()
    }

    pub(crate) fn heartlock_key(&self) -> &'a str {
        heartlock_key(self.package)
    }

    pub(crate) fn dependencies_on(&self, name: &'a str) -> impl Iterator<Item = &'a Dependency> {
        self.package.dependencies.iter().filter(move |dependency| dependency.name == name)
    }
}

fn heartlock_key(package: &Package) -> &str {
    let existing = package.dependencies.iter().find(|dependency| dependency.name == "heartlock");
    existing.map_or("heartlock", key)
}

/// The name under which the manifest lists `dependency`.
pub(crate) fn key(dependency: &Dependency) -> &str {
    dependency.rename.as_ref().unwrap_or(&dependency.name)
}

fn origin(dependency: &Dependency) -> Option<Origin> {
    Origin::of_package(&dependency.name)
        .filter(|origin| allows_at_least(&dependency.req, &origin.first_matching_version()))
}

/// Whether `requirement` allows `oldest` or any later version.
pub(crate) fn allows_at_least(requirement: &VersionReq, oldest: &Version) -> bool {
    // The versions that it allows are one range, which has `oldest` in it or starts at a bound.
    let bounds = requirement.comparators.iter().flat_map(|bound| {
        let (minor, patch) = (bound.minor.unwrap_or(0), bound.patch.unwrap_or(0));
        [(minor, patch), (minor, patch + 1), (minor + 1, 0)]
            .map(|(minor, patch)| Version::new(bound.major, minor, patch))
    });
    bounds
        .chain([oldest.clone()])
        .any(|version| version >= *oldest && requirement.matches(&version))
}

/// Whether `package` only offers the types, so that it is their users that have to move. tower is
/// not such a one, since its `Buffer` has a channel inside.
pub(crate) fn defines_the_types(package: &Package) -> bool {
    package.name == "heartlock"
        || Origin::of_package(&package.name).is_some_and(|origin| origin != Origin::Tower)
}
