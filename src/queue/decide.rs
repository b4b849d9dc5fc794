//! What the first waiter is owed, and what the lock word should say. Nothing here has any effect.

use super::notice::Notice;

/// Why a dispatch is run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cause {
    Release,
    Join,
    /// A join by a task that has no budget, and so is sure to be polled again.
    Yield,
    Answer,
    Leave,
    /// A `try_` call has been refused for a waiter's sake.
    Refusal,
    /// Somebody has counted what is spare.
    Count,
    /// Nothing in particular, or whatever another dispatcher left.
    Recheck,
}

/// What is known of a first waiter that the lock has room for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum First {
    /// It is the dispatcher, or a spinner with a fresh heartbeat.
    Running,
    /// A spinning thread whose heartbeat is stale, ahead of one whose heartbeat is fresh.
    Preempted,
    Asleep,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    HandOver,
    Turn,
    Skip,
}

#[inline(always)]
pub(crate) fn decide(first: First, is_passing: bool) -> Verdict {
    match first {
        First::Running => Verdict::HandOver,
        First::Preempted if is_passing => Verdict::Skip,
        First::Preempted | First::Asleep => Verdict::Turn,
    }
}

/// Who is left in the queue.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Left {
    Nobody,
    /// Only waiters that no release could serve before somebody has answered or joined.
    Woken,
    Waiters,
}

/// Most turns are answered before the next release, so saying `Woken` at once would only add two
/// writes of the word to each. It is said once a release has dispatched in vain.
#[inline(always)]
pub(crate) fn notice(left: Left, old: Notice, was_release_in_vain: bool) -> Notice {
    match left {
        Left::Nobody => Notice::Quiet,
        Left::Woken if was_release_in_vain || old == Notice::Woken => Notice::Woken,
        Left::Woken | Left::Waiters => Notice::Waiters,
    }
}
