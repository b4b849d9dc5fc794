//! Reads one file's text, and finds what it names of tokio's and how to rewrite that.
//!
//! The reading is done on tokens and not on a syntax tree, because a macro's arguments have no tree.
//! A rewrite is a list of edits to the text, so whatever is not edited stays as it was.

mod docs;
mod excuses;
mod imports;
pub(crate) mod items;
mod judge;
pub(crate) mod public_api;
mod scan;
mod scope;
mod split;
mod tokens;
mod walk;

use proc_macro2::{LexError, TokenStream};

pub(crate) use scan::{Finding, Kind, Scan};
pub(crate) use scope::{CrateNames, renamed_extern_crates};

use crate::text::{Edit, apply};

/// Scans a Rust file and its doc tests.
pub(crate) fn scan_rust(text: &str, names: &CrateNames) -> Scan {
    if excuses::covers_file(text) || !may_matter(text, names) {
        return Scan::default();
    }
    let scan = parse_and_scan(text, names).unwrap_or_else(|error| {
        Scan::unreadable(error.span().byte_range().start, format!("does not parse ({error})"))
    });
    // proc-macro2 would otherwise keep the text of every file that this thread has read.
    proc_macro2::extra::invalidate_current_thread_spans();
    scan
}

/// Scans the doc tests of a Markdown file.
pub(crate) fn scan_markdown(text: &str, names: &CrateNames) -> Scan {
    docs::scan_markdown(text, &|code| scan_doc_test(code, names))
}

/// Parsing takes most of the time, and most files have none of the words that we look for.
fn may_matter(text: &str, names: &CrateNames) -> bool {
    const WORDS: [&str; 7] =
        ["tokio", "notify_", "concurrency_limit", "#[path", "include!", ".md\"", "doctest!"];
    let own = names.origins.keys().chain(names.aliases.iter().map(|alias| &alias.name));
    WORDS.into_iter().chain(own.map(String::as_str)).any(|word| text.contains(word))
}

fn parse_and_scan(text: &str, names: &CrateNames) -> syn::Result<Scan> {
    let text = &*tokens::blank_shebang(text);
    let stream: TokenStream = text.parse().map_err(|error: LexError| {
        syn::Error::new(error.span(), "an unmatched bracket or quote, or a stray character")
    })?;
    syn::parse2::<syn::File>(stream.clone())?;
    let (mut scan, doc_comments) = walk::scan(text, stream, names);
    for comments in doc_comments {
        scan.extend(docs::scan_comments(text, &comments, &|code| scan_doc_test(code, names)));
    }
    if !still_parses(text, &scan.edits) {
        let offset = scan.edits[0].range.start;
        scan.edits.clear();
        scan.findings.retain(|finding| !matches!(finding.kind, Kind::Moved(_)));
        let advice = "left alone, as it would not parse once rewritten: move it by hand";
        scan.push(offset, Kind::ByHand(advice.into()));
    }
    Ok(scan)
}

fn still_parses(text: &str, edits: &[Edit]) -> bool {
    edits.is_empty() || syn::parse_str::<syn::File>(&apply(text, edits)).is_ok()
}

/// A doc test need not be a whole file, and one marked `ignore` need not be Rust at all, so it is
/// only split into tokens.
fn scan_doc_test(code: &str, names: &CrateNames) -> Scan {
    if !may_matter(code, names) {
        return Scan::default();
    }
    let mut scan = Scan::default();
    match (code.parse(), code.find("tokio::sync")) {
        (Ok(stream), _) => scan = walk::scan(code, stream, names).0,
        (Err(_), Some(offset)) => {
            scan.push(offset, Kind::ByHand("this example is not Rust: move it by hand".into()));
        }
        (Err(_), None) => {}
    }
    scan.findings.iter_mut().for_each(|finding| finding.only_in_tests = true);
    scan
}
