//! A file's text with its line endings and byte-order mark set aside, and edits to such text.

use std::collections::{HashMap, VecDeque};
use std::fs;
use std::ops::Range;

use anyhow::{Context, Result};
use cargo_metadata::camino::Utf8Path;

const BYTE_ORDER_MARK: &str = "\u{feff}";

pub(crate) struct Text {
    original: String,
    /// With `\n` line endings and no byte-order mark. Every offset in this program is into this.
    pub(crate) plain: String,
}

impl Text {
    pub(crate) fn new(original: String) -> Self {
        let plain =
            original.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&original).replace("\r\n", "\n");
        Self { original, plain }
    }

    pub(crate) fn read(path: &Utf8Path) -> Result<Self> {
        fs::read_to_string(path).map(Self::new).with_context(|| format!("cannot read {path}"))
    }

    /// The file's own text after `edits`, whose new lines end as the line that they are on does.
    pub(crate) fn edited(&self, edits: &[Edit]) -> String {
        let mark = self.original.len() - self.body().len();
        // Where, in the plain text, each `\r` was dropped.
        let returns = self.body().match_indices("\r\n").enumerate();
        let dropped: Vec<usize> = returns.map(|(earlier, (offset, _))| offset - earlier).collect();
        let locate = |offset| mark + offset + dropped.partition_point(|&at| at < offset);
        let edits = edits.iter().map(|Edit { range, text }| {
            let line = line_end(&self.plain, range.start);
            // The last line may have no ending, and then follows the one above.
            let newline = if line < self.plain.len() { Some(line) } else { self.plain.rfind('\n') };
            let has_return = newline.is_some_and(|at| dropped.binary_search(&at).is_ok());
            let text = text.replace('\n', if has_return { "\r\n" } else { "\n" });
            Edit { range: locate(range.start)..locate(range.end), text }
        });
        apply(&self.original, &edits.collect::<Vec<_>>())
    }

    fn body(&self) -> &str {
        self.original.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.original)
    }

    /// Gives `changed`, a new version of the plain text, the file's own mark and line endings.
    ///
    /// A file may mix endings, so each old line keeps its own, and a new one follows the line above.
    pub(crate) fn restore(&self, changed: &str) -> String {
        let body = self.body();
        let mut endings: HashMap<&str, VecDeque<&str>> = HashMap::new();
        for (line, whole) in body.lines().zip(body.split_inclusive('\n')) {
            let ending = &whole[line.len()..];
            endings.entry(line).or_default().extend((!ending.is_empty()).then_some(ending));
        }
        let first_line = body.split_inclusive('\n').next().unwrap_or_default();
        let mut ending = if first_line.ends_with("\r\n") { "\r\n" } else { "\n" };

        let mut restored = self.original[..self.original.len() - body.len()].to_owned();
        for whole in changed.split_inclusive('\n') {
            let Some(line) = whole.strip_suffix('\n') else { return restored + whole };
            ending = endings.get_mut(line).and_then(VecDeque::pop_front).unwrap_or(ending);
            restored.extend([line, ending]);
        }
        restored
    }
}

pub(crate) struct Edit {
    pub(crate) range: Range<usize>,
    pub(crate) text: String,
}

/// Makes edits that do not overlap, given in any order.
pub(crate) fn apply(text: &str, edits: &[Edit]) -> String {
    let mut edits: Vec<&Edit> = edits.iter().collect();
    edits.sort_by_key(|edit| (edit.range.start, edit.range.end));
    let mut result = String::new();
    let mut position = 0;
    for edit in edits {
        result.extend([&text[position..edit.range.start], &edit.text]);
        position = edit.range.end;
    }
    result + &text[position..]
}

/// The number of the line that the code at `offset` is on, once `edits` are made.
pub(crate) fn line_number_after(text: &str, edits: &[Edit], offset: usize) -> usize {
    let lines = |text: &str| text.matches('\n').count();
    edits.iter().filter(|edit| edit.range.start <= offset).fold(
        line_number(text, offset),
        |number, edit| {
            let passed = lines(&text[edit.range.start..edit.range.end.min(offset)]);
            // Inside an edit, the best guess is the same line of the new text.
            let added = if offset < edit.range.end {
                passed.min(lines(&edit.text))
            } else {
                lines(&edit.text)
            };
            number + added - passed
        },
    )
}

pub(crate) fn line_start(text: &str, offset: usize) -> usize {
    text[..offset].rfind('\n').map_or(0, |newline| newline + 1)
}

pub(crate) fn line_end(text: &str, offset: usize) -> usize {
    text[offset..].find('\n').map_or(text.len(), |newline| offset + newline)
}

/// The space that starts the line which `offset` is on.
pub(crate) fn indentation(text: &str, offset: usize) -> &str {
    let line = &text[line_start(text, offset)..offset];
    &line[..line.len() - line.trim_start().len()]
}

/// The number, from 1, of the line that `offset` is on.
pub(crate) fn line_number(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}
