//! Arithmetic on paths, without asking the file system.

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
    let shared = path.iter().zip(base).take_while(|(ours, theirs)| ours == theirs).count();
    if shared == 0 {
        // They are on different drives.
        return path.to_string();
    }
    let up = base.iter().skip(shared).map(|_| "..");
    up.chain(path.iter().skip(shared)).collect::<Vec<_>>().join("/")
}

/// The folder that a file is in.
pub(crate) fn folder_of(file: &Utf8Path) -> &Utf8Path {
    file.parent().unwrap_or(file)
}
