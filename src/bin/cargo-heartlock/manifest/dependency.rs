//! Adds heartlock to a package, wherever the crate that it stands in for is: in the same table, for
//! the same target, behind the same features, and inherited if that one is.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use toml_edit::{Array, DocumentMut, InlineTable, Item, Value};

use super::document::Manifest;
use super::supply::Supply;
use super::tables::{self, Place, add_string, find, is_set, strings, table_at};
use crate::paths::folder_of;
use crate::source::items::Origin;
use crate::workspace::{Member, Role};

/// Code with this role now takes from heartlock what it took from this crate.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Need {
    pub(crate) role: Role,
    pub(crate) origin: Origin,
}

/// What a package asks of heartlock.
#[derive(Default)]
pub(crate) struct Additions {
    pub(crate) needs: BTreeSet<Need>,
    pub(crate) tower_load: bool,
    /// The entry that it would inherit does not turn on `sync`.
    pub(crate) shared_lacks_sync: bool,
}

/// What is left to do after `add_heartlock`.
#[derive(Default)]
pub(crate) struct Outcome {
    /// The package inherits heartlock, so the workspace must list it.
    pub(crate) inherits: bool,
    /// The package already had heartlock as an optional dependency, and now always needs it.
    pub(crate) must_not_be_optional: bool,
    /// An entry lacks the default features, and `sync` was added to it.
    pub(crate) gained_sync: bool,
}

/// One entry for an origin in the manifest.
#[derive(Clone)]
struct Declaration {
    place: Place,
    key: String,
    is_optional: bool,
    is_inherited: bool,
    /// It is written `tokio.workspace = true`.
    is_dotted: bool,
}

/// The entry that one table needs.
#[derive(Default)]
struct Wanted {
    features: BTreeSet<&'static str>,
    /// The entries that it goes along with.
    models: Vec<Declaration>,
}

impl Wanted {
    fn is_optional(&self) -> bool {
        self.models.iter().all(|model| model.is_optional)
    }
}

pub(crate) fn add_heartlock(
    manifest: &mut Manifest,
    member: &Member,
    additions: &Additions,
    supply: &Supply,
) -> Result<Outcome> {
    let key = member.heartlock_key();
    let document = &mut manifest.document;
    let mut outcome = Outcome::default();
    // Normal tables come first, so a dev table sees what they have by then.
    for (place, wanted) in wanted_entries(document, member, additions) {
        if place.role == Role::Dev && normal_entry_serves(document, &place, key, &wanted) {
            continue;
        }
        let existing = place.table(document).and_then(|table| table.get(key));
        let (is_new, was_optional) =
            (existing.is_none(), existing.is_some_and(|entry| is_set(entry, "optional")));
        let had_sync =
            strings(existing.and_then(|entry| entry.get("features"))).any(|had| had == "sync");
        outcome.gained_sync |= wanted.features.contains("sync") && !had_sync;
        let keys = place.keys(document);
        let table = table_at(document, &keys)?;
        if is_new {
            let inherits = wanted.models.iter().any(|model| model.is_inherited);
            outcome.inherits |= inherits;
            let source = match inherits {
                true => InlineTable::from_iter([("workspace", true)]),
                false => supply.entry(folder_of(&manifest.path)),
            };
            tables::insert(table, key, new_entry(source, key, &wanted));
        } else {
            for feature in wanted.features.iter().rev() {
                tables::expand_version(&mut table[key]);
                add_string(&mut table[key], "features", feature);
            }
        }
        if wanted.is_optional() && (is_new || was_optional) {
            enable_along_with(document, key, is_new, &wanted.models)?;
        }
        outcome.must_not_be_optional |= was_optional && !wanted.is_optional();
    }
    Ok(outcome)
}

/// Lists heartlock under `key` in `[workspace.dependencies]`, unless it is there.
pub(crate) fn share_heartlock(root: &mut Manifest, key: &str, supply: &Supply) -> Result<()> {
    let table = table_at(&mut root.document, &["workspace", "dependencies"])?;
    if table.get(key).is_none() {
        let source = supply.entry(folder_of(&root.path));
        tables::insert(table, key, shorten(with_package(source, key)));
    }
    Ok(())
}

/// Whether `[workspace.dependencies]` lists heartlock under `key`, and leaves `sync` off.
pub(crate) fn shares_without_sync(root: &Manifest, key: &str) -> bool {
    let field = |name| find(&root.document, &["workspace", "dependencies", key, name]);
    let defaults = field("default-features").or_else(|| field("default_features"));
    defaults.and_then(Item::as_bool) == Some(false)
        && !strings(field("features")).any(|feature| feature == "sync")
}

fn wanted_entries(
    document: &DocumentMut,
    member: &Member,
    additions: &Additions,
) -> BTreeMap<Place, Wanted> {
    let lacks_sync = member.dependencies_on("heartlock").any(|used| {
        !used.uses_default_features && !used.features.iter().any(|feature| feature == "sync")
    });
    let mut entries = BTreeMap::<Place, Wanted>::new();
    for need in &additions.needs {
        for model in models(declarations(document, &member.keys_of(need.origin)), need.role) {
            let features: &[&str] = match need.origin {
                Origin::Tower if additions.tower_load => &["tower", "tower-load"],
                Origin::Tower => &["tower"],
                _ if lacks_sync || model.is_inherited && additions.shared_lacks_sync => &["sync"],
                _ => &[],
            };
            let wanted = entries.entry(model.place.clone()).or_default();
            wanted.features.extend(features);
            wanted.models.push(model);
        }
    }
    entries
}

fn declarations(document: &DocumentMut, keys: &[&str]) -> Vec<Declaration> {
    let mut found = Vec::new();
    for place in Place::all(document) {
        let entries = place.table(document).into_iter().flat_map(|table| table.iter());
        found.extend(entries.filter(|(key, _)| keys.contains(key)).map(|(key, entry)| {
            Declaration {
                place: place.clone(),
                key: key.to_owned(),
                is_optional: is_set(entry, "optional"),
                is_inherited: is_set(entry, "workspace"),
                is_dotted: entry.as_table_like().is_some_and(|table| table.is_dotted()),
            }
        }));
    }
    found
}

/// Those of an origin's entries that code with this role may get it from.
fn models(all: Vec<Declaration>, role: Role) -> Vec<Declaration> {
    let is_build = |declaration: &Declaration| declaration.place.role == Role::Build;
    let (build, mut others): (Vec<_>, Vec<_>) = all.into_iter().partition(is_build);
    if others.is_empty() || (role == Role::Build && !build.is_empty()) {
        others = build;
    } else if role == Role::Dev {
        for declaration in &mut others {
            declaration.place.role = Role::Dev;
            declaration.is_optional = false;
        }
    }
    // An entry that always applies makes those for a target, and those for tests, needless.
    let first_role = others.iter().map(|declaration| declaration.place.role).min();
    let always = others.iter().position(|declaration| {
        let Declaration { place, is_optional, .. } = declaration;
        Some(place.role) == first_role && place.target.is_none() && !is_optional
    });
    always.map_or_else(|| others.clone(), |index| vec![others[index].clone()])
}

/// Whether tests get all that they want from an entry among the normal dependencies.
fn normal_entry_serves(document: &DocumentMut, dev: &Place, key: &str, wanted: &Wanted) -> bool {
    [None, dev.target.clone()].into_iter().any(|target| {
        let table = Place { role: Role::Normal, target }.table(document);
        table.and_then(|table| table.get(key)).is_some_and(|entry| {
            let has = |feature: &&str| strings(entry.get("features")).any(|had| had == *feature);
            !is_set(entry, "optional") && wanted.features.iter().all(has)
        })
    })
}

fn new_entry(source: InlineTable, key: &str, wanted: &Wanted) -> Value {
    let inherits = source.contains_key("workspace");
    let mut entry = if inherits { source } else { with_package(source, key) };
    if !wanted.features.is_empty() {
        entry.insert("features", Array::from_iter(wanted.features.iter().copied()).into());
    }
    if wanted.is_optional() {
        entry.insert("optional", true.into());
    }
    entry.set_dotted(inherits && entry.len() == 1 && wanted.models[0].is_dotted);
    shorten(entry)
}

fn with_package(mut source: InlineTable, key: &str) -> InlineTable {
    if key != "heartlock" {
        source.insert("package", "heartlock".into());
    }
    source
}

fn shorten(entry: InlineTable) -> Value {
    match entry.get("version").and_then(Value::as_str) {
        Some(version) if entry.len() == 1 => version.into(),
        _ => entry.into(),
    }
}

/// Has each feature that turns on one of the optional `models` turn on heartlock too.
fn enable_along_with(
    document: &mut DocumentMut,
    key: &str,
    is_new: bool,
    models: &[Declaration],
) -> Result<()> {
    // A `dep:` would take away the implicit feature that an older entry may be known by.
    let mut switch = format!("dep:{key}");
    if !is_new && features_with(document, |value| value == switch).is_empty() {
        switch = key.to_owned();
    }
    for Declaration { key: model, .. } in models {
        let explicit = format!("dep:{model}");
        let mut enablers = features_with(document, |value| value == explicit);
        if enablers.is_empty() {
            // Cargo gives it a feature of its own name, which has to be spelled out to be added to.
            add_string(table_at(document, &["features"])?, model, &explicit);
            enablers.push(model.clone());
        } else if !enablers.contains(model) {
            // `tokio/sync` turns on tokio as well, and there is no feature `tokio` that it goes by.
            enablers
                .extend(features_with(document, |value| value.starts_with(&format!("{model}/"))));
        }
        for feature in enablers {
            add_string(table_at(document, &["features"])?, &feature, &switch);
        }
    }
    Ok(())
}

/// The features whose lists have a value that `matches`.
fn features_with(document: &DocumentMut, matches: impl Fn(&str) -> bool) -> Vec<String> {
    let features = find(document, &["features"]).and_then(Item::as_table_like);
    let features = features.into_iter().flat_map(|table| table.iter());
    let matching = features.filter(|(_, values)| strings(Some(values)).any(&matches));
    matching.map(|(name, _)| name.to_owned()).collect()
}
