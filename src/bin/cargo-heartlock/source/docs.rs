//! Finds the code in doc comments and Markdown, and carries what is found in it back to the file.

use std::ops::Range;

use pulldown_cmark::{CodeBlockKind, Event, Parser, Tag, TagEnd};

use super::scan::Scan;
use crate::text::line_start;

/// Scans the doc tests in one item's doc comments.
pub(super) fn scan_comments(
    text: &str,
    comments: &[Range<usize>],
    scan_code: &dyn Fn(&str) -> Scan,
) -> Scan {
    let mut lines: Vec<_> =
        comments.iter().flat_map(|comment| comment_lines(text, comment)).collect();
    // rustdoc removes the indentation that all lines share.
    let indent = |line: &Range<usize>| text[line.clone()].find(|c| c != ' ' && c != '\t');
    let shared = lines.iter().filter_map(indent).min().unwrap_or(0);
    lines.iter_mut().for_each(|line| line.start = line.end.min(line.start + shared));
    scan_excerpt(text, &lines, |markdown| scan_markdown(markdown, scan_code))
}

pub(super) fn scan_markdown(markdown: &str, scan_code: &dyn Fn(&str) -> Scan) -> Scan {
    let mut scan = Scan::default();
    let mut code: Option<Vec<Range<usize>>> = None;
    for (event, range) in Parser::new(markdown).into_offset_iter() {
        match (event, &mut code) {
            (Event::Start(Tag::CodeBlock(kind)), _) if is_rust(&kind) => code = Some(Vec::new()),
            (Event::Text(_), Some(lines)) => {
                lines.extend(lines_in(markdown, range).map(|line| unhide(markdown, line)));
            }
            (Event::End(TagEnd::CodeBlock), Some(lines)) => {
                scan.extend(scan_excerpt(markdown, lines, scan_code));
                code = None;
            }
            _ => {}
        }
    }
    scan
}

/// Scans the text that these parts of lines make, and returns offsets and edits for `outer`.
fn scan_excerpt(outer: &str, lines: &[Range<usize>], scan: impl Fn(&str) -> Scan) -> Scan {
    let mut excerpt = String::new();
    let mut starts = Vec::new();
    for line in lines {
        starts.push(excerpt.len());
        excerpt.extend([&outer[line.clone()], "\n"]);
    }
    let line_of = |offset| starts.partition_point(|&start| start <= offset) - 1;
    let locate = |offset| lines[line_of(offset)].start + offset - starts[line_of(offset)];

    let mut scan = scan(&excerpt);
    for finding in &mut scan.findings {
        finding.offset = locate(finding.offset);
    }
    for edit in &mut scan.edits {
        // A new line needs the `///` or `#` that was cut from the line which it continues.
        let first = lines[line_of(edit.range.start)].start;
        let margin = &outer[line_start(outer, first)..first];
        edit.text = edit.text.replace('\n', &format!("\n{margin}"));
        edit.range = locate(edit.range.start)..locate(edit.range.end);
    }
    scan
}

/// The lines of a comment, without `///`, `/**`, `*/` or a column of stars.
fn comment_lines(text: &str, comment: &Range<usize>) -> Vec<Range<usize>> {
    let body = comment.start + "///".len()..comment.end;
    if text[comment.clone()].starts_with("//") {
        return vec![body];
    }
    let mut lines: Vec<_> = lines_in(text, body.start..body.end - "*/".len()).collect();
    let later = lines.iter().skip(1).map(|line| text[line.clone()].trim_start());
    if later.filter(|line| !line.is_empty()).all(|line| line.starts_with('*')) {
        for line in lines.iter_mut().skip(1) {
            line.start += text[line.clone()].find('*').map_or(0, |star| star + 1);
        }
    }
    lines
}

fn lines_in(text: &str, range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let mut next = range.start;
    text[range].split_terminator('\n').map(move |line| {
        let start = next;
        next += line.len() + 1;
        start..start + line.len()
    })
}

/// Cuts off the `#` that hides a line of a doc test from readers.
fn unhide(markdown: &str, line: Range<usize>) -> Range<usize> {
    let code = markdown[line.clone()].trim_start();
    let shown = match code.strip_prefix('#') {
        Some(rest) if rest.is_empty() || rest.starts_with('#') => rest,
        _ => code.strip_prefix("# ").unwrap_or(&markdown[line.clone()]),
    };
    line.end - shown.len()..line.end
}

/// rustdoc takes a block for Rust unless its fence names something else.
fn is_rust(kind: &CodeBlockKind) -> bool {
    const OPTIONS: [&str; 7] = [
        "compile_fail",
        "edition",
        "ignore",
        "no_run",
        "should_panic",
        "standalone",
        "test_harness",
    ];
    let CodeBlockKind::Fenced(fence) = kind else { return true };
    let mut words = fence.split([',', ' ', '\t']).filter(|word| !word.is_empty());
    let is_option = |word: &str| OPTIONS.iter().any(|option| word.starts_with(option));
    words.next().is_none_or(is_option) || fence.split([',', ' ']).any(|word| word == "rust")
}
