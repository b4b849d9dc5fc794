//! Where the heartlock that we add comes from.

use anyhow::{Context, Result, bail, ensure};
use cargo_metadata::Metadata;
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use toml_edit::{InlineTable, Item};

use super::document::Manifest;
use super::installation;
use super::patches::PatchedCopy;
use super::tables::{Place, find, is_set};
use crate::paths::{folder_of, normalize, real_path, relative};
use crate::upstream::Upstream;

/// What the command line asks for.
pub(crate) enum Request {
    Path(Utf8PathBuf),
    Git(String),
}

/// The keys of a dependency that say where it comes from, with `path` made absolute.
pub(crate) struct Supply(Vec<(&'static str, String)>);

impl Supply {
    /// Two heartlocks would have distinct types, so one that the workspace already has comes first.
    /// There is none if nothing names one.
    pub(crate) fn choose(
        request: Option<&Request>,
        metadata: &Metadata,
        copies: &[PatchedCopy],
    ) -> Result<Option<Self>> {
        let requested = request.map(Self::requested).transpose()?;
        let Some((existing, manifest)) = Self::existing(metadata, copies)? else {
            return Ok(requested);
        };
        let agrees = |other: Self| {
            other.folder() == existing.folder() && other.get("git") == existing.get("git")
        };
        ensure!(
            requested.is_none_or(agrees),
            "{manifest} already takes heartlock from elsewhere; change it, or leave out --path and --git"
        );
        Ok(Some(existing))
    }

    /// The heartlock that this program was installed from.
    pub(crate) fn installed() -> Result<Self> {
        const ADVICE: &str = "say where heartlock comes from, with --path DIR or --git URL";
        match installation::upstream() {
            Some(Upstream::CratesIo) => {
                Ok(Self(vec![("version", env!("CARGO_PKG_VERSION").into())]))
            }
            Some(Upstream::Git(source)) => Ok(Self(source.keys())),
            Some(Upstream::Folder(folder)) => Self::checkout(&folder)
                .with_context(|| format!("{ADVICE}: this tool was installed from {folder}")),
            Some(Upstream::Registry(_)) => {
                bail!("add heartlock to a manifest from your registry, or {ADVICE}")
            }
            None => bail!("{ADVICE}"),
        }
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

    fn folder(&self) -> Option<Utf8PathBuf> {
        self.get("path").map(|path| real_path(Utf8Path::new(path)))
    }

    fn requested(request: &Request) -> Result<Self> {
        match request {
            Request::Git(url) => {
                let advice = "write it as https://HOST/PATH or ssh://git@HOST/PATH";
                ensure!(url.contains("://"), "--git {url} is not a URL that cargo takes; {advice}");
                Ok(Self(vec![("git", url.clone())]))
            }
            Request::Path(folder) => {
                Self::checkout(&normalize(&Utf8PathBuf::try_from(std::path::absolute(folder)?)?))
            }
        }
    }

    fn checkout(folder: &Utf8Path) -> Result<Self> {
        let wrong = || format!("{folder} is not a checkout of heartlock");
        let manifest = Manifest::read(&folder.join("Cargo.toml")).with_context(wrong)?;
        let field = |name| find(&manifest.document, &["package", name]).and_then(Item::as_str);
        ensure!(field("name") == Some("heartlock"), wrong());
        // With a version beside the path, a package can still be published.
        let version = field("version").map(|version| ("version", version.to_owned()));
        Ok(Self(version.into_iter().chain([("path", folder.to_string())]).collect()))
    }

    /// The first heartlock that the root, a member or a patched crate names, and that manifest.
    fn existing(
        metadata: &Metadata,
        copies: &[PatchedCopy],
    ) -> Result<Option<(Self, Utf8PathBuf)>> {
        let members = metadata.workspace_packages().into_iter();
        let users = members
            .filter(|member| member.dependencies.iter().any(|used| used.name == "heartlock"));
        let root = metadata.workspace_root.join("Cargo.toml");
        let paths = [&root].into_iter().chain(users.map(|member| &member.manifest_path));
        for path in paths.chain(copies.iter().map(|copy| &copy.manifest.path)) {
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
