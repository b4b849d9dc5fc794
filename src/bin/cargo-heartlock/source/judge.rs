//! Decides what each path, import and call in a file means for the move, and records that.

use std::collections::{BTreeMap, HashMap, HashSet};

use proc_macro2::{Delimiter, Group, TokenTree};
use syn::parse::Parser;
use syn::punctuated::Punctuated;

use super::excuses::Excuses;
use super::imports::Statement;
use super::items::{self, Move, Origin};
use super::links::{Content, Link};
use super::scan::{Finding, Kind, Scan};
use super::scope::{CrateNames, Meaning, Scopes};
use super::split::{self, Destination};
use super::tokens::{Path, Segment, end, is_punct, is_word, start};
use crate::text::Edit;

const BUILDER_LIMIT: &str = "tower::ServiceBuilder::concurrency_limit";

/// What the tokens that are being read are inside of.
#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    pub(super) test: bool,
    pub(super) exported_macro: bool,
    /// `quote!` or the like, whose code is compiled in another crate.
    pub(super) quote: bool,
    /// An attribute that may set documentation.
    pub(super) doc: bool,
}

struct SeenImport {
    canonical: String,
    is_public: bool,
    context: Context,
}

/// What became of the paths that start from one import.
#[derive(Default)]
struct Traffic {
    rewritten: bool,
    kept: bool,
}

pub(super) struct Judge<'a> {
    text: &'a str,
    names: &'a CrateNames,
    excuses: Excuses,
    /// These three are keyed by the offset of an import's leaf.
    imports: BTreeMap<usize, SeenImport>,
    excused_imports: HashSet<usize>,
    traffic: HashMap<usize, Traffic>,
    /// The offsets of the `concurrency_limit` calls that are known to be tower's.
    handled_limits: HashSet<usize>,
    /// A `notify_one` in this file is a `Condvar`'s, as far as its words tell.
    has_only_condvars: bool,
    /// It pulls in other files as code, and those can use its private imports.
    has_children: bool,
    /// It names something that heartlock does not merely re-export.
    is_worth_moving: bool,
    scan: Scan,
}

impl<'a> Judge<'a> {
    pub(super) fn new(text: &'a str, names: &'a CrateNames, excuses: Excuses) -> Self {
        Self {
            text,
            names,
            excuses,
            imports: BTreeMap::new(),
            excused_imports: HashSet::new(),
            traffic: HashMap::new(),
            handled_limits: HashSet::new(),
            has_only_condvars: text.contains("Condvar") && !text.contains("Notify"),
            has_children: false,
            is_worth_moving: false,
            scan: Scan::default(),
        }
    }

    /// Learns which of a block's imports are excused, since a use of one may come before it.
    pub(super) fn foresee(&mut self, statements: &[Statement]) {
        for statement in statements {
            let whole = [statement.start, statement.keyword, statement.tree.range.end - 1];
            for leaf in statement.leaves() {
                let mut places = whole.iter().chain(&leaf.ancestors).chain([&leaf.offset]);
                if places.any(|&offset| self.excuses.cover(offset)) {
                    self.excused_imports.insert(leaf.offset);
                }
            }
        }
    }

    /// Judges a path outside a `use`. `after` has the tokens that follow it.
    pub(super) fn path(
        &mut self,
        path: &Path,
        scopes: &Scopes,
        after: &[TokenTree],
        context: Context,
    ) {
        let first = &path.segments[0];
        let meaning = scopes.resolve(path);
        if let Some(Meaning { canonical, .. }) = &meaning {
            // A lone `sync` is a variable, even where a module of that name is in scope.
            let is_lone = path.segments.len() == 1 && first.name.starts_with(char::is_lowercase);
            if is_lone && items::wedgeable(canonical).is_none() {
                return;
            }
            if items::is_service_builder(canonical) && !context.quote {
                self.builder_chain(after, context);
            }
        }
        let offset = first.range.start;
        let is_excused = self.excuses.cover(offset);
        match meaning {
            Some(meaning) => {
                // Outside a `use`, a path ends at a module only if a macro adds the rest.
                self.is_worth_moving |=
                    !is_excused && items::is_wedgeable_module(&meaning.canonical);
                let new = self.mention(&meaning, offset, is_excused, context);
                self.scan.edits.extend(new.map(|new| path.respell(&new)));
            }
            None if is_excused => {}
            None => self.unresolved(path, scopes, offset, context),
        }
    }

    pub(super) fn import(&mut self, statement: &Statement, scopes: &Scopes, context: Context) {
        let mut destinations = HashMap::new();
        for leaf in statement.leaves() {
            let is_excused = self.excused_imports.contains(&leaf.offset);
            let Some(meaning) = scopes.resolve(&leaf.path) else {
                if !is_excused {
                    self.unresolved(&leaf.path, scopes, leaf.offset, context);
                }
                continue;
            };
            if let Some(path) = self.mention(&meaning, leaf.offset, is_excused, context) {
                let old_name = leaf.name.filter(|name| Some(name) != path.last());
                destinations.insert(leaf.offset, Destination { path, old_name });
            }
            if !is_excused {
                let (canonical, is_public) = (meaning.canonical, statement.is_public);
                self.imports.insert(leaf.offset, SeenImport { canonical, is_public, context });
            }
        }
        if !destinations.is_empty() {
            self.scan.edits.extend(split::rewrite(self.text, statement, &destinations));
        }
    }

    /// Records what a path names, and returns its new segments if it has to be rewritten.
    fn mention(
        &mut self,
        Meaning { canonical, import }: &Meaning,
        offset: usize,
        is_excused: bool,
        context: Context,
    ) -> Option<Vec<String>> {
        // A path that starts from an import which moves is moved along with it.
        let moved_import =
            import.as_ref().filter(|import| items::find_move(&import.canonical).is_some());
        let is_excused = is_excused
            || moved_import.is_some_and(|import| self.excused_imports.contains(&import.offset));
        let to_make = items::find_move(canonical).filter(|_| !is_excused && moved_import.is_none());
        if let Some(import) = import {
            let traffic = self.traffic.entry(import.offset).or_default();
            traffic.rewritten |= to_make.is_some();
            traffic.kept |= to_make.is_none();
        }
        if is_excused {
            return None;
        }

        // A module is judged at the end, by what the file takes from it.
        self.is_worth_moving |= items::find_move(canonical).is_some()
            && !items::is_reexport(canonical)
            && !items::is_wedgeable_module(canonical);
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
            if !items::is_reexport(canonical) {
                self.quoted(offset, context);
            }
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
            self.record(offset, Kind::AfterMove(advice), context);
        }
    }

    /// Reports a `tokio::sync` that is not the one in the manifest, as in `other::tokio::sync`.
    fn unresolved(&mut self, path: &Path, scopes: &Scopes, offset: usize, context: Context) {
        let names = path.names();
        let Some(from) = names.windows(2).position(|pair| pair == ["tokio", "sync"]) else {
            return self.through_alias(&scopes.guesses(path), offset, context);
        };
        let canonical = names[from..].join("::");
        if items::is_reexport(&canonical) {
            return;
        }
        if let Some(item) = items::wedgeable(&canonical) {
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

    /// Reports a path that seems to reach tokio's types through another module's import.
    fn through_alias(&mut self, guesses: &[String], offset: usize, context: Context) {
        let found = guesses.iter().find_map(|guess| {
            let is_wedgeable =
                items::is_wedgeable_module(guess) || items::wedgeable(guess).is_some();
            let item = items::changed_type(guess).or(is_wedgeable.then_some(guess))?;
            Some((item, is_wedgeable))
        });
        let Some((item, is_wedgeable)) = found else { return };
        if is_wedgeable {
            self.record(offset, Kind::Wedgeable(item.to_owned()), context);
        }
        let advice =
            format!("this seems to be `{item}`, through another module's import: move it by hand");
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
            let is_limit = is_punct(dot, '.') && is_word(method, "concurrency_limit");
            if !is_limit || self.excuses.cover(offset) || !self.handled_limits.insert(offset) {
                continue;
            }
            self.record(offset, Kind::Wedgeable(BUILDER_LIMIT.into()), context);
            self.record_move(Origin::Tower, offset, context);
            self.is_worth_moving = true;
            let layer =
                format!("layer({}::tower::ConcurrencyLimitLayer::new", self.names.heartlock);
            self.scan.edits.push(Edit { range: offset..end(method), text: layer });
            self.scan.edits.push(Edit { range: end(arguments)..end(arguments), text: ")".into() });
        }
    }

    /// Types are not known here, so these calls are told by their names.
    pub(super) fn call(
        &mut self,
        name: &Segment,
        arguments: &Group,
        is_method: bool,
        context: Context,
    ) {
        let offset = name.range.start;
        let uses = |origin| self.names.origins.values().any(|used| *used == origin);
        match name.name.as_str() {
            _ if self.excuses.cover(offset) => {}
            "notify_one" | "notify_last"
                if uses(Origin::Tokio)
                    && !self.has_only_condvars
                    && !self.text[..offset].ends_with("fn ") =>
            {
                self.record(offset, Kind::NotifyOne, context);
            }
            "concurrency_limit"
                if is_method
                    && uses(Origin::Tower)
                    && may_be_one_argument(arguments)
                    && !self.handled_limits.contains(&offset) =>
            {
                self.record(offset, Kind::Wedgeable(BUILDER_LIMIT.into()), context);
                let advice = "if this is tower's `ServiceBuilder`, call \
                    `.layer(heartlock::tower::ConcurrencyLimitLayer::new(..))`, with the `tower` feature";
                self.record(offset, Kind::ByHand(advice.into()), context);
            }
            _ => {}
        }
    }

    pub(super) fn link(&mut self, mut link: Link, offset: usize, context: Context) {
        if context.quote {
            return;
        }
        let is_code = |content| matches!(content, Content::Code | Content::NamedModule);
        self.has_children |= link.files.iter().any(|(_, content)| is_code(*content));
        link.dead_end.take_if(|_| self.excuses.cover(offset));
        self.record(offset, Kind::Link(link), context);
    }

    /// Judges each import by the paths that started from it, now that all have been seen.
    pub(super) fn finish(mut self) -> Scan {
        for (offset, import) in std::mem::take(&mut self.imports) {
            let traffic = self.traffic.remove(&offset).unwrap_or_default();

            // Other files may reach the locks through this import, and we would not see that.
            let serves_other_files = import.is_public || !traffic.kept || self.has_children;
            if items::is_wedgeable_module(&import.canonical) && serves_other_files {
                self.is_worth_moving = true;
                self.record(offset, Kind::ChangedType(import.canonical.clone()), import.context);
                self.record(offset, Kind::Wedgeable(import.canonical), import.context);
            } else if traffic.rewritten && !traffic.kept && !import.is_public {
                let advice = "this file no longer uses this import: remove it if no other does";
                self.record(offset, Kind::AfterMove(advice), import.context);
            }
        }
        if !self.is_worth_moving {
            self.scan.cancel_move();
        }
        self.scan
    }

    pub(super) fn record(&mut self, offset: usize, kind: Kind, context: Context) {
        self.scan.findings.push(Finding { offset, kind, only_in_tests: context.test });
    }
}

/// A comma may be a closure's or a type's, so it takes a parser to count. In a macro it may fail.
fn may_be_one_argument(arguments: &Group) -> bool {
    let list = Punctuated::<syn::Expr, syn::Token![,]>::parse_terminated.parse2(arguments.stream());
    list.map_or(true, |list| list.len() == 1)
}
