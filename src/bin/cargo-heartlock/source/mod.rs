//! Reads one file's text, and finds what it names of tokio's and how to rewrite that.
//!
//! The reading is done on tokens and not on a syntax tree, because a macro's arguments have no tree.
//! A rewrite is a list of edits to the text, so whatever is not edited stays as it was.

mod docs;
mod excuses;
mod imports;
pub(crate) mod items;
mod judge;
mod limits;
pub(crate) mod links;
mod public_api;
mod scan;
mod scope;
mod split;
mod tokens;
mod unreadable;
mod walk;

use proc_macro2::TokenStream;

pub(crate) use excuses::covers_file as is_excused;
pub(crate) use limits::STACK_BYTES;
pub(crate) use scan::{Finding, Kind, Scan};
pub(crate) use scope::{CrateNames, renamed_extern_crates};
pub(crate) use unreadable::Unreadable;

use crate::text::{Edit, apply};

/// Scans a Rust file and its doc tests.
pub(crate) fn scan_rust(text: &str, names: &CrateNames) -> Scan {
    let is_excused = is_excused(text);
    let matters = !is_excused && may_matter(text, names);
    if !matters && !links::may_be_in(text) {
        return Scan::default();
    }
    let mut scan = scan_file(text, names, matters).unwrap_or_else(Scan::from);
    if is_excused {
        // The excuse is for this file alone, and not for its modules.
        scan.edits.clear();
        scan.findings.retain(|finding| matches!(finding.kind, Kind::Link(_)));
        excuse_dead_ends(&mut scan);
    }
    scan
}

/// Scans the doc tests of a Markdown file.
pub(crate) fn scan_markdown(text: &str, names: &CrateNames) -> Scan {
    docs::scan_markdown(text, &|code| scan_doc_test(code, names))
}

/// Parsing takes most of the time, and most files have none of the words that we look for.
fn may_matter(text: &str, names: &CrateNames) -> bool {
    const WORDS: [&str; 3] = ["tokio", "notify_", "concurrency_limit"];
    let own = names.origins.keys().chain(names.aliases.iter().map(|alias| &alias.name));
    WORDS.into_iter().chain(own.map(String::as_str)).any(|word| text.contains(word))
}

/// A file that does not matter is wanted only for its links, which need no syntax tree.
fn scan_file(text: &str, names: &CrateNames, matters: bool) -> Result<Scan, Unreadable> {
    let text = &*tokens::blank_shebang(text);
    let stream = limits::tokenize(text)?;
    let api =
        if matters { public_api::Api::of(&parse(stream.clone())?) } else { Default::default() };
    let (mut scan, doc_comments) = walk::scan(text, stream, names);
    for comments in doc_comments {
        scan.extend(docs::scan_comments(text, &comments, &|code| scan_doc_test(code, names)));
    }
    scan.findings
        .retain(|finding| !matches!(finding.kind, Kind::ChangedType(_)) || api.has(finding.offset));
    if matters && !still_parses(text, &scan.edits) {
        let offset = scan.edits[0].range.start;
        scan.cancel_move();
        let advice = "left alone, as it would not parse once rewritten: move it by hand";
        scan.push(offset, Kind::ByHand(advice.into()));
    }
    Ok(scan)
}

/// The items of a file. One that `include!` pulls in may be an expression instead, and have none.
fn parse(stream: TokenStream) -> syn::Result<Vec<syn::Item>> {
    syn::parse2::<syn::File>(stream.clone())
        .map(|file| file.items)
        .or_else(|error| syn::parse2::<syn::Expr>(stream).map(|_| Vec::new()).map_err(|_| error))
}

fn still_parses(text: &str, edits: &[Edit]) -> bool {
    edits.is_empty() || apply(text, edits).parse().is_ok_and(|stream| parse(stream).is_ok())
}

/// A doc test need not be a whole file, and one marked `ignore` need not be Rust at all, so it is
/// only split into tokens.
fn scan_doc_test(code: &str, names: &CrateNames) -> Scan {
    if !may_matter(code, names) && !links::may_be_in(code) {
        return Scan::default();
    }
    let mut scan = Scan::default();
    match (limits::tokenize(code), code.find("tokio::sync")) {
        (Ok(stream), _) => scan = walk::scan(code, stream, names).0,
        (Err(Unreadable { reason, .. }), Some(offset)) => {
            scan.push(offset, Kind::ByHand(format!("move this example by hand, as it {reason}")));
        }
        (Err(_), None) => {}
    }
    scan.findings.iter_mut().for_each(|finding| finding.only_in_tests = true);
    // Examples often name files that only their readers would have.
    excuse_dead_ends(&mut scan);
    scan
}

fn excuse_dead_ends(scan: &mut Scan) {
    for finding in &mut scan.findings {
        if let Kind::Link(link) = &mut finding.kind {
            link.dead_end = None;
        }
    }
}
