//! Where a package came from, as cargo records it.

use cargo_metadata::camino::Utf8PathBuf;

const CRATES_IO: &str = "registry+https://github.com/rust-lang/crates.io-index";

pub(crate) enum Upstream {
    CratesIo,
    /// Another registry, by the URL of its index.
    Registry(String),
    Git(GitSource),
    Folder(Utf8PathBuf),
}

pub(crate) struct GitSource {
    pub(crate) url: String,
    /// `branch`, `tag` or `rev`, and its value.
    reference: Option<(&'static str, String)>,
}

impl Upstream {
    /// Reads `registry+URL`, `git+URL?branch=NAME#COMMIT` or `path+file://PATH`.
    pub(crate) fn parse(source: &str) -> Self {
        if source == CRATES_IO {
            Self::CratesIo
        } else if let Some(git) = source.strip_prefix("git+") {
            let unlocked = git.rsplit_once('#').map_or(git, |(unlocked, _)| unlocked);
            let (url, query) = unlocked.split_once('?').unwrap_or((unlocked, ""));
            let reference = ["branch", "tag", "rev"]
                .into_iter()
                .find_map(|key| Some((key, unescape(query.strip_prefix(key)?.strip_prefix('=')?))));
            Self::Git(GitSource { url: url.to_owned(), reference })
        } else if let Some(path) = source.strip_prefix("path+file://") {
            // A URL has a slash before a drive's letter too.
            let path = if cfg!(windows) { path.trim_start_matches('/') } else { path };
            Self::Folder(unescape(path).into())
        } else {
            Self::Registry(source.trim_start_matches("registry+").to_owned())
        }
    }
}

impl GitSource {
    /// The keys with which a manifest asks for it.
    pub(crate) fn keys(&self) -> Vec<(&'static str, String)> {
        [("git", self.url.clone())].into_iter().chain(self.reference.clone()).collect()
    }
}

/// Cargo writes the branch `fix/hang` as `fix%2Fhang`.
fn unescape(value: &str) -> String {
    let mut pieces = value.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece.bytes().skip(2))),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
