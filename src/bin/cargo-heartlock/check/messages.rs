//! Words what was found in a file, and lays it out as rustc does, which editors and CI can follow.

use std::collections::BTreeMap;

use anstyle::{AnsiColor, Style};
use cargo_metadata::camino::Utf8Path;

use crate::paths::shown;
use crate::source::Kind;
use crate::source::links::DeadEnd;
use crate::terminal::{BOLD, ERROR, PLAIN, Styled};
use crate::workspace::{ScannedFile, Standing};

const NOTE: Style = AnsiColor::BrightGreen.on_default().bold();
const GUTTER: Style = AnsiColor::BrightBlue.on_default().bold();

/// How many characters of a line are shown on each side of the place.
const REACH: usize = 100;
const CUT_MARK: &str = "...";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Level {
    Error,
    Note,
}

impl Level {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Note => "note",
        }
    }
}

pub(super) struct Message<'a> {
    pub(super) file: &'a ScannedFile,
    pub(super) offset: usize,
    /// In characters, from 1.
    pub(super) column: usize,
    pub(super) level: Level,
    pub(super) text: String,
}

/// The messages about one file, in order and each once, from the scans of all who share it.
pub(super) fn about(scans: &[ScannedFile]) -> Vec<Message<'_>> {
    let mut unique = BTreeMap::new();
    for file in scans {
        for (offset, level, text) in found_in(file) {
            // Nobody could fix or excuse a line that is not kept by the workspace.
            let (level, text) = match file.standing {
                Standing::Own | Standing::Outside => (level, text),
                Standing::Generated => (Level::Note, format!("in generated code, {text}")),
                Standing::Vendored => (Level::Note, format!("in vendored code, {text}")),
                Standing::Ignored => (Level::Note, format!("in an ignored file, {text}")),
            };
            unique.entry((offset, text)).or_insert((file, level));
        }
    }
    // A line can be a whole file, so its columns are counted on from the last message's.
    let (mut counted_to, mut column) = (0, 1);
    let messages = unique.into_iter().map(|((offset, text), (file, level))| {
        let line_start = file.text.line(offset).start;
        if counted_to < line_start {
            (counted_to, column) = (line_start, 1);
        }
        column += file.text.plain[counted_to..offset].chars().count();
        counted_to = offset;
        Message { file, offset, column, level, text }
    });
    messages.collect()
}

fn found_in(file: &ScannedFile) -> impl Iterator<Item = (usize, Level, String)> {
    let findings = file.scan.findings.iter().filter_map(|finding| {
        let (level, text) = match &finding.kind {
            Kind::Wedgeable(item) => {
                (Level::Error, format!("`{item}` can be wedged by a waiter that nobody polls"))
            }
            Kind::Unreadable(reason) => {
                (Level::Error, format!("this file was not checked, as it {reason}"))
            }
            Kind::NotifyOne => {
                (Level::Note, "tokio's `Notify` can give this to a waiter that nobody polls".into())
            }
            _ => return None,
        };
        Some((finding.offset, level, text))
    });
    findings.chain(file.dead_ends.iter().map(|&(offset, dead_end)| {
        // The others are generated, or not compiled, or all but surely among the package's files.
        let level = if dead_end == DeadEnd::ComputedCode { Level::Error } else { Level::Note };
        (
            offset,
            level,
            format!("the file that this names was not checked, as {}", dead_end.reason()),
        )
    }))
}

impl Message<'_> {
    pub(super) fn render(&self, root: &Utf8Path) -> Styled {
        let (before, after) = self.excerpt();
        let padding: String =
            before.chars().map(|character| if character == '\t' { '\t' } else { ' ' }).collect();
        let (path, line) = (shown(&self.file.path, root), self.file.text.line_number(self.offset));
        let gutter = " ".repeat(line.to_string().len());
        let style = if self.level == Level::Error { ERROR } else { NOTE };
        let mut text = Styled::default();
        text.push(style, self.level.name()).push(BOLD, format_args!(": {}", self.text));
        text.push(GUTTER, format_args!("\n{gutter}--> "));
        text.push(PLAIN, format_args!("{path}:{line}:{}", self.column));
        text.push(GUTTER, format_args!("\n{gutter} |\n{line} | ")).push(PLAIN, before + &after);
        text.push(GUTTER, format_args!("\n{gutter} | ")).push(style, padding + "^");
        text.push(PLAIN, "\n\n");
        text
    }

    /// The parts of the line before the place, and from it on.
    fn excerpt(&self) -> (String, String) {
        let (text, line) = (&self.file.text.plain, self.file.text.line(self.offset));
        let (before, after) = (&text[line.start..self.offset], &text[self.offset..line.end]);
        let before = match before.char_indices().nth_back(REACH) {
            Some((cut, _)) => format!("{CUT_MARK}{}", &before[cut..]),
            None => before.to_owned(),
        };
        let after = match after.char_indices().nth(REACH) {
            Some((cut, _)) => format!("{}{CUT_MARK}", &after[..cut]),
            None => after.to_owned(),
        };
        (before, after)
    }
}
