//! Rewrites one `use` statement.
//!
//! Where everything under a path moves, only that path is respelled. Otherwise the parts that move
//! are lifted out of their group, with their comments, into statements of their own above it.

use std::collections::HashMap;
use std::ops::Range;

use super::imports::{Statement, Tail, Tree};
use crate::text::{Edit, apply, indentation};

/// Where a leaf moves to.
pub(super) struct Destination {
    pub(super) path: Vec<String>,
    /// The name that the leaf bound, if the new path ends in another.
    pub(super) old_name: Option<String>,
}

/// `destinations` has the leaves that move, by their offsets.
pub(super) fn rewrite(
    text: &str,
    statement: &Statement,
    destinations: &HashMap<usize, Destination>,
) -> [Edit; 2] {
    let mut splitter = Splitter { text, statement, destinations, lifted: Vec::new() };
    let remainder = splitter.remainder(&statement.tree, false);
    let mut lifted = splitter.lifted;
    // If everything was lifted, the last part takes the old statement's place. No comment can go
    // after that one, since more code may follow on its line.
    let (tree, last_comments) = remainder.map(|tree| (tree, Vec::new())).unwrap_or_else(|| {
        let Lifted { tree, above, beside } = lifted.pop().expect("only lifting empties a tree");
        (tree, above.into_iter().chain(beside).collect())
    });

    let new_line = format!("\n{}", indentation(text, statement.start));
    let before = text[..statement.start].trim_end_matches([' ', '\t']);
    let starts_line = before.is_empty() || before.ends_with('\n');
    let lines = |comments: &[String]| {
        comments.iter().map(|line| line.clone() + &new_line).collect::<String>()
    };
    let head = head(text, statement, &new_line);
    let mut new = String::new();
    for Lifted { tree, above, beside } in lifted {
        new += &format!("{}{head}{tree};", lines(&above));
        new.extend(beside.iter().flat_map(|comment| [" ", comment]));
        new += if starts_line || beside.is_some() { &new_line } else { " " };
    }
    [
        Edit { range: statement.start..statement.start, text: new + &lines(&last_comments) },
        Edit { range: statement.tree.range.clone(), text: tree },
    ]
}

/// What goes before a lifted tree: the old statement's attributes and words, but not its docs.
fn head(text: &str, statement: &Statement, new_line: &str) -> String {
    let attributes =
        statement.attributes.iter().filter(|range| text[range.start..].starts_with('#'));
    let attributes = attributes.flat_map(|range| {
        let ends_line = text[range.end..statement.words.start].contains('\n');
        [&text[range.clone()], if ends_line { new_line } else { " " }]
    });
    attributes.chain([&text[statement.words.clone()]]).collect()
}

/// A part of a group that becomes a statement of its own, and its comments.
struct Lifted {
    tree: String,
    above: Vec<String>,
    beside: Option<String>,
}

struct Splitter<'a> {
    text: &'a str,
    statement: &'a Statement,
    destinations: &'a HashMap<usize, Destination>,
    lifted: Vec<Lifted>,
}

/// One child of a group with the text around it. Together with the text before the closing brace,
/// a group's entries make up all of it.
struct Entry<'a> {
    child: &'a Tree,
    /// The space and comments before it.
    before: String,
    tree: String,
    /// Its comma, and a comment that ends its line.
    after: &'a str,
}

impl<'a> Splitter<'a> {
    /// The text of `tree` once its moved parts are respelled or lifted, unless nothing is left.
    /// `is_nested` says that its path continues the path of a group around it.
    fn remainder(&mut self, tree: &'a Tree, is_nested: bool) -> Option<String> {
        match (self.new_path(tree), &tree.tail) {
            (Some(path), _) if is_nested => {
                self.lift(tree, &path);
                None
            }
            (Some(path), _) if !tree.path.segments.is_empty() => {
                let mut edit = tree.path.respell(&path);
                edit.range = edit.range.start - tree.range.start..edit.range.end - tree.range.start;
                Some(apply(&self.text[tree.range.clone()], &[edit]) + &self.rename(tree))
            }
            (_, Tail::Group { inside, children }) if !children.is_empty() => {
                let is_nested = is_nested || !tree.path.segments.is_empty();
                self.group_remainder(tree, inside, children, is_nested)
            }
            _ => Some(self.text[tree.range.clone()].to_owned()),
        }
    }

    /// The one path that moves all of `tree`, if put in place of its own and those around it.
    fn new_path(&self, tree: &Tree) -> Option<Vec<String>> {
        let Tail::Group { children, .. } = &tree.tail else {
            return Some(self.destinations.get(&tree.range.start)?.path.clone());
        };
        let mut parents = children.iter().map(|child| {
            let own = if child.is_self() { Vec::new() } else { child.path.names() };
            let mut path = self.new_path(child)?;
            let tail = path.split_off(path.len().checked_sub(own.len())?);
            (tail == own && !path.is_empty() && self.rename(child).is_empty()).then_some(path)
        });
        let first = parents.next()??;
        parents.all(|parent| parent.as_ref() == Some(&first)).then_some(first)
    }

    /// The ` as NAME` that a leaf needs in order to bind the name that it did.
    fn rename(&self, tree: &Tree) -> String {
        let old_name = self.destinations.get(&tree.range.start).and_then(|to| to.old_name.as_ref());
        match (&tree.tail, old_name) {
            (Tail::Name { rename: None }, Some(name)) => format!(" as {name}"),
            _ => String::new(),
        }
    }

    fn lift(&mut self, tree: &Tree, path: &[String]) {
        let root = if self.statement.tree.path.rooted { "::" } else { "" };
        let rest = match tree.path.segments.last() {
            Some(last) => self.text[last.range.end..tree.range.end].to_owned(),
            None => format!("::{}", &self.text[tree.range.clone()]),
        };
        let new = format!("{root}{}{rest}{}", path.join("::"), self.rename(tree));
        let tree = self.outdent(&new, tree.range.start, self.statement.keyword);
        self.lifted.push(Lifted { tree, above: Vec::new(), beside: None });
    }

    fn group_remainder(
        &mut self,
        tree: &Tree,
        inside: &Range<usize>,
        children: &'a [Tree],
        is_nested: bool,
    ) -> Option<String> {
        let mut kept: Vec<Entry> = Vec::new();
        // The space before a lifted child, which the next one takes over if it shared that line.
        let mut vacated: Option<String> = None;
        let mut position = inside.start;
        for (index, child) in children.iter().enumerate() {
            let limit = children.get(index + 1).map_or(inside.end, |next| next.range.start);
            let mut before = self.text[position..child.range.start].to_owned();
            position = self.end_of_entry(child, limit);
            let after = &self.text[child.range.end..position];
            if let Some(space) = vacated.take().filter(|_| !before.contains('\n')) {
                before = space + before.trim_start();
            }
            let first_lifted = self.lifted.len();
            match self.remainder(child, is_nested) {
                Some(tree) => kept.push(Entry { child, before, tree, after }),
                None => {
                    self.carry_comments(child, &before, position, first_lifted);
                    vacated = before.rfind('\n').map(|_| self.new_line_of(child));
                    vacated = vacated.or((kept.is_empty()).then(String::new));
                }
            }
        }
        let mut closing = self.text[position..inside.end].to_owned();
        if kept.is_empty() {
            self.lifted.last_mut()?.above.extend(comment_lines(&closing));
            return None;
        }
        let is_thinned = kept.len() < children.len();
        let last = kept.last_mut()?;
        if last.after == "," && children.last()?.comma.is_none() {
            last.after = "";
        } else if last.after.contains("//") && !closing.contains('\n') {
            closing = self.new_line_of(tree) + closing.trim_start();
        }

        let opening = &self.text[tree.range.start..inside.start - 1];
        let has_comment = |entry: &Entry| {
            [&entry.before, entry.after, &closing].iter().any(|around| around.contains('/'))
        };
        Some(match kept.as_slice() {
            [only] if is_thinned && !only.child.is_self() && !has_comment(only) => {
                let child = self.outdent(&only.tree, only.child.range.start, tree.range.start);
                format!("{opening}{child}")
            }
            _ => {
                let entries =
                    kept.iter().flat_map(|entry| [&entry.before, &entry.tree, entry.after]);
                format!("{opening}{{{}{closing}}}", entries.collect::<String>())
            }
        })
    }

    /// Where `child`'s comma ends, or the comment after that if it ends the line.
    fn end_of_entry(&self, child: &Tree, limit: usize) -> usize {
        let end = child.comma.map_or(child.range.end, |comma| comma + 1);
        let Some((rest, _)) = self.text[end..limit].split_once('\n') else { return end };
        // A block comment that goes on to the next line is left for the next entry.
        let are_blocks_closed = rest.matches("/*").count() == rest.matches("*/").count();
        let is_comment =
            rest.trim().starts_with("//") || (rest.contains("/*") && are_blocks_closed);
        if is_comment { end + rest.len() } else { end }
    }

    /// Hands the comments around `child` to the statements that it became.
    fn carry_comments(&mut self, child: &Tree, before: &str, end: usize, first_lifted: usize) {
        let comma = child.comma.unwrap_or(child.range.end);
        let after_comma = child.comma.map_or(comma, |comma| comma + 1);
        let above = comment_lines(before).chain(comment_lines(&self.text[child.range.end..comma]));
        let first = &mut self.lifted[first_lifted];
        first.above.splice(0..0, above);
        if let Some(comment) = comment_lines(&self.text[after_comma..end]).next() {
            first.above.extend(first.beside.replace(comment));
        }
    }

    fn new_line_of(&self, tree: &Tree) -> String {
        format!("\n{}", indentation(self.text, tree.range.start))
    }

    /// Shifts the later lines of `snippet`, which was indented like `from`, to be indented like `to`.
    fn outdent(&self, snippet: &str, from: usize, to: usize) -> String {
        let [from, to] = [from, to].map(|offset| format!("\n{}", indentation(self.text, offset)));
        snippet.replace(&from, &to)
    }
}

fn comment_lines(text: &str) -> impl Iterator<Item = String> {
    text.lines().map(str::trim).filter(|line| !line.is_empty()).map(str::to_owned)
}
