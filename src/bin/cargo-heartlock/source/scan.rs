//! What reading a file yields.

use super::items::Origin;
use super::links::Link;
use super::scope::Alias;
use super::unreadable::Unreadable;
use crate::text::Edit;

#[derive(Default)]
pub(crate) struct Scan {
    /// These move the file to heartlock. They do not overlap.
    pub(crate) edits: Vec<Edit>,
    pub(crate) findings: Vec<Finding>,
}

pub(crate) struct Finding {
    pub(crate) offset: usize,
    pub(crate) kind: Kind,
    /// It is in a doc test, or under `#[cfg(test)]`.
    pub(crate) only_in_tests: bool,
}

pub(crate) enum Kind {
    /// An edit replaces this crate's item with heartlock's.
    Moved(Origin),
    /// Names something that a waiter can wedge. Later uses of an imported name are not repeated.
    Wedgeable(String),
    /// Names a type that is a different type once moved. Only those in `pub` signatures are kept.
    ChangedType(String),
    NotifyOne,
    /// Names tower's `Load`, or the balancer that asks for it.
    TowerLoad,
    /// Imports a name that the package's other files may use too.
    Alias(Alias),
    /// Pulls in another file.
    Link(Link),
    /// Needs a person, for this reason.
    ByHand(String),
    /// The same, but only because of the edits.
    AfterMove(&'static str),
    /// The file could not be scanned, for this reason.
    Unreadable(String),
}

impl From<Unreadable> for Scan {
    fn from(Unreadable { offset, reason }: Unreadable) -> Self {
        let mut scan = Self::default();
        scan.push(offset, Kind::Unreadable(reason));
        scan
    }
}

impl Scan {
    /// Drops the edits, and what was found only because of them.
    pub(super) fn cancel_move(&mut self) {
        self.edits.clear();
        self.findings.retain(|finding| {
            !matches!(finding.kind, Kind::Moved(_) | Kind::ChangedType(_) | Kind::AfterMove(_))
        });
    }

    pub(super) fn push(&mut self, offset: usize, kind: Kind) {
        self.findings.push(Finding { offset, kind, only_in_tests: false });
    }

    pub(super) fn extend(&mut self, other: Self) {
        self.edits.extend(other.edits);
        self.findings.extend(other.findings);
    }
}
