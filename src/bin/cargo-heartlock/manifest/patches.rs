//! Reads the `[patch]` entries that a workspace already has.

use super::document::Manifest;
use super::tables::find;
use crate::paths::folder_of;

/// Whether `root` replaces tower with a local copy that depends on heartlock.
pub(crate) fn has_patched_tower(root: &Manifest) -> bool {
    let sources = root.document.get("patch").and_then(|patch| patch.as_table_like());
    let tables = sources.into_iter().flat_map(|sources| sources.iter());
    let entries =
        tables.filter_map(|(_, table)| table.as_table_like()).flat_map(|table| table.iter());
    let towers = entries.filter(|(key, entry)| {
        entry.get("package").and_then(|name| name.as_str()).unwrap_or(key) == "tower"
    });
    let mut copies = towers.filter_map(|(_, entry)| {
        let folder = folder_of(&root.path).join(entry.get("path")?.as_str()?);
        Manifest::read(&folder.join("Cargo.toml")).ok()
    });
    copies.any(|copy| find(&copy.document, &["dependencies", "heartlock"]).is_some())
}
