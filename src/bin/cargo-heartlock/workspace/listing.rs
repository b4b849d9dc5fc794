//! Lists a package's folder, for the files that no `mod` which we can see leads to. A macro may
//! declare them, or a test may compile them.

use anyhow::{Context, Result};
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use walkdir::WalkDir;

use super::boundary::{Boundary, Standing};
use crate::paths::real_path;

#[derive(Default)]
pub(crate) struct Listing {
    pub(super) rust_files: Vec<Utf8PathBuf>,
    /// The folders below that have a manifest of their own, and so were not entered.
    pub(crate) packages: Vec<Utf8PathBuf>,
}

/// No link is followed, so every path in the listing is a real one.
pub(crate) fn list(folder: &Utf8Path, boundary: &Boundary) -> Result<Listing> {
    let mut listing = Listing::default();
    let mut entries = WalkDir::new(real_path(folder)).min_depth(1).into_iter();
    while let Some(entry) = entries.next() {
        let entry = entry.with_context(|| format!("cannot list the files in {folder}"))?;
        let is_kept =
            |path| !matches!(boundary.standing(path), Standing::Ignored | Standing::Vendored);
        // The compiler takes no path that is not UTF-8.
        let path = Utf8Path::from_path(entry.path());
        if entry.file_type().is_dir() {
            match path.filter(|path| !is_hidden_or_cache(path) && is_kept(path)) {
                Some(path) if !path.join("Cargo.toml").exists() => continue,
                package => listing.packages.extend(package.map(Utf8Path::to_owned)),
            }
            entries.skip_current_dir();
        } else if entry.file_type().is_file() {
            let path = path.filter(|path| path.extension() == Some("rs") && is_kept(path));
            listing.rust_files.extend(path.map(Utf8Path::to_owned));
        }
    }
    Ok(listing)
}

fn is_hidden_or_cache(folder: &Utf8Path) -> bool {
    folder.file_name().is_some_and(|name| name.starts_with('.'))
        || folder.join("CACHEDIR.TAG").exists()
}
