//! Shows a change as `git diff` would.

use anstyle::AnsiColor;
use cargo_metadata::camino::Utf8Path;
use similar::{ChangeTag, TextDiff};

use crate::paths::{real_path, shown};
use crate::terminal::{BOLD, PLAIN, Styled};
use crate::writes::Change;

pub(super) fn print(change: &Change, root: &Utf8Path) {
    let path = shown(&real_path(&change.path), root);
    let mut text = Styled::default();
    text.push(BOLD, format_args!("--- a/{path}\n+++ b/{path}")).push(PLAIN, '\n');
    let diff = TextDiff::from_lines(&change.old, &change.new);
    for hunk in diff.unified_diff().iter_hunks() {
        text.push(AnsiColor::Cyan.on_default(), hunk.header()).push(PLAIN, '\n');
        for line in hunk.iter_changes() {
            let style = match line.tag() {
                ChangeTag::Delete => AnsiColor::Red.on_default(),
                ChangeTag::Insert => AnsiColor::Green.on_default(),
                ChangeTag::Equal => PLAIN,
            };
            text.push(style, format_args!("{}{}", line.tag(), line.value()));
            if line.missing_newline() {
                text.push(PLAIN, "\n\\ No newline at end of file\n");
            }
        }
    }
    text.print();
}
