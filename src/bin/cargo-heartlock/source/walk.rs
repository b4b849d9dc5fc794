//! Goes through a file's tokens, and records each path, import and call that matters.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

use super::excuses::Excuses;
use super::imports::Statement;
use super::items::{self, Move, Origin};
use super::scan::{Finding, Kind, Scan};
use super::scope::{CrateNames, Meaning, Scopes};
use super::split::{self, Destination};
use super::tokens::{Path, contents, end, group, is_punct, is_word, start, string_value};
use crate::text::Edit;

/// The comments that make up one item's documentation.
pub(super) type DocComments = Vec<Range<usize>>;

pub(super) fn scan(
    text: &str,
    stream: TokenStream,
    names: &CrateNames,
) -> (Scan, Vec<DocComments>) {
    let mut walker = Walker {
        text,
        names,
        excuses: Excuses::find(text, &stream),
        scopes: Scopes::new(names),
        imports: BTreeMap::new(),
        traffic: HashMap::new(),
        handled_limits: HashSet::new(),
        docs: Vec::new(),
        scan: Scan::default(),
    };
    walker.block(&stream.into_iter().collect::<Vec<_>>(), true, Context::default());
    walker.review_imports();
    (walker.scan, walker.docs)
}

/// What the tokens that are being read are inside of.
#[derive(Clone, Copy, Default)]
struct Context {
    test: bool,
    exported_macro: bool,
    /// `quote!` or the like, whose code is compiled in another crate.
    quote: bool,
}

struct SeenImport {
    canonical: String,
    is_public: bool,
    is_excused: bool,
    context: Context,
}

/// What became of the paths that start from one import.
#[derive(Default)]
struct Traffic {
    rewritten: bool,
    kept: bool,
}

struct Walker<'a> {
    text: &'a str,
    names: &'a CrateNames,
    excuses: Excuses,
    scopes: Scopes<'a>,
    /// This and `traffic` are keyed by the offset of the import's leaf.
    imports: BTreeMap<usize, SeenImport>,
    traffic: HashMap<usize, Traffic>,
    /// The offsets of the `concurrency_limit` calls that are known to be tower's.
    handled_limits: HashSet<usize>,
    docs: Vec<DocComments>,
    scan: Scan,
}

impl Walker<'_> {
    fn block(&mut self, tokens: &[TokenTree], is_module: bool, outer: Context) {
        self.scopes.enter(tokens, is_module);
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
                self.import(&statement, context);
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
            self.record(start(file), Kind::Include(path), context);
        }
    }

    /// Handles the path or method call that starts `rest`, and returns the tokens after its name.
    fn path_or_method<'t>(
        &mut self,
        before: &[TokenTree],
        rest: &'t [TokenTree],
        context: Context,
    ) -> Option<&'t [TokenTree]> {
        let (path, after) = Path::read(rest);
        let last = path.segments.last()?;
        let offset = path.segments[0].range.start;
        let is_member =
            path.segments.len() == 1 && before.last().is_some_and(|dot| is_punct(dot, '.'));
        let is_excused = self.excuses.cover(offset);
        if !is_excused
            && after.first().and_then(|next| group(next, Delimiter::Parenthesis)).is_some()
        {
            self.call(&last.name, last.range.start, is_member, context);
        }
        if is_member {
            return Some(after);
        }
        let meaning = self.scopes.resolve(&path);
        if let Some(meaning) = &meaning {
            // A lone `sync` is a variable, even where a module of that name is in scope.
            let is_lone = path.segments.len() == 1 && last.name.starts_with(char::is_lowercase);
            if is_lone && items::wedgeable(&meaning.canonical).is_none() {
                return Some(after);
            }
            if items::is_service_builder(&meaning.canonical) && !context.quote {
                self.builder_chain(after, context);
            }
        }
        if let Some(new) = self.mention(&path, meaning.as_ref(), offset, is_excused, context) {
            self.scan.edits.push(path.respell(&new));
        }
        Some(after)
    }

    fn import(&mut self, statement: &Statement, context: Context) {
        let whole = [statement.head.start, statement.keyword, statement.tree.range.end - 1];
        let mut destinations = HashMap::new();
        for leaf in statement.leaves() {
            let mut places = whole.iter().chain(&leaf.ancestors).chain([&leaf.offset]);
            let is_excused = places.any(|&offset| self.excuses.cover(offset));
            let meaning = self.scopes.resolve(&leaf.path);
            let new = self.mention(&leaf.path, meaning.as_ref(), leaf.offset, is_excused, context);
            if let Some(path) = new {
                let old_name = leaf.name.filter(|name| Some(name) != path.last());
                destinations.insert(leaf.offset, Destination { path, old_name });
            }
            if let Some(Meaning { canonical, .. }) = meaning {
                let is_public = statement.is_public;
                self.imports
                    .insert(leaf.offset, SeenImport { canonical, is_public, is_excused, context });
            }
        }
        if !destinations.is_empty() {
            self.scan.edits.push(split::rewrite(self.text, statement, &destinations));
        }
    }

    /// Records what `path` names, and returns its new segments if it has to be rewritten.
    fn mention(
        &mut self,
        path: &Path,
        meaning: Option<&Meaning>,
        offset: usize,
        is_excused: bool,
        context: Context,
    ) -> Option<Vec<String>> {
        let Some(Meaning { canonical, import }) = meaning else {
            if !is_excused {
                self.unresolved(path, offset, context);
            }
            return None;
        };
        // A path that starts from an import which moves is moved along with it.
        let moved_import =
            import.as_ref().filter(|import| items::find_move(&import.canonical).is_some());
        let seen_import = moved_import.and_then(|import| self.imports.get(&import.offset));
        let is_excused = is_excused || seen_import.is_some_and(|import| import.is_excused);
        let to_make = items::find_move(canonical).filter(|_| !is_excused && moved_import.is_none());
        if let Some(import) = import {
            let traffic = self.traffic.entry(import.offset).or_default();
            traffic.rewritten |= to_make.is_some();
            traffic.kept |= to_make.is_none();
        }
        if is_excused {
            return None;
        }

        let is_repeat = import.as_ref().is_some_and(|by| items::wedgeable(&by.canonical).is_some());
        if let Some(item) = items::wedgeable(canonical).filter(|_| !is_repeat) {
            self.record(offset, Kind::Wedgeable(item.to_owned()), context);
        }
        if let Some(item) = items::changed_type(canonical) {
            self.record(offset, Kind::ChangedType(item.to_owned()), context);
        }
        if items::is_tower_load(canonical) {
            self.record(offset, Kind::TowerLoad, context);
        }
        self.make_move(to_make?, canonical, offset, context)
    }

    fn make_move(
        &mut self,
        to_make: &Move,
        canonical: &str,
        offset: usize,
        context: Context,
    ) -> Option<Vec<String>> {
        if context.quote {
            self.quoted(offset, context);
            return None;
        }
        self.record_move(to_make.origin, offset, context);
        let rest = &canonical[to_make.from.len()..];
        let new = format!("{}::{}{rest}", self.names.heartlock, to_make.to);
        Some(new.split("::").map(str::to_owned).collect())
    }

    fn record_move(&mut self, origin: Origin, offset: usize, context: Context) {
        self.record(offset, Kind::Moved(origin), context);
        if context.exported_macro {
            let advice =
                "this exported macro now names heartlock, so its callers must depend on it";
            self.record(offset, Kind::ByHand(advice.into()), context);
        }
    }

    /// Reports a `tokio::sync` that is not the one in the manifest, as in `other::tokio::sync`.
    fn unresolved(&mut self, path: &Path, offset: usize, context: Context) {
        let names = path.names();
        let Some(from) = names.windows(2).position(|pair| pair == ["tokio", "sync"]) else {
            return;
        };
        if let Some(item) = items::wedgeable(&names[from..].join("::")) {
            self.record(offset, Kind::Wedgeable(item.to_owned()), context);
        }
        if context.quote {
            return self.quoted(offset, context);
        }
        let advice = format!(
            "`{}` does not start from a tokio 1 in this package's manifest: move it by hand",
            names[..from + 2].join("::")
        );
        self.record(offset, Kind::ByHand(advice), context);
    }

    fn quoted(&mut self, offset: usize, context: Context) {
        let advice =
            "this code is generated for other crates: move it once they depend on heartlock";
        self.record(offset, Kind::ByHand(advice.into()), context);
    }

    /// Rewrites the `.concurrency_limit(n)` in the calls that follow `ServiceBuilder::new`.
    fn builder_chain(&mut self, tokens: &[TokenTree], context: Context) {
        let is_chained = |token: &&TokenTree| match token {
            TokenTree::Punct(punct) => ".:<>".contains(punct.as_char()),
            TokenTree::Group(group) => group.delimiter() == Delimiter::Parenthesis,
            other => !is_word(other, "service") && !is_word(other, "service_fn"),
        };
        let chain = &tokens[..tokens.iter().take_while(is_chained).count()];
        for call in chain.windows(3) {
            let [dot, method, arguments] = call else { continue };
            let offset = start(method);
            if !is_punct(dot, '.')
                || !is_word(method, "concurrency_limit")
                || self.excuses.cover(offset)
            {
                continue;
            }
            self.handled_limits.insert(offset);
            self.record(offset, Kind::Wedgeable(BUILDER_LIMIT.into()), context);
            self.record_move(Origin::Tower, offset, context);
            let layer =
                format!("layer({}::tower::ConcurrencyLimitLayer::new", self.names.heartlock);
            self.scan.edits.push(Edit { range: offset..end(method), text: layer });
            self.scan.edits.push(Edit { range: end(arguments)..end(arguments), text: ")".into() });
        }
    }

    /// Types are not known here, so these calls are told by their names.
    fn call(&mut self, name: &str, offset: usize, is_method: bool, context: Context) {
        let uses = |origin| self.names.origins.values().any(|used| *used == origin);
        match name {
            "notify_one" | "notify_last" if uses(Origin::Tokio) => {
                let is_condvar = self.text.contains("Condvar") && !self.text.contains("Notify");
                if !is_condvar && !self.text[..offset].ends_with("fn ") {
                    self.record(offset, Kind::NotifyOne, context);
                }
            }
            "concurrency_limit"
                if is_method && uses(Origin::Tower) && !self.handled_limits.contains(&offset) =>
            {
                self.record(offset, Kind::Wedgeable(BUILDER_LIMIT.into()), context);
                let advice = "if this is tower's `ServiceBuilder`, call \
                    `.layer(heartlock::tower::ConcurrencyLimitLayer::new(..))`, with the `tower` feature";
                self.record(offset, Kind::ByHand(advice.into()), context);
            }
            _ => {}
        }
    }

    /// Judges each import by the paths that started from it, now that all have been seen.
    fn review_imports(&mut self) {
        for (offset, import) in std::mem::take(&mut self.imports) {
            let traffic = self.traffic.remove(&offset).unwrap_or_default();
            if import.is_excused {
                continue;
            }
            // Other files may reach the locks through this import, and we would not see that.
            let serves_other_files = import.is_public || !traffic.kept;
            if items::is_wedgeable_module(&import.canonical) && serves_other_files {
                self.record(offset, Kind::Wedgeable(import.canonical), import.context);
            } else if traffic.rewritten && !traffic.kept && !import.is_public {
                let advice = "this file no longer uses this import: remove it if no other does";
                self.record(offset, Kind::ByHand(advice.into()), import.context);
            }
        }
    }

    fn record(&mut self, offset: usize, kind: Kind, context: Context) {
        self.scan.findings.push(Finding { offset, kind, only_in_tests: context.test });
    }
}

const BUILDER_LIMIT: &str = "tower::ServiceBuilder::concurrency_limit";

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
