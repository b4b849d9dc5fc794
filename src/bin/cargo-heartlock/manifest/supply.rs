//! Where the heartlock that we add comes from.

use anyhow::{Context, Result, ensure};
use cargo_metadata::Metadata;
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use toml_edit::{InlineTable, Item};

use super::document::Manifest;
use super::tables::{Place, find, is_set};
use crate::paths::{folder_of, normalize, relative};

/// What the command line asks for.
pub(crate) enum Request {
    Path(Utf8PathBuf),
    Git(String),
}

/// The keys of a dependency that say where it comes from, with `path` made absolute.
pub(crate) struct Supply(Vec<(&'static str, String)>);

impl Supply {
    /// Two heartlocks would have distinct types, so one that the workspace already has comes first.
    pub(crate) fn choose(request: Option<&Request>, metadata: &Metadata) -> Result<Self> {
        let requested = request.map(Self::requested).transpose()?;
        let Some((existing, manifest)) = Self::existing(metadata)? else {
            let published = || Self(vec![("version", env!("CARGO_PKG_VERSION").to_owned())]);
            return Ok(requested.unwrap_or_else(published));
        };
        let agrees =
            |other: Self| ["path", "git"].iter().all(|key| other.get(key) == existing.get(key));
        ensure!(
            requested.is_none_or(agrees),
            "{manifest} already takes heartlock from elsewhere; change it, or leave out --path and --git"
        );
        Ok(existing)
    }

    /// The keys to write in the manifest that is in `folder`.
    pub(super) fn entry(&self, folder: &Utf8Path) -> InlineTable {
        let spelled = self.0.iter().map(|(key, value)| match *key {
            "path" => (*key, relative(Utf8Path::new(value), folder)),
            _ => (*key, value.clone()),
        });
        spelled.collect()
    }

    fn get(&self, wanted: &str) -> Option<&String> {
        self.0.iter().find(|(key, _)| *key == wanted).map(|(_, value)| value)
    }

    fn requested(request: &Request) -> Result<Self> {
        let folder = match request {
            Request::Git(url) => {
                let advice = "write it as https://HOST/PATH or ssh://git@HOST/PATH";
                ensure!(url.contains("://"), "--git {url} is not a URL that cargo takes; {advice}");
                return Ok(Self(vec![("git", url.clone())]));
            }
            Request::Path(folder) => {
                normalize(&Utf8PathBuf::try_from(std::path::absolute(folder)?)?)
            }
        };
        let wrong = || format!("--path {folder} is not a checkout of heartlock");
        let manifest = Manifest::read(&folder.join("Cargo.toml")).with_context(wrong)?;
        let field = |name| find(&manifest.document, &["package", name]).and_then(Item::as_str);
        ensure!(field("name") == Some("heartlock"), wrong());
        // With a version beside the path, a package can still be published.
        let version = field("version").map(|version| ("version", version.to_owned()));
        Ok(Self(version.into_iter().chain([("path", folder.into_string())]).collect()))
    }

    /// The first heartlock that the root, a member or a patched crate names, and that manifest.
    fn existing(metadata: &Metadata) -> Result<Option<(Self, Utf8PathBuf)>> {
        let users = metadata.packages.iter().filter(|package| {
            package.source.is_none()
                && package.dependencies.iter().any(|used| used.name == "heartlock")
        });
        let root = metadata.workspace_root.join("Cargo.toml");
        for path in [&root].into_iter().chain(users.map(|package| &package.manifest_path)) {
            let document = Manifest::read(path)?.document;
            let shared =
                find(&document, &["workspace", "dependencies"]).and_then(Item::as_table_like);
            let own = Place::all(&document).into_iter().filter_map(|place| place.table(&document));
            let mut entries = shared.into_iter().chain(own).flat_map(|table| table.iter());
            let found = entries.find(|(key, entry)| {
                let package = entry.get("package").and_then(Item::as_str).unwrap_or(key);
                package == "heartlock" && !is_set(entry, "workspace")
            });
            if let Some((_, entry)) = found {
                return Ok(Some((Self::of_entry(entry, folder_of(path)), path.clone())));
            }
        }
        Ok(None)
    }

    fn of_entry(entry: &Item, folder: &Utf8Path) -> Self {
        let keys = ["version", "registry", "path", "git", "branch", "tag", "rev"];
        let values = keys.into_iter().filter_map(|key| {
            let short_form = entry.as_str().filter(|_| key == "version");
            let value = short_form.or_else(|| entry.get(key)?.as_str())?;
            let is_path = key == "path";
            Some((key, if is_path { normalize(&folder.join(value)).into() } else { value.into() }))
        });
        Self(values.collect())
    }
}
