//! Parses `use` statements, with the place of each part in the text.
//!
//! syn's parser is not used here, because in a macro a `use` may have `$name` in it.

use std::ops::Range;

use proc_macro2::{Delimiter, TokenTree};

use super::tokens::{Path, after_separator, contents, end, group, is_punct, is_word, start};

pub(super) struct Statement {
    /// Where its first attribute or doc comment is, if it has any, or else its first word.
    pub(super) start: usize,
    /// Its attributes and doc comments.
    pub(super) attributes: Vec<Range<usize>>,
    /// The words before its tree, as in `pub(crate) use `.
    pub(super) words: Range<usize>,
    /// Where the keyword `use` is.
    pub(super) keyword: usize,
    pub(super) is_public: bool,
    pub(super) tree: Tree,
    /// How many tokens the keyword and the tree take.
    pub(super) length: usize,
}

/// A path, and the name, `*` or `{...}` that it ends in.
pub(super) struct Tree {
    pub(super) range: Range<usize>,
    pub(super) path: Path,
    pub(super) tail: Tail,
    /// Where the comma after it is.
    pub(super) comma: Option<usize>,
}

pub(super) enum Tail {
    Name { rename: Option<String> },
    Glob,
    Group { inside: Range<usize>, children: Vec<Tree> },
}

/// One name, or one glob, that a statement imports.
pub(super) struct Leaf {
    /// The path from the start of the statement, without a final `self`.
    pub(super) path: Path,
    /// The name that it binds. A glob has none.
    pub(super) name: Option<String>,
    /// Where its own tree starts, which tells it from every other leaf in the file.
    pub(super) offset: usize,
    /// Where each tree around it starts.
    pub(super) ancestors: Vec<usize>,
}

impl Statement {
    /// Reads the statement whose keyword is `tokens[index]`, if there is one.
    pub(super) fn read(tokens: &[TokenTree], index: usize) -> Option<Self> {
        let (before, [keyword, after @ ..]) = tokens.split_at(index) else { return None };
        // `impl Trait + use<T>` imports nothing.
        if !is_word(keyword, "use") || is_punct(after.first()?, '<') {
            return None;
        }
        let body = after.split(|token| is_punct(token, ';')).next()?;
        let tree = Tree::read(body)?;
        let without_visibility = strip_visibility(before);
        let first = strip_attributes(without_visibility).len();
        Some(Self {
            start: start(&tokens[first]),
            attributes: without_visibility[first..]
                .chunks(2)
                .map(|pair| start(&pair[0])..end(&pair[1]))
                .collect(),
            words: start(&tokens[without_visibility.len()])..tree.range.start,
            keyword: start(keyword),
            is_public: without_visibility.len() < before.len(),
            tree,
            length: 1 + body.len(),
        })
    }

    pub(super) fn leaves(&self) -> Vec<Leaf> {
        let mut leaves = Vec::new();
        self.tree.collect_leaves(Path::default(), Vec::new(), &mut leaves);
        leaves
    }
}

fn strip_visibility(tokens: &[TokenTree]) -> &[TokenTree] {
    match tokens {
        [rest @ .., last] if is_word(last, "pub") => rest,
        [rest @ .., word, TokenTree::Group(_)] if is_word(word, "pub") => rest,
        [rest @ .., dollar, TokenTree::Ident(_)] if is_punct(dollar, '$') => rest,
        _ => tokens,
    }
}

fn strip_attributes(tokens: &[TokenTree]) -> &[TokenTree] {
    match tokens {
        [rest @ .., hash, TokenTree::Group(_)] if is_punct(hash, '#') => strip_attributes(rest),
        _ => tokens,
    }
}

impl Tree {
    fn read(tokens: &[TokenTree]) -> Option<Self> {
        let range = start(tokens.first()?)..end(tokens.last()?);
        let (path, rest) = Path::read(tokens);
        let tail = match after_separator(rest).unwrap_or(rest) {
            [star] if is_punct(star, '*') => Tail::Glob,
            [word, name] if is_word(word, "as") => Tail::Name { rename: Some(name.to_string()) },
            [last] => Self::read_group(last).unwrap_or(Tail::Name { rename: None }),
            _ => Tail::Name { rename: None },
        };
        Some(Self { range, path, tail, comma: None })
    }

    fn read_group(token: &TokenTree) -> Option<Tail> {
        let tokens = contents(group(token, Delimiter::Brace)?);
        let pieces = tokens.split_inclusive(|token| is_punct(token, ','));
        let children = pieces.filter_map(|piece| match piece {
            [child @ .., comma] if is_punct(comma, ',') => {
                Some(Self { comma: Some(start(comma)), ..Self::read(child)? })
            }
            child => Self::read(child),
        });
        Some(Tail::Group { inside: start(token) + 1..end(token) - 1, children: children.collect() })
    }

    /// Whether this is the `self` in a group.
    pub(super) fn is_self(&self) -> bool {
        matches!(self.tail, Tail::Name { .. }) && self.path.names() == ["self"]
    }

    fn collect_leaves(&self, mut path: Path, mut ancestors: Vec<usize>, leaves: &mut Vec<Leaf>) {
        path.rooted |= path.segments.is_empty() && self.path.rooted;
        if !self.is_self() {
            path.segments.extend_from_slice(&self.path.segments);
        }
        let offset = self.range.start;
        let name = match &self.tail {
            Tail::Group { children, .. } => {
                ancestors.push(offset);
                for child in children {
                    child.collect_leaves(path.clone(), ancestors.clone(), leaves);
                }
                return;
            }
            Tail::Glob => None,
            Tail::Name { rename } => {
                rename.clone().or_else(|| path.segments.last().map(|last| last.name.clone()))
            }
        };
        if !path.segments.is_empty() {
            leaves.push(Leaf { path, name, offset, ancestors });
        }
    }
}
