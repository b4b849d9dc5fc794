//! Finds a manifest's tables of dependencies, and adds to tables and arrays in their own style.

use std::collections::HashMap;

use anyhow::{Context, Result};
use toml_edit::{Array, DocumentMut, InlineTable, Item, Table, TableLike, Value};

use crate::workspace::Role;

/// Where one table of dependencies is, or would be.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(super) role: Role,
    /// The `cfg(...)` or triple of a `[target]` table.
    pub(super) target: Option<String>,
}

impl Place {
    /// Every place in which `document` could have a table.
    pub(crate) fn all(document: &DocumentMut) -> Vec<Self> {
        let targets = document.get("target").and_then(Item::as_table_like);
        let targets =
            targets.into_iter().flat_map(TableLike::iter).map(|(key, _)| Some(key.to_owned()));
        let roles = [Role::Normal, Role::Dev, Role::Build];
        let places = [None].into_iter().chain(targets);
        places.flat_map(|target| roles.map(|role| Self { role, target: target.clone() })).collect()
    }

    /// The keys that lead to the table.
    pub(crate) fn keys<'a>(&'a self, document: &DocumentMut) -> Vec<&'a str> {
        let [name, old_spelling] = match self.role {
            Role::Normal => ["dependencies"; 2],
            Role::Dev => ["dev-dependencies", "dev_dependencies"],
            Role::Build => ["build-dependencies", "build_dependencies"],
        };
        let parents = self.target.iter().flat_map(|target| ["target", target]);
        let [keys, old_keys] =
            [name, old_spelling].map(|last| parents.clone().chain([last]).collect::<Vec<_>>());
        if find(document, &old_keys).is_some() { old_keys } else { keys }
    }

    pub(crate) fn table<'a>(&self, document: &'a DocumentMut) -> Option<&'a dyn TableLike> {
        find(document, &self.keys(document))?.as_table_like()
    }
}

pub(crate) fn find<'a>(document: &'a DocumentMut, keys: &[&str]) -> Option<&'a Item> {
    keys.iter().try_fold(document.as_item(), |item, key| item.get(key))
}

/// The table that `keys` lead to, which is made if there is none.
pub(crate) fn table_at<'a>(document: &'a mut DocumentMut, keys: &[&str]) -> Result<&'a mut Item> {
    keys.iter().try_fold(document.as_item_mut(), |parent, key| {
        let empty = if parent.is_inline_table() {
            InlineTable::new().into()
        } else {
            let mut table = Table::new();
            table.set_implicit(true);
            Item::Table(table)
        };
        let parent = parent.as_table_like_mut().context("expected a table")?;
        let child = parent.entry(key).or_insert(empty);
        child.is_table_like().then_some(child).with_context(|| format!("`{key}` is not a table"))
    })
}

/// Adds a key in order if the table is sorted, and otherwise at its end.
pub(crate) fn insert(table: &mut Item, key: &str, value: impl Into<Value>) {
    table[key] = Item::Value(value.into());
    if let Some(inline) = table.as_inline_table_mut().filter(|inline| !inline.is_dotted()) {
        return move_closing_space(inline);
    }
    let Some(table) = table.as_table_mut() else { return };
    let mut keys: Vec<String> = table.iter().map(|(key, _)| key.to_owned()).collect();
    if keys[..keys.len() - 1].is_sorted() {
        keys.sort();
        // Sorting by name would also reorder `tokio.workspace` and `tokio.features`.
        let ranks: HashMap<_, _> = keys.into_iter().zip(0..).collect();
        table.sort_values_by(|a, _, b, _| ranks.get(a.get()).cmp(&ranks.get(b.get())));
    }
}

/// The space before the closing brace belongs to the value that was last before one was added.
fn move_closing_space(table: &mut InlineTable) {
    let index = table.len().saturating_sub(2);
    if let Some((_, value)) = table.iter_mut().nth(index) {
        if value.decor().suffix().and_then(|suffix| suffix.as_str()) == Some(" ") {
            value.decor_mut().set_suffix("");
        }
    }
}

pub(crate) fn strings(array: Option<&Item>) -> impl Iterator<Item = &str> {
    array.and_then(Item::as_array).into_iter().flatten().filter_map(Value::as_str)
}

/// Adds `string` to the array at `key`, unless it is there. It goes first, since a comment after the
/// last element would otherwise end up beside the new one.
pub(crate) fn add_string(table: &mut Item, key: &str, string: &str) {
    if strings(table.get(key)).any(|present| present == string) {
        return;
    }
    let array = table.as_table_like_mut().and_then(|table| table.get_mut(key)?.as_array_mut());
    let Some(array) = array else {
        table[key] = Item::Value(Array::from_iter([string]).into());
        if let Some(inline) = table.as_inline_table_mut() {
            move_closing_space(inline);
        }
        return;
    };
    let mut space = String::new();
    if let Some(first) = array.get_mut(0) {
        let prefix = first.decor().prefix().and_then(|prefix| prefix.as_str()).unwrap_or_default();
        space = prefix[prefix.rfind('\n').unwrap_or(0)..].to_owned();
        if space.is_empty() {
            first.decor_mut().set_prefix(" ");
        }
    }
    array.insert_formatted(0, Value::from(string).decorated(space, ""));
}

pub(crate) fn is_set(entry: &Item, key: &str) -> bool {
    entry.get(key).and_then(Item::as_bool) == Some(true)
}

/// Turns `name = "1"` into `name = { version = "1" }`, so that it can take more keys.
pub(crate) fn expand_version(entry: &mut Item) {
    if let Some(Value::String(version)) = entry.as_value() {
        let mut table = Value::from(InlineTable::from_iter([("version", version.value())]));
        *table.decor_mut() = version.decor().clone();
        *entry = Item::Value(table);
    }
}
