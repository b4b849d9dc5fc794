//! Works out which crate's item a path names, from the imports around it in the same file.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use proc_macro2::TokenTree;

use super::imports::{Leaf, Statement};
use super::items::{self, Origin};
use super::limits::tokenize;
use super::links::Variables;
use super::tokens::{Path, is_word};

/// What one package's code calls the crates that matter here, and its own folder.
#[derive(Clone)]
pub(crate) struct CrateNames {
    pub(crate) origins: BTreeMap<String, Origin>,
    pub(crate) heartlock: String,
    pub(crate) variables: Variables,
    /// These are known only once all of the package's files have been scanned.
    pub(crate) aliases: BTreeSet<Alias>,
}

/// A name that leads to something which moves, from an import that itself stays: the `rt` of
/// `use tokio as rt`, or the `sync` of `use tokio::*`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Alias {
    pub(super) name: String,
    canonical: String,
}

/// What a path names.
#[derive(Clone)]
pub(super) struct Meaning {
    pub(super) canonical: String,
    /// The import that the path starts from, unless it starts from a crate's name.
    pub(super) import: Option<Import>,
}

#[derive(Clone)]
pub(super) struct Import {
    pub(super) canonical: String,
    /// The offset of its leaf.
    pub(super) offset: usize,
}

#[derive(Default)]
struct Scope {
    /// It is a module, so names from outside it are not in scope.
    is_module: bool,
    /// It has `use super::*`, which brings them in after all.
    imports_parent: bool,
    /// It has a glob that is not in `globs`, and so may have names from other files.
    has_other_glob: bool,
    /// `None` is a name for something else, which hides a crate or a glob's item of that name.
    names: HashMap<String, Option<Meaning>>,
    globs: Vec<Import>,
}

/// The scopes around the tokens that are being read, outermost first.
pub(super) struct Scopes<'a> {
    crates: &'a CrateNames,
    stack: Vec<Scope>,
}

impl<'a> Scopes<'a> {
    pub(super) fn new(crates: &'a CrateNames) -> Self {
        Self { crates, stack: Vec::new() }
    }

    /// Enters a block, and learns its imports first, since they also hold for the lines above them.
    pub(super) fn enter(
        &mut self,
        tokens: &[TokenTree],
        statements: &[Statement],
        is_module: bool,
    ) {
        let leaves: Vec<Leaf> = statements.iter().flat_map(Statement::leaves).collect();

        let mut scope = Scope { is_module, ..Scope::default() };
        scope.names.extend(declared_names(tokens).map(|name| (name, None)));
        for leaf in &leaves {
            match &leaf.name {
                // `use tokio::{self}` must not hide the very crate that it imports.
                Some(name) if *name == leaf.path.segments[0].name => {}
                Some(name) => _ = scope.names.insert(name.clone(), None),
                None => scope.imports_parent |= leaf.path.names() == ["super"],
            }
        }
        for (name, rename) in extern_crates(tokens) {
            scope.names.insert(rename, self.crate_named(&name));
        }
        self.stack.push(scope);

        // An import may start from another that comes after it, so repeat until none is learnt.
        let mut unknown = leaves;
        loop {
            let before = unknown.len();
            unknown.retain(|leaf| !self.learn(leaf));
            if unknown.len() == before {
                break;
            }
        }
        let scope = self.stack.last_mut().expect("a scope was just entered");
        scope.has_other_glob = unknown.iter().any(|leaf| leaf.name.is_none());
    }

    /// The aliases that the innermost scope imports, each with the offset of its import.
    pub(super) fn aliases(&self) -> Vec<(usize, Alias)> {
        let Some(scope) = self.stack.last() else { return Vec::new() };
        let mut aliases = Vec::new();
        for (name, meaning) in &scope.names {
            let Some(Meaning { canonical, import: Some(import) }) = meaning else { continue };
            if name != "tokio" && items::ways_to_moves(canonical).next().is_some() {
                let alias = Alias { name: name.clone(), canonical: canonical.clone() };
                aliases.push((import.offset, alias));
            }
        }
        for glob in &scope.globs {
            let names = items::ways_to_moves(&glob.canonical);
            for name in names.filter(|name| !scope.names.contains_key(*name)) {
                let canonical = format!("{}::{name}", glob.canonical);
                aliases.push((glob.offset, Alias { name: name.into(), canonical }));
            }
        }
        aliases
    }

    /// What a path that `resolve` does not know would name, if it went through one of the package's
    /// aliases. This goes by the name alone, so it is good enough to report but not to rewrite.
    pub(super) fn guesses(&self, path: &Path) -> Vec<String> {
        if self.crates.aliases.is_empty() || path.rooted {
            return Vec::new();
        }
        let names = path.names();
        let may_be_globbed = |name| {
            self.look_up(name, self.stack.len()).is_none()
                && self.stack.iter().any(|scope| scope.has_other_glob)
        };
        let places = match names[..] {
            ["crate" | "$crate" | "super", ..] => 1..names.len(),
            [variable] if variable.starts_with(char::is_lowercase) => 0..0,
            [first, ..] if may_be_globbed(first) => 0..1,
            _ => 0..0,
        };
        let mut guesses = Vec::new();
        for place in places {
            for alias in self.crates.aliases.iter().filter(|alias| alias.name == names[place]) {
                guesses
                    .push([&[alias.canonical.as_str()], &names[place + 1..]].concat().join("::"));
            }
        }
        guesses
    }

    pub(super) fn leave(&mut self) {
        self.stack.pop();
    }

    fn learn(&mut self, leaf: &Leaf) -> bool {
        let Some(Meaning { canonical, .. }) = self.resolve(&leaf.path) else { return false };
        let import = Import { canonical: canonical.clone(), offset: leaf.offset };
        let scope = self.stack.last_mut().expect("a scope was just entered");
        match &leaf.name {
            Some(name) => {
                scope.names.insert(name.clone(), Some(Meaning { canonical, import: Some(import) }));
            }
            None => scope.globs.push(import),
        }
        true
    }

    /// What `path` names, if that is in one of the origins.
    pub(super) fn resolve(&self, path: &Path) -> Option<Meaning> {
        let names = path.names();
        let module = || self.stack.iter().rposition(|scope| scope.is_module);
        let (mut meaning, rest) = match names.as_slice() {
            [first, rest @ ..] if path.rooted => (self.crate_named(first)?, rest),
            ["self", first, rest @ ..] => (self.look_up(first, module()? + 1)??, rest),
            ["super", first, rest @ ..] => (self.look_up(first, module()?)??, rest),
            [first, rest @ ..] => {
                let local = self.look_up(first, self.stack.len());
                (local.unwrap_or_else(|| self.crate_named(first))?, rest)
            }
            [] => return None,
        };
        for name in rest {
            meaning.canonical.extend(["::", name]);
        }
        Some(meaning)
    }

    /// Looks outwards through the first `depth` scopes. `Some(None)` is a name for something else.
    fn look_up(&self, name: &str, depth: usize) -> Option<Option<Meaning>> {
        for scope in self.stack[..depth].iter().rev() {
            if let Some(meaning) = scope.names.get(name) {
                return Some(meaning.clone());
            }
            for glob in &scope.globs {
                let canonical = format!("{}::{name}", glob.canonical);
                if items::is_known(&canonical) {
                    return Some(Some(Meaning { canonical, import: Some(glob.clone()) }));
                }
            }
            if scope.is_module && !scope.imports_parent {
                break;
            }
        }
        None
    }

    fn crate_named(&self, name: &str) -> Option<Meaning> {
        let canonical = self.crates.origins.get(name)?.crate_name().to_owned();
        Some(Meaning { canonical, import: None })
    }
}

fn declared_names(tokens: &[TokenTree]) -> impl Iterator<Item = String> {
    const DECLARATIONS: [&str; 5] = ["enum", "mod", "struct", "trait", "type"];
    let declares = |token| DECLARATIONS.iter().any(|word| is_word(token, word));
    tokens.windows(2).filter(move |pair| declares(&pair[0])).map(|pair| pair[1].to_string())
}

/// Each `extern crate NAME as RENAME`.
fn extern_crates(tokens: &[TokenTree]) -> impl Iterator<Item = (String, String)> {
    let renames =
        tokens.windows(4).filter(|run| is_word(&run[0], "crate") && is_word(&run[2], "as"));
    renames.map(|run| (run[1].to_string(), run[3].to_string()))
}

/// The name and the rename of each `extern crate` in a crate's root. They hold in all of its files.
pub(crate) fn renamed_extern_crates(root: &str) -> Vec<(String, String)> {
    if !root.contains("extern crate") {
        return Vec::new();
    }
    let tokens: Vec<_> = tokenize(root).into_iter().flatten().collect();
    extern_crates(&tokens).collect()
}
