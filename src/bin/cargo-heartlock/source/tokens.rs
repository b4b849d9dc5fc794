//! Small questions about a run of tokens.

use std::borrow::Cow;
use std::ops::Range;

use proc_macro2::{Delimiter, Group, Spacing, TokenTree};

use crate::text::Edit;

#[derive(Clone)]
pub(super) struct Segment {
    pub(super) name: String,
    pub(super) range: Range<usize>,
}

/// A path as the file spells it.
#[derive(Clone, Default)]
pub(super) struct Path {
    /// It has a leading `::`.
    pub(super) rooted: bool,
    pub(super) segments: Vec<Segment>,
}

/// The keywords that can stand just before a leading `::`, and so look like a path's first segment.
const KEYWORDS: [&str; 19] = [
    "as", "break", "const", "dyn", "else", "for", "if", "impl", "in", "let", "match", "mut", "pub",
    "ref", "return", "use", "where", "while", "yield",
];

impl Path {
    /// Reads the path that starts `tokens`, which may be empty, and returns the tokens after it.
    pub(super) fn read(tokens: &[TokenTree]) -> (Self, &[TokenTree]) {
        let mut path = Self { rooted: after_separator(tokens).is_some(), segments: Vec::new() };
        let mut next = Some(after_separator(tokens).unwrap_or(tokens));
        let mut rest = tokens;
        while let Some((segment, after)) = next.and_then(read_segment) {
            path.segments.push(segment);
            rest = after;
            next = after_separator(after);
        }
        (path, rest)
    }

    pub(super) fn names(&self) -> Vec<&str> {
        self.segments.iter().map(|segment| segment.name.as_str()).collect()
    }

    /// The smallest edit that makes this path read as `new`.
    pub(super) fn respell(&self, new: &[String]) -> Edit {
        let pairs = self.segments[1..].iter().rev().zip(new[1..].iter().rev());
        let kept = pairs.take_while(|(old, new)| old.name == **new).count();
        let last_replaced = &self.segments[self.segments.len() - kept - 1];
        Edit {
            range: self.segments[0].range.start..last_replaced.range.end,
            text: new[..new.len() - kept].join("::"),
        }
    }
}

fn read_segment(tokens: &[TokenTree]) -> Option<(Segment, &[TokenTree])> {
    match tokens {
        [dollar, variable @ TokenTree::Ident(name), rest @ ..] if is_punct(dollar, '$') => {
            let range = start(dollar)..end(variable);
            Some((Segment { name: format!("${name}"), range }, rest))
        }
        [TokenTree::Ident(ident), rest @ ..] if !KEYWORDS.iter().any(|word| ident == word) => {
            let name = ident.to_string().trim_start_matches("r#").to_owned();
            Some((Segment { name, range: ident.span().byte_range() }, rest))
        }
        _ => None,
    }
}

/// The tokens after the `::` that starts `tokens`.
pub(super) fn after_separator(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    match tokens {
        [TokenTree::Punct(first), second, rest @ ..]
            if first.as_char() == ':'
                && first.spacing() == Spacing::Joint
                && is_punct(second, ':') =>
        {
            Some(rest)
        }
        _ => None,
    }
}

pub(super) fn is_punct(token: &TokenTree, character: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == character)
}

pub(super) fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

pub(super) fn group(token: &TokenTree, delimiter: Delimiter) -> Option<&Group> {
    match token {
        TokenTree::Group(group) if group.delimiter() == delimiter => Some(group),
        _ => None,
    }
}

pub(super) fn contents(group: &Group) -> Vec<TokenTree> {
    group.stream().into_iter().collect()
}

pub(super) fn start(token: &TokenTree) -> usize {
    token.span().byte_range().start
}

pub(super) fn end(token: &TokenTree) -> usize {
    token.span().byte_range().end
}

pub(super) fn string_value(token: &TokenTree) -> Option<String> {
    syn::parse2::<syn::LitStr>(token.clone().into()).ok().map(|literal| literal.value())
}

/// Overwrites a `#!` line, which is not made of tokens, with spaces, so that no offset changes.
pub(super) fn blank_shebang(text: &str) -> Cow<'_, str> {
    match text.strip_prefix("#!") {
        Some(rest) if !rest.trim_start().starts_with('[') => {
            let length = text.find('\n').unwrap_or(text.len());
            (" ".repeat(length) + &text[length..]).into()
        }
        _ => text.into(),
    }
}
