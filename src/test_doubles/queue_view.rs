//! What the crate's own tests see of a queue, and do to it.

#![allow(dead_code, reason = "unit tests and models each use a part")]

use super::guard::QueueGuard;
use super::header::Queue;
use super::summary::Summary;

impl Queue<'_> {
    fn read<R>(self, look: impl FnOnce(&QueueGuard<'_>) -> R) -> R {
        let guard = QueueGuard::lock(self);
        let result = look(&guard);
        guard.unlock_unchanged();
        result
    }

    pub(crate) fn is_locked(self) -> bool {
        self.summary().0 & Summary::LOCKED != 0
    }

    pub(crate) fn is_idle(self) -> bool {
        self.read(|it| !it.has_anyone()) && self.spinners() == 0
    }

    /// The tickets of the oldest who has a turn, and of the first who waits for one.
    pub(crate) fn front(self) -> [Option<u64>; 2] {
        self.read(|it| [it.turns.first(), it.first()].map(|node| Some(node?.ticket().0)))
    }

    pub(crate) fn owners(self) -> usize {
        self.with_arc(std::sync::Arc::strong_count)
    }

    pub(crate) fn has_rare_books(self) -> bool {
        self.read(|guard| guard.rare.is_some())
    }

    pub(crate) fn spinners(self) -> usize {
        self.read(|guard| guard.spinners.iter().count())
    }
}
