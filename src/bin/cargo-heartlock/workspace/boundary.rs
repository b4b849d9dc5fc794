//! Tells the files that a workspace's people maintain from those that are not theirs to change.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashSet};
use std::rc::Rc;

use anyhow::Result;
use cargo_metadata::Metadata;
use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};

use crate::git::Repository;
use crate::paths::{folder_of, real_path};
use crate::terminal::warn;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Standing {
    Own,
    Generated,
    Vendored,
    /// By git.
    Ignored,
    /// It is in neither the workspace nor its repository, so it may be another project's.
    Outside,
}

/// All paths here are real ones.
pub(crate) struct Boundary {
    root: Utf8PathBuf,
    /// The root, the members' folders and the top of the root's repository.
    homes: Vec<Utf8PathBuf>,
    target_folder: Option<Utf8PathBuf>,
    /// git is asked once about each repository. For a dependency it is not asked at all.
    marks: Option<RefCell<BTreeMap<Repository, Rc<Marks>>>>,
}

/// What git says of one repository's files.
#[derive(Default)]
struct Marks {
    ignored: HashSet<Utf8PathBuf>,
    vendored: HashSet<Utf8PathBuf>,
    generated: HashSet<Utf8PathBuf>,
    /// It ignores the whole workspace, which is then as if it were in no repository.
    disowns_workspace: bool,
}

impl Boundary {
    pub(crate) fn of_workspace(metadata: &Metadata) -> Self {
        let mut boundary = Self::of_folder(&metadata.workspace_root);
        boundary.target_folder = Some(real_path(&metadata.target_directory));
        boundary.marks = Some(RefCell::default());
        let members = metadata.workspace_packages().into_iter();
        boundary.homes.extend(members.map(|member| real_path(folder_of(&member.manifest_path))));
        let repository = boundary.repository_of(&boundary.root.join("Cargo.toml"));
        boundary.homes.extend(repository.map(|repository| repository.top));
        boundary
    }

    pub(crate) fn of_folder(root: &Utf8Path) -> Self {
        let root = real_path(root);
        Self { homes: vec![root.clone()], root, target_folder: None, marks: None }
    }

    /// The repository that could undo a change to `path`.
    pub(crate) fn repository_of(&self, path: &Utf8Path) -> Option<Repository> {
        Repository::around(path).filter(|_| !self.marks_of(path).disowns_workspace)
    }

    /// The standing of a file or folder, as far as its path tells.
    pub(crate) fn standing(&self, path: &Utf8Path) -> Standing {
        let marks = self.marks_of(path);
        let below_root = || path.ancestors().take_while(|part| !self.root.starts_with(part));
        if marks.vendored.contains(path) || below_root().any(is_vendor_folder) {
            Standing::Vendored
        } else if below_root()
            .any(|part| marks.ignored.contains(part) || self.target_folder.as_deref() == Some(part))
        {
            Standing::Ignored
        } else if marks.generated.contains(path) {
            Standing::Generated
        } else if self.homes.iter().any(|home| path.starts_with(home)) {
            Standing::Own
        } else {
            Standing::Outside
        }
    }

    fn marks_of(&self, path: &Utf8Path) -> Rc<Marks> {
        let Some(known) = &self.marks else { return Rc::default() };
        let Some(repository) = Repository::around(path) else { return Rc::default() };
        let ask = |repository: &Repository| {
            Rc::new(self.ask(repository).unwrap_or_else(|error| {
                let top = &repository.top;
                warn(format!(
                    "the files that git ignores or marks in {top} are not known: {error:#}"
                ));
                Marks::default()
            }))
        };
        known.borrow_mut().entry(repository).or_insert_with_key(ask).clone()
    }

    fn ask(&self, repository: &Repository) -> Result<Marks> {
        let ignored: HashSet<_> = repository.ignored()?.into_iter().collect();
        if self.root.join("Cargo.toml").ancestors().any(|part| ignored.contains(part)) {
            return Ok(Marks { disowns_workspace: true, ..Marks::default() });
        }
        Ok(Marks {
            ignored,
            vendored: repository.marked("linguist-vendored")?.into_iter().collect(),
            generated: repository.marked("linguist-generated")?.into_iter().collect(),
            disowns_workspace: false,
        })
    }
}

/// A `vendor` folder counts only beside a manifest. In `src` it is a module like any other.
fn is_vendor_folder(path: &Utf8Path) -> bool {
    let is_named_so = matches!(path.file_name(), Some("vendor" | "third_party" | "third-party"));
    let is_package = || path.join("Cargo.toml").exists();
    (is_named_so && path.with_file_name("Cargo.toml").exists() && !is_package())
        || path.join(".cargo-checksum.json").exists()
}

/// Whether the comments that open a file say that a program wrote it.
pub(super) fn says_generated(text: &str) -> bool {
    const SIGNS: [&str; 5] =
        ["@generated", "autogenerated", "auto-generated", "automatically generated", "do not edit"];
    const OPENING_LINES: usize = 40;
    let opening = text.lines().map(str::trim).take_while(|line| {
        line.is_empty() || ["//", "/*", "*", "#!"].iter().any(|start| line.starts_with(start))
    });
    // A module's documentation may well speak of something else that is generated.
    let is_sign = |line: &str| match line.starts_with("//!") || line.starts_with("///") {
        true => line.contains("@generated") || line.contains("DO NOT EDIT"),
        false => SIGNS.iter().any(|sign| line.to_lowercase().contains(sign)),
    };
    opening.take(OPENING_LINES).any(is_sign)
}
