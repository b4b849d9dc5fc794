//! Where a dependency came from.

use anyhow::{Result, bail};
use cargo_metadata::Package;

use crate::paths::folder_of;

pub(super) enum Upstream {
    CratesIo,
    /// Another registry, by the URL of its index.
    Registry(String),
    Git {
        url: String,
        /// `branch`, `tag` or `rev`, and its value.
        reference: Option<(String, String)>,
    },
}

impl Upstream {
    pub(super) fn of(package: &Package) -> Result<Self> {
        let Some(source) = &package.source else {
            let (name, folder) = (&package.name, folder_of(&package.manifest_path));
            bail!(
                "{name} is already a local copy; if need be, run `cargo heartlock migrate` in {folder}"
            )
        };
        if source.is_crates_io() {
            return Ok(Self::CratesIo);
        }
        // A git source reads `git+URL?branch=NAME#COMMIT`.
        let Some(git) = source.repr.strip_prefix("git+") else {
            return Ok(Self::Registry(source.repr.trim_start_matches("registry+").to_owned()));
        };
        let unlocked = git.rsplit_once('#').map_or(git, |(unlocked, _)| unlocked);
        let (url, query) = unlocked.split_once('?').unwrap_or((unlocked, ""));
        let reference = query.split_once('=').map(|(key, value)| (key.to_owned(), unescape(value)));
        Ok(Self::Git { url: url.to_owned(), reference })
    }

    /// What `[patch]` calls it.
    pub(super) fn patch_key(&self) -> &str {
        match self {
            Self::CratesIo => "crates-io",
            Self::Registry(url) | Self::Git { url, .. } => url,
        }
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
