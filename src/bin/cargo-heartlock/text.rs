//! A file's text with its line endings and byte-order mark set aside, and edits to such text.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;

const BYTE_ORDER_MARK: &str = "\u{feff}";

#[derive(Default)]
pub(crate) struct Text {
    pub(crate) original: String,
    /// With `\n` line endings and no byte-order mark. Every offset in this program is into this.
    pub(crate) plain: String,
    /// Where each line ends. A file can have so many findings that none may cost a pass over it.
    newlines: Vec<usize>,
    /// Those of `newlines` before which a `\r` was dropped.
    returns: Vec<usize>,
}

impl Text {
    pub(crate) fn new(original: String) -> Self {
        let body = original.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&original);
        let plain = body.replace("\r\n", "\n");
        let newlines = plain.match_indices('\n').map(|(offset, _)| offset).collect();
        let returns = body.match_indices("\r\n").enumerate();
        let returns = returns.map(|(earlier, (offset, _))| offset - earlier).collect();
        Self { original, plain, newlines, returns }
    }

    /// The number, from 1, of the line that `offset` is on.
    pub(crate) fn line_number(&self, offset: usize) -> usize {
        1 + self.newlines.partition_point(|&newline| newline < offset)
    }

    /// The line that `offset` is on, without its ending.
    pub(crate) fn line(&self, offset: usize) -> Range<usize> {
        let (above, below) = self.newlines.split_at(self.line_number(offset) - 1);
        let start = above.last().map_or(0, |newline| newline + 1);
        start..below.first().copied().unwrap_or(self.plain.len())
    }

    /// Where `offset` is in the file as it was saved.
    pub(crate) fn saved_offset(&self, offset: usize) -> usize {
        let mark = self.original.len() - self.body().len();
        mark + offset + self.returns.partition_point(|&newline| newline < offset)
    }

    /// The file's own text after `edits`, whose new lines end as the line that they are on does.
    pub(crate) fn edited(&self, edits: &[Edit]) -> String {
        let edits = edits.iter().map(|Edit { range, text }| {
            // The last line may have no ending, and then follows the one above.
            let newline =
                self.newlines.get(self.line_number(range.start) - 1).or(self.newlines.last());
            let has_return = newline.is_some_and(|at| self.returns.binary_search(at).is_ok());
            let text = text.replace('\n', if has_return { "\r\n" } else { "\n" });
            Edit { range: self.saved_offset(range.start)..self.saved_offset(range.end), text }
        });
        apply(&self.original, &edits.collect::<Vec<_>>())
    }

    /// Gives the number of the line that the code at an offset is on, once `edits` are made.
    pub(crate) fn line_numbers_after(&self, edits: &[Edit]) -> impl Fn(usize) -> usize {
        let edits = in_order(edits);
        // The lines that each edit starts and ends on afterwards, and the one that it ended on.
        let mut spans = Vec::new();
        let (mut new_end, mut old_end) = (1, 1);
        for Edit { range, text } in &edits {
            let new_start = new_end + self.line_number(range.start) - old_end;
            new_end = new_start + text.matches('\n').count();
            old_end = self.line_number(range.end);
            spans.push((new_start..=new_end, old_end));
        }
        move |offset| {
            let line = self.line_number(offset);
            let begun = edits.partition_point(|edit| edit.range.start <= offset);
            let Some(last) = begun.checked_sub(1) else { return line };
            let (edit, (new, old_end)) = (edits[last], &spans[last]);
            if offset < edit.range.end {
                // Inside an edit, the best guess is the same line of the new text.
                (new.start() + line - self.line_number(edit.range.start)).min(*new.end())
            } else {
                new.end() + line - old_end
            }
        }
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

#[derive(PartialEq)]
pub(crate) struct Edit {
    pub(crate) range: Range<usize>,
    pub(crate) text: String,
}

/// Makes edits that do not overlap, given in any order.
pub(crate) fn apply(text: &str, edits: &[Edit]) -> String {
    let mut result = String::new();
    let mut position = 0;
    for edit in in_order(edits) {
        result.extend([&text[position..edit.range.start], &edit.text]);
        position = edit.range.end;
    }
    result + &text[position..]
}

fn in_order(edits: &[Edit]) -> Vec<&Edit> {
    let mut edits: Vec<&Edit> = edits.iter().collect();
    edits.sort_by_key(|edit| (edit.range.start, edit.range.end));
    edits
}

pub(crate) fn line_start(text: &str, offset: usize) -> usize {
    text[..offset].rfind('\n').map_or(0, |newline| newline + 1)
}

pub(crate) fn line_end(text: &str, offset: usize) -> usize {
    text[offset..].find('\n').map_or(text.len(), |newline| offset + newline)
}

/// The space that starts the line which `offset` is on. A line that no person wrote counts as
/// having none, since a search back along it from each statement would take quadratic time.
pub(crate) fn indentation(text: &str, offset: usize) -> &str {
    const WIDEST_LINE: usize = 1000;
    let before = text[..offset].bytes().rev().take(WIDEST_LINE);
    let width = before.take_while(|&byte| byte != b'\n').count();
    let line = if width < WIDEST_LINE { &text[offset - width..offset] } else { "" };
    &line[..line.len() - line.trim_start().len()]
}

/// Whether `offset` is in one of `ranges`, which are in order.
pub(crate) fn any_contains(ranges: &[Range<usize>], offset: usize) -> bool {
    let next = ranges.partition_point(|range| range.end <= offset);
    ranges.get(next).is_some_and(|range| range.contains(&offset))
}
