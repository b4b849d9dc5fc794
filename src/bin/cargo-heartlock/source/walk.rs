//! Goes through a file's tokens, and hands each path, import and call to the judge.

use std::ops::Range;

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

use super::excuses::Excuses;
use super::imports::Statement;
use super::judge::{Context, Judge};
use super::scan::{Kind, Scan};
use super::scope::{CrateNames, Scopes};
use super::tokens::{Path, contents, group, is_punct, is_word, start, string_value};

/// The comments that make up one item's documentation.
pub(super) type DocComments = Vec<Range<usize>>;

pub(super) fn scan(
    text: &str,
    stream: TokenStream,
    names: &CrateNames,
) -> (Scan, Vec<DocComments>) {
    let judge = Judge::new(text, names, Excuses::find(text, &stream));
    let mut walker = Walker { text, scopes: Scopes::new(names), docs: Vec::new(), judge };
    walker.block(&stream.into_iter().collect::<Vec<_>>(), true, Context::default());
    (walker.judge.finish(), walker.docs)
}

struct Walker<'a> {
    text: &'a str,
    scopes: Scopes<'a>,
    docs: Vec<DocComments>,
    judge: Judge<'a>,
}

impl Walker<'_> {
    fn block(&mut self, tokens: &[TokenTree], is_module: bool, outer: Context) {
        let statements: Vec<_> =
            (0..tokens.len()).filter_map(|index| Statement::read(tokens, index)).collect();
        self.scopes.enter(tokens, &statements, is_module);
        self.judge.foresee(&statements);
        if is_module {
            for (offset, alias) in self.scopes.aliases() {
                self.judge.record(offset, Kind::Alias(alias), outer);
            }
        }
        // Attributes change this for the item that they are on.
        let mut context = outer;
        let mut docs = DocComments::new();
        let mut rest = tokens;
        while let [token, after @ ..] = rest {
            if let Some((attribute, after)) = read_attribute(rest) {
                self.attribute(token, attribute, &mut docs, &mut context);
                rest = after;
                continue;
            }
            self.finish_docs(&mut docs);
            let index = tokens.len() - rest.len();
            let before = &tokens[..index];
            rest = if let Some(statement) = Statement::read(tokens, index) {
                self.judge.import(&statement, &self.scopes, context);
                &rest[statement.length..]
            } else if let TokenTree::Group(group) = token {
                self.group(before, group, context);
                after
            } else {
                self.path_or_method(before, rest, context).unwrap_or(after)
            };
            if is_punct(token, ';') || group(token, Delimiter::Brace).is_some() {
                context = outer;
            }
        }
        self.finish_docs(&mut docs);
        self.scopes.leave();
    }

    fn attribute(
        &mut self,
        hash: &TokenTree,
        attribute: &Group,
        docs: &mut DocComments,
        context: &mut Context,
    ) {
        // A doc comment arrives as `#[doc = "..."]`, with every token spanning the whole comment.
        let range = hash.span().byte_range();
        if self.text[range.start..].starts_with('/') {
            let is_inner = |comment: &Range<usize>| self.text[comment.start + 2..].starts_with('!');
            if docs.last().is_some_and(|last| is_inner(last) != is_inner(&range)) {
                self.finish_docs(docs);
            }
            docs.extend((!context.quote).then_some(range));
            return;
        }
        let tokens = contents(attribute);
        match tokens.as_slice() {
            [name, TokenTree::Group(condition)] if is_word(name, "cfg") => {
                context.test |= matches!(&contents(condition)[..], [only] if is_word(only, "test"));
            }
            [name, ..] if is_word(name, "macro_export") => context.exported_macro = true,
            [name, _, file] if is_word(name, "path") => self.include(file, *context),
            _ => {}
        }
        self.block(&tokens, false, *context);
    }

    fn finish_docs(&mut self, docs: &mut DocComments) {
        if !docs.is_empty() {
            self.docs.push(std::mem::take(docs));
        }
    }

    fn group(&mut self, before: &[TokenTree], group: &Group, mut context: Context) {
        let tokens = contents(group);
        if let [earlier @ .., TokenTree::Ident(name), bang] = before {
            let is_doc = matches!(earlier, [.., doc, _] if is_word(doc, "doc"));
            match (name.to_string().as_str(), tokens.first()) {
                _ if !is_punct(bang, '!') => {}
                // Its argument becomes a string, and strings do not change.
                ("stringify", _) => return,
                ("quote" | "quote_spanned" | "parse_quote" | "parse_quote_spanned", _) => {
                    context.quote = true;
                }
                ("include" | "doctest", Some(file)) => self.include(file, context),
                ("include_str", Some(file)) if is_doc => self.include(file, context),
                _ => {}
            }
        }
        let is_module = matches!(before, [.., keyword, _] if is_word(keyword, "mod"));
        self.block(&tokens, is_module, context);
    }

    fn include(&mut self, file: &TokenTree, context: Context) {
        if let Some(path) = string_value(file) {
            self.judge.record(start(file), Kind::Include(path), context);
        }
    }

    /// Handles the path or method call that starts `rest`, and returns the tokens after its name.
    fn path_or_method<'t>(
        &mut self,
        before: &[TokenTree],
        rest: &'t [TokenTree],
        context: Context,
    ) -> Option<&'t [TokenTree]> {
        // In `&'a ::tokio::sync::Mutex`, the lifetime is not the path's first segment.
        if before.last().is_some_and(|quote| is_punct(quote, '\'')) {
            return None;
        }
        let (path, after) = Path::read(rest);
        let last = path.segments.last()?;
        let is_member =
            path.segments.len() == 1 && before.last().is_some_and(|dot| is_punct(dot, '.'));
        if after.first().and_then(|next| group(next, Delimiter::Parenthesis)).is_some() {
            self.judge.call(&last.name, last.range.start, is_member, context);
        }
        if !is_member {
            self.judge.path(&path, &self.scopes, after, context);
        }
        Some(after)
    }
}

/// The brackets of the `#[...]` or `#![...]` that starts `tokens`, and the tokens after it.
fn read_attribute(tokens: &[TokenTree]) -> Option<(&Group, &[TokenTree])> {
    let (brackets, rest) = match tokens {
        [hash, bang, brackets, rest @ ..] if is_punct(hash, '#') && is_punct(bang, '!') => {
            (brackets, rest)
        }
        [hash, brackets, rest @ ..] if is_punct(hash, '#') => (brackets, rest),
        _ => return None,
    };
    Some((group(brackets, Delimiter::Bracket)?, rest))
}
