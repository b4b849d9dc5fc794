//! The comments that tell this tool to leave a line, or a file, with tokio.

use std::ops::Range;

use proc_macro2::{TokenStream, TokenTree};

use crate::text::{any_contains, line_end, line_start};

const LINE_MARK: &str = "// heartlock: allow";
const FILE_MARK: &str = "// heartlock: allow-file";

/// Looks at the text alone, so that a file which does not parse can be excused too.
pub(crate) fn covers_file(text: &str) -> bool {
    text.lines().any(|line| line.starts_with(FILE_MARK))
}

/// The excused lines of one text.
pub(super) struct Excuses(Vec<Range<usize>>);

impl Excuses {
    pub(super) fn find(text: &str, stream: &TokenStream) -> Self {
        if !text.contains(LINE_MARK) {
            return Self(Vec::new());
        }
        let mut literals = Vec::new();
        collect_literals(stream.clone(), &mut literals);
        let marks = text.match_indices(LINE_MARK).map(|(offset, _)| offset);
        let comments = marks.filter(|&offset| !any_contains(&literals, offset));
        Self(comments.map(|offset| excused_line(text, offset)).collect())
    }

    pub(super) fn cover(&self, offset: usize) -> bool {
        any_contains(&self.0, offset)
    }
}

/// A comment after code excuses its own line. One that stands alone excuses the next line of code.
fn excused_line(text: &str, comment: usize) -> Range<usize> {
    let mut line = line_start(text, comment)..line_end(text, comment);
    while text[line.clone()].trim_start().starts_with("//") && line.end < text.len() {
        line = line.end + 1..line_end(text, line.end + 1);
    }
    line
}

fn collect_literals(stream: TokenStream, literals: &mut Vec<Range<usize>>) {
    for token in stream {
        match token {
            TokenTree::Group(group) => collect_literals(group.stream(), literals),
            TokenTree::Literal(literal) => literals.push(literal.span().byte_range()),
            _ => {}
        }
    }
}
