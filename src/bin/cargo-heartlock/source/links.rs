//! Works out which other files a file pulls in, by the compiler's rules for `mod` and `include!`.

use std::collections::BTreeMap;

use cargo_metadata::camino::{Utf8Path, Utf8PathBuf};
use proc_macro2::TokenTree;

use super::tokens::{contents, is_punct, is_word, string_value};

/// What `env!` yields in a package, as far as that is known without a build.
pub(crate) type Variables = BTreeMap<&'static str, String>;

/// One `mod NAME;`, or one macro that includes a file.
pub(crate) struct Link {
    /// The files that it may mean, depending on `cfg` and on which of them exist.
    pub(crate) files: Vec<(Location, Content)>,
    /// What to report if none of them exists.
    pub(crate) dead_end: Option<DeadEnd>,
}

#[derive(Clone)]
pub(crate) struct Location {
    pub(crate) base: Base,
    pub(crate) path: Utf8PathBuf,
}

/// The folder that a path starts from.
#[derive(Clone, Copy)]
pub(crate) enum Base {
    /// The one that the linking file is in.
    File,
    /// The one that has the linking file's modules.
    Modules,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Content {
    /// Code whose modules are beside it.
    Code,
    /// The `NAME.rs` of a plain `mod NAME;`, whose modules are in the folder `NAME`.
    NamedModule,
    Documentation,
    /// A string or bytes, which nothing compiles.
    Data,
}

/// Why a link cannot be followed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum DeadEnd {
    Missing,
    BuildOutput,
    /// A macro makes up the name of a module, or of a page of documentation.
    ComputedName,
    /// Likewise for an `include!`, whose file may be anywhere and have any name.
    ComputedCode,
}

impl DeadEnd {
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::Missing => "it was not found",
            Self::BuildOutput => "a build script writes it",
            Self::ComputedName | Self::ComputedCode => "only the compiler knows its path",
        }
    }
}

impl Location {
    fn join(&self, path: impl AsRef<Utf8Path>) -> Self {
        Self { base: self.base, path: self.path.join(path) }
    }
}

/// What an item's `#[path]` attributes say.
#[derive(Default)]
pub(super) struct PathAttributes {
    paths: Vec<String>,
    /// One of them is outside any `cfg_attr`, so the module's name never decides.
    always_apply: bool,
}

impl PathAttributes {
    /// `tokens` are those between an attribute's brackets.
    pub(super) fn read(&mut self, tokens: &[TokenTree]) {
        self.always_apply |= tokens.first().is_some_and(|name| is_word(name, "path"));
        self.collect(tokens);
    }

    fn collect(&mut self, tokens: &[TokenTree]) {
        match tokens {
            [name, _, path] if is_word(name, "path") => self.paths.extend(string_value(path)),
            [name, TokenTree::Group(arguments)] if is_word(name, "cfg_attr") => {
                arguments_of(&contents(arguments)).skip(1).for_each(|inner| self.collect(inner));
            }
            _ => {}
        }
    }
}

/// The folders in which the modules that some code declares are looked for. An inline module has
/// several if its `#[path]` depends on `cfg`.
#[derive(Clone)]
pub(super) struct Folders {
    for_names: Vec<Location>,
    for_paths: Vec<Location>,
}

impl Folders {
    pub(super) fn of_file() -> Self {
        let only = |base| vec![Location { base, path: Utf8PathBuf::new() }];
        Self { for_names: only(Base::Modules), for_paths: only(Base::File) }
    }

    /// The folders for the code inside `mod NAME { .. }`.
    pub(super) fn inside(&self, name: &str, attributes: &PathAttributes) -> Self {
        let folders: Vec<_> =
            self.by_path(attributes).chain(self.by_name(name, attributes)).collect();
        Self { for_names: folders.clone(), for_paths: folders }
    }

    /// The link that `mod NAME;` makes.
    pub(super) fn module(&self, name: &str, attributes: &PathAttributes) -> Link {
        let mut files: Vec<_> =
            self.by_path(attributes).map(|file| (file, Content::Code)).collect();
        for Location { base, path } in self.by_name(name, attributes) {
            files.push((Location { base, path: path.with_extension("rs") }, Content::NamedModule));
            files.push((Location { base, path: path.join("mod.rs") }, Content::Code));
        }
        let is_computed = name.starts_with('$') || attributes.always_apply && files.is_empty();
        let dead_end = if is_computed { DeadEnd::ComputedName } else { DeadEnd::Missing };
        Link { files, dead_end: Some(dead_end) }
    }

    fn by_path(&self, attributes: &PathAttributes) -> impl Iterator<Item = Location> {
        let folders = self.for_paths.iter();
        folders.flat_map(|folder| attributes.paths.iter().map(|path| folder.join(path)))
    }

    fn by_name(&self, name: &str, attributes: &PathAttributes) -> impl Iterator<Item = Location> {
        let folders = self.for_names.iter().filter(|_| !attributes.always_apply);
        folders.map(move |folder| folder.join(name))
    }
}

/// The link that a macro such as `include!` makes with these arguments.
pub(super) fn include(arguments: &[TokenTree], content: Content, variables: &Variables) -> Link {
    let argument = arguments_of(arguments).next().unwrap_or_default();
    let (path, dead_end) = match evaluate(argument, variables) {
        Ok(path) => (Some(path), DeadEnd::Missing),
        Err(DeadEnd::ComputedName) if content == Content::Code => (None, DeadEnd::ComputedCode),
        Err(dead_end) => (None, dead_end),
    };
    let file = path.map(|path| (Location { base: Base::File, path: path.into() }, content));
    Link {
        files: file.into_iter().collect(),
        dead_end: (content != Content::Data).then_some(dead_end),
    }
}

/// The value of a string, or of `concat!` and `env!`.
fn evaluate(tokens: &[TokenTree], variables: &Variables) -> Result<String, DeadEnd> {
    let [.., name, _, TokenTree::Group(arguments)] = tokens else {
        let value = if let [literal] = tokens { string_value(literal) } else { None };
        return value.ok_or(DeadEnd::ComputedName);
    };
    let arguments = contents(arguments);
    let mut values = arguments_of(&arguments).map(|argument| evaluate(argument, variables));
    if is_word(name, "concat") {
        return values.collect();
    }
    match values.next() {
        Some(Ok(variable)) if is_word(name, "env") => match variables.get(&*variable) {
            Some(value) => Ok(value.clone()),
            None if variable == "OUT_DIR" => Err(DeadEnd::BuildOutput),
            None => Err(DeadEnd::ComputedName),
        },
        _ => Err(DeadEnd::ComputedName),
    }
}

fn arguments_of(tokens: &[TokenTree]) -> impl Iterator<Item = &[TokenTree]> {
    tokens.split(|token| is_punct(token, ',')).filter(|argument| !argument.is_empty())
}

/// Looks at the text alone, so that most files need not be split into tokens.
pub(super) fn may_be_in(text: &str) -> bool {
    let after = |word| text.match_indices(word).map(|(at, word)| &text[at + word.len()..]);
    let declares_a_file = |rest: &str| {
        rest.starts_with(char::is_whitespace) && rest.matches([';', '{']).next() == Some(";")
    };
    let mut after_macros =
        ["include", "include_str", "include_bytes", "doctest"].into_iter().flat_map(after);
    after("mod").any(declares_a_file) || after_macros.any(|rest| rest.trim_start().starts_with('!'))
}
