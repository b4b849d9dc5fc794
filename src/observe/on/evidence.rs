//! Whether a task's hold has to last until that task's wait ends. Every false alarm is a wrong yes.
//!
//! A task may run many futures. So its hold and its wait can be
//!
//! - *nested*: one future has the guard, and waits. That is a link in a deadlock.
//! - those of two futures, of which the holder is not polled. That is a link too.
//! - those of two futures that are both polled, as in `join_all`. That is healthy.
//!
//! Nesting can often be seen. The other two look the same, and only time tells them apart.

use super::holding::HoldRecord;
use super::site::Manner;
use super::waiting::WaitRecord;
use crate::observe::{Share, Tie};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Evidence {
    /// Healthy programs look like this, for any length of time.
    None,
    /// Worth showing to somebody who asks. No length of time makes it worth an alarm.
    Hint,
    /// Healthy programs often look like this, but not for long.
    Faint,
    /// Worth showing at once, and worth an alarm if the task stands still.
    Fair,
    /// The wait is inside the hold.
    Nested,
}

/// One wait by an actor, which stands for all that it has at the same call on the same lock.
pub(super) struct Wait<'a> {
    pub(super) record: &'a WaitRecord,
    pub(super) lock: u64,
    /// The actor has another wait at this call, on any lock, so it runs many such futures.
    pub(super) is_one_of_many: bool,
}

/// `holder` and `wait` are of one actor.
pub(super) fn weigh(holder: &HoldRecord, wait: &Wait<'_>) -> Evidence {
    let (held, wanted) = (&holder.stay.origin, &wait.record.stay.origin);
    let (is_same_lock, is_same_call) = (holder.lock == wait.lock, held.location == wanted.location);
    let is_blocking = wanted.manner == Manner::BLOCKING;
    // A future's awaits take turns in the same memory, and two live futures never share any.
    let is_nested = is_blocking || held.manner.overlaps(wanted.manner);
    let (is_receiver, is_permit) =
        (holder.slot.is_none(), matches!(holder.stay.share, Share::Permits(_)));

    let evidence = if held.manner == Manner::MOVING {
        Evidence::None
    } else if is_receiver {
        // A producer and its consumer are often joined in one task.
        if is_same_lock { Evidence::Faint } else { Evidence::Fair }
    } else if holder.tie == Tie::Owned {
        // An accept loop has given every permit that it took to another task.
        match (is_permit || is_same_call, is_same_lock) {
            (true, _) => Evidence::None,
            (false, true) => Evidence::Hint,
            (false, false) => Evidence::Fair,
        }
    } else if is_same_call && is_blocking && !is_permit {
        Evidence::Nested
    } else if is_same_call {
        // Jobs that one task runs side by side all lock at one call. So does a function that is
        // called from two branches of a `select!`, and a loop that gathers guards.
        let is_fan_out = is_permit || wait.is_one_of_many || wanted.since < held.since;
        if is_fan_out || !is_same_lock && !is_nested { Evidence::None } else { Evidence::Faint }
    } else if is_nested && !is_permit {
        Evidence::Nested
    } else if !is_nested && is_same_lock && (wait.is_one_of_many || wanted.since < held.since) {
        // Jobs that one task runs side by side, and that lock at several calls.
        Evidence::Faint
    } else {
        // That covers a nested wait by a holder of permits, since anybody may add more.
        Evidence::Fair
    };

    // A deadline ends the wait. On another executor, the two may be unrelated tasks of one thread.
    let cannot_alarm = wanted.manner == Manner::TIMED || wait.record.is_anonymous && !is_nested;
    match evidence {
        Evidence::Faint if cannot_alarm => Evidence::None,
        Evidence::Fair | Evidence::Nested if cannot_alarm => Evidence::Hint,
        evidence => evidence,
    }
}
