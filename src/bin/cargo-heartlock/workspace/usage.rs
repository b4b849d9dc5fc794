//! What a file is compiled for.

use std::cmp::Reverse;

use cargo_metadata::camino::Utf8Path;
use cargo_metadata::{Package, Target};

use crate::paths::{folder_of, normalize};

/// Which of the manifest's tables a file's dependencies come from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Role {
    Normal,
    Dev,
    Build,
}

/// One way in which a package compiles a file.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Usage {
    pub(crate) role: Role,
    /// An index into the package's targets.
    pub(crate) target: usize,
}

impl Usage {
    /// The usage of each target's first file.
    pub(super) fn of_targets(package: &Package) -> impl Iterator<Item = (Self, &Target)> {
        package.targets.iter().enumerate().map(|(index, target)| {
            let role = if target.is_custom_build() {
                Role::Build
            } else if target.is_test() || target.is_bench() || target.is_example() {
                Role::Dev
            } else {
                Role::Normal
            };
            (Self { role, target: index }, target)
        })
    }

    /// For a file that no target is seen to lead to, goes by the one whose folder is nearest above.
    pub(super) fn guess(package: &Package, file: &Utf8Path) -> Self {
        let home = folder_of(&package.manifest_path);
        let near = Self::of_targets(package).filter_map(|(usage, target)| {
            let root = normalize(&target.src_path);
            let folder = folder_of(&root);
            // A build script lies in the package's own folder, but not every file below is its own.
            let is_near =
                if folder == home { folder_of(file) == folder } else { file.starts_with(folder) };
            is_near.then(|| (Reverse(folder.as_str().len()), usage))
        });
        near.min().map(|(_, usage)| usage).unwrap_or_else(|| {
            let is_in = |name| file.starts_with(home.join(name));
            let is_for_tests = ["tests", "benches", "examples"].into_iter().any(is_in);
            Self { role: Role::Normal, target: 0 }.narrowed(is_for_tests)
        })
    }

    /// The usage of a part of the file.
    pub(crate) fn narrowed(self, only_in_tests: bool) -> Self {
        Self { role: if only_in_tests { Role::Dev } else { self.role }, ..self }
    }

    /// Whether it is part of a library that other crates can name the types of.
    pub(crate) fn is_in_library(self, package: &Package) -> bool {
        let target = &package.targets[self.target];
        self.role == Role::Normal && (target.is_lib() || target.is_rlib() || target.is_dylib())
    }
}
