//! Makes the manifest of a package from a git repository stand on its own, as publishing would.

use anyhow::{Context, Result};
use cargo_metadata::Package;
use cargo_metadata::camino::Utf8Path;
use toml_edit::{DocumentMut, Item, value};

use crate::manifest::tables::{Place, add_string, expand_version, find, is_set, strings, table_at};
use crate::upstream::GitSource;

/// Fills in what `document`, the manifest of `original`, inherits from `workspace`, and has it take
/// its neighbours from the repository.
pub(super) fn detach(
    document: &mut DocumentMut,
    original: &Package,
    workspace: Option<DocumentMut>,
    source: &GitSource,
) -> Result<()> {
    let inherited = |keys: &[&str]| {
        let item = workspace.as_ref().and_then(|root| find(root, &[&["workspace"], keys].concat()));
        item.cloned().with_context(|| format!("its workspace has no `{}`", keys.join(".")))
    };
    for table in ["workspace", "patch", "profile"] {
        document.remove(table);
    }
    // Cargo shows no lints for a dependency from a repository, so none are lost.
    if document.get("lints").is_some_and(|lints| is_set(lints, "workspace")) {
        document.remove("lints");
    }

    let package = table_at(document, &["package"])?.as_table_like_mut().context("no [package]")?;
    package.remove("workspace");
    for (key, field) in package.iter_mut() {
        if is_set(field, "workspace") {
            *field = inherited(&["package", key.get()])?;
        }
        // An inherited path starts from the workspace's folder, and cargo's from the package's.
        if let Some(readme) = original.readme.as_ref().filter(|_| key.get() == "readme") {
            *field = value(readme.as_str());
        }
        if let Some(file) = field.as_str().filter(|_| key.get() == "license-file") {
            *field = value(Utf8Path::new(file).file_name().unwrap_or(file));
        }
    }

    for place in Place::all(document) {
        if place.table(document).is_none() {
            continue;
        }
        let keys = place.keys(document);
        let table = table_at(document, &keys)?.as_table_like_mut();
        for (mut key, entry) in table.into_iter().flat_map(|table| table.iter_mut()) {
            if is_set(entry, "workspace") {
                *entry = merge(inherited(&["dependencies", key.get()])?, entry);
                key.fmt();
            }
            let Some(entry) = entry.as_table_like_mut() else { continue };
            if entry.remove("path").is_some() {
                source
                    .keys()
                    .into_iter()
                    .for_each(|(key, text)| _ = entry.insert(key, value(text)));
                entry.fmt();
            }
        }
    }
    Ok(())
}

/// The workspace's entry for a dependency, with what the member's own entry adds to it.
fn merge(shared: Item, own: &Item) -> Item {
    let mut merged = shared.into_value().map_or_else(|item| item, Item::Value);
    expand_version(&mut merged);
    if let Some(table) = merged.as_inline_table_mut() {
        table.set_dotted(false);
    }
    for feature in strings(own.get("features")) {
        add_string(&mut merged, "features", feature);
    }
    for key in ["optional", "default-features"].into_iter().filter(|key| is_set(own, key)) {
        merged[key] = value(true);
    }
    merged
}
