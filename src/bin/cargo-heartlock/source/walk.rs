//! Goes through a file's tokens, and hands each path, import, call and link to the judge.

use std::ops::Range;

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

use super::excuses::Excuses;
use super::imports::Statement;
use super::judge::{Context, Judge};
use super::links::{self, Content, Folders, PathAttributes};
use super::scan::{Kind, Scan};
use super::scope::{CrateNames, Scopes};
use super::tokens::{Path, contents, group, is_punct, is_word, start};

/// The comments that make up one item's documentation.
pub(super) type DocComments = Vec<Range<usize>>;

pub(super) fn scan(
    text: &str,
    stream: TokenStream,
    names: &CrateNames,
) -> (Scan, Vec<DocComments>) {
    let judge = Judge::new(text, names, Excuses::find(text, &stream));
    let mut walker = Walker {
        text,
        names,
        scopes: Scopes::new(names),
        folders: Folders::of_file(),
        docs: Vec::new(),
        judge,
    };
    walker.block(&stream.into_iter().collect::<Vec<_>>(), true, Context::default());
    (walker.judge.finish(), walker.docs)
}

struct Walker<'a> {
    text: &'a str,
    names: &'a CrateNames,
    scopes: Scopes<'a>,
    folders: Folders,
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
        // Attributes change these for the item that they are on.
        let mut context = outer;
        let mut paths = PathAttributes::default();
        let mut docs = DocComments::new();
        let mut rest = tokens;
        while let [token, after @ ..] = rest {
            if let Some((attribute, after)) = read_attribute(rest) {
                self.attribute(token, attribute, &mut docs, &mut context, &mut paths);
                rest = after;
                continue;
            }
            self.finish_docs(&mut docs);
            let index = tokens.len() - rest.len();
            let before = &tokens[..index];
            rest = if let Some(statement) = Statement::read(tokens, index) {
                self.judge.import(&statement, &self.scopes, context);
                &rest[statement.length..]
            } else if let Some(after) = self.module(rest, &paths, context) {
                (context, paths) = (outer, PathAttributes::default());
                after
            } else if let TokenTree::Group(group) = token {
                self.group(before, group, context);
                after
            } else {
                self.path_or_method(before, rest, context).unwrap_or(after)
            };
            // A comma ends a field or an arm. Where it ends nothing, test code is taken for other
            // code, which only gets it more than it needs.
            if is_punct(token, ';')
                || is_punct(token, ',')
                || group(token, Delimiter::Brace).is_some()
            {
                (context, paths) = (outer, PathAttributes::default());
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
        paths: &mut PathAttributes,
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
            _ => {}
        }
        paths.read(&tokens);
        let doc =
            tokens.first().is_some_and(|name| is_word(name, "doc") || is_word(name, "cfg_attr"));
        self.block(&tokens, false, Context { doc, ..*context });
    }

    /// Handles the `mod NAME;` or `mod NAME { .. }` that starts `rest`, and returns what follows.
    fn module<'t>(
        &mut self,
        rest: &'t [TokenTree],
        paths: &PathAttributes,
        context: Context,
    ) -> Option<&'t [TokenTree]> {
        let (keyword, rest) = rest.split_first().filter(|(first, _)| is_word(first, "mod"))?;
        let (path, [end, after @ ..]) = Path::read(rest) else { return None };
        let name = &path.segments.first()?.name;
        if let Some(body) = group(end, Delimiter::Brace) {
            let inner = self.folders.inside(name, paths);
            let outer = std::mem::replace(&mut self.folders, inner);
            self.block(&contents(body), true, context);
            self.folders = outer;
        } else if is_punct(end, ';') {
            self.judge.link(self.folders.module(name, paths), start(keyword), context);
        } else {
            return None;
        }
        Some(after)
    }

    fn finish_docs(&mut self, docs: &mut DocComments) {
        if !docs.is_empty() {
            self.docs.push(std::mem::take(docs));
        }
    }

    fn group(&mut self, before: &[TokenTree], group: &Group, mut context: Context) {
        let tokens = contents(group);
        if let [.., TokenTree::Ident(name), bang] = before {
            let mut included = None;
            match name.to_string().as_str() {
                _ if !is_punct(bang, '!') => {}
                // Its argument becomes a string, and strings do not change.
                "stringify" => return,
                "quote" | "quote_spanned" | "parse_quote" | "parse_quote_spanned" => {
                    context.quote = true;
                }
                "include" => included = Some(Content::Code),
                "doctest" => included = Some(Content::Documentation),
                "include_str" if context.doc => included = Some(Content::Documentation),
                "include_str" | "include_bytes" => included = Some(Content::Data),
                _ => {}
            }
            if let Some(content) = included {
                let link = links::include(&tokens, content, &self.names.variables);
                self.judge.link(link, name.span().byte_range().start, context);
            }
        }
        self.block(&tokens, false, context);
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
        if let Some(arguments) = after.first().and_then(|next| group(next, Delimiter::Parenthesis))
        {
            self.judge.call(last, arguments, is_member, context);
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
