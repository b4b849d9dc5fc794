//! Compares and spells paths.

use cargo_metadata::camino::{Utf8Component, Utf8Path, Utf8PathBuf};

/// Removes each `.` and `..`, as cargo does with a path in a manifest.
pub(crate) fn normalize(path: &Utf8Path) -> Utf8PathBuf {
    let mut normal = Utf8PathBuf::new();
    for component in path.components() {
        match component {
            Utf8Component::CurDir => {}
            Utf8Component::ParentDir => _ = normal.pop(),
            other => normal.push(other),
        }
    }
    normal
}

/// The way from the folder `base` to `path`, with `/` on every system. Both are absolute.
pub(crate) fn relative(path: &Utf8Path, base: &Utf8Path) -> String {
    // There is no such way to another drive.
    let way = pathdiff::diff_utf8_paths(path, base)
        .filter(|_| path.components().next() == base.components().next());
    way.as_deref().unwrap_or(path).as_str().replace(std::path::MAIN_SEPARATOR, "/")
}

/// How a message names `path`: from the workspace's root, and on one line.
pub(crate) fn shown(path: &Utf8Path, root: &Utf8Path) -> String {
    relative(path, root).replace('\n', "␊")
}

/// The one name of a file or folder that links may give several. One that is missing keeps its own.
pub(crate) fn real_path(path: &Utf8Path) -> Utf8PathBuf {
    let real = dunce::canonicalize(path).ok().and_then(|real| real.try_into().ok());
    real.unwrap_or_else(|| path.to_owned())
}

/// `file` with the links in its folder's path followed, though it may be a link itself.
pub(crate) fn in_real_folder(file: &Utf8Path) -> Utf8PathBuf {
    real_path(folder_of(file)).join(file.file_name().unwrap_or_default())
}

/// The folder that a file is in.
pub(crate) fn folder_of(file: &Utf8Path) -> &Utf8Path {
    file.parent().unwrap_or(file)
}
