//! Reads the `[patch]` entries that a workspace already has.

use cargo_metadata::Dependency;
use cargo_metadata::semver::Version;
use toml_edit::Item;

use super::document::Manifest;
use super::tables::{Place, find};
use crate::paths::{folder_of, normalize};

/// A folder that `[patch]` puts in the place of a dependency.
pub(crate) struct PatchedCopy {
    pub(crate) manifest: Manifest,
}

impl PatchedCopy {
    /// Whether it has been moved to heartlock, and is what cargo takes for `dependency`.
    pub(crate) fn is_moved_copy_of(&self, dependency: &Dependency) -> bool {
        let document = &self.manifest.document;
        let field = |name| find(document, &["package", name]).and_then(Item::as_str);
        let version = field("version").and_then(|version| Version::parse(version).ok());
        let has_heartlock = |place: &Place| {
            place.table(document).is_some_and(|table| table.contains_key("heartlock"))
        };
        field("name") == Some(&dependency.name)
            && version.is_some_and(|version| dependency.req.matches(&version))
            && Place::all(document).iter().any(has_heartlock)
    }
}

pub(crate) fn patched_copies(root: &Manifest) -> Vec<PatchedCopy> {
    let sources = root.document.get("patch").and_then(Item::as_table_like);
    let tables = sources.into_iter().flat_map(|sources| sources.iter());
    let entries =
        tables.filter_map(|(_, table)| table.as_table_like()).flat_map(|table| table.iter());
    let copies = entries.filter_map(|(_, entry)| {
        let folder = normalize(&folder_of(&root.path).join(entry.get("path")?.as_str()?));
        Some(PatchedCopy { manifest: Manifest::read(&folder.join("Cargo.toml")).ok()? })
    });
    copies.collect()
}
