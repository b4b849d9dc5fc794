//! Taking the notice down, and putting it up, such that no newcomer finds `Quiet` after a join has
//! returned.

use super::demand::Demand;
use super::gate::Gate;
use super::header::Queue;
use super::notice::{Notice, Word};
use crate::sys::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

/// For a joiner that has linked in. Gives the word as it was.
#[inline(always)]
pub(super) fn post_waiters<G: Gate>(gate: &G) -> u64 {
    // Acquire: sees the join, or the close, of whoever wrote the word last.
    let mut word = gate.core().word.get(Acquire);
    while matches!(Notice::of(word), Notice::Quiet | Notice::Emptying) {
        // Release: whoever reads the notice finds the header, and this waiter.
        if gate.core().word.replace(word, Notice::Waiters.put_in(word), AcqRel).is_ok() {
            break;
        }
        word = gate.core().word.get(Acquire);
    }
    word
}

/// For a dispatcher that has found nobody. Either it finds a joiner that has come since, or that
/// joiner finds `Emptying` or later, and puts `Waiters` back.
#[inline(never)]
pub(super) fn go_quiet<G: Gate>(gate: &G, queue: Queue<'_>) {
    let word = &gate.core().word;
    let _ = word.apply(Relaxed, |word| Some(Notice::Emptying.put_in(word)));
    if !G::IS_MUTEX {
        queue.set_easiest(None);
    }
    let is_empty = queue.list.confirm_empty();
    if !G::IS_MUTEX && !is_empty {
        queue.set_easiest(Some(Demand::plain(0)));
    }
    let next = if is_empty { Notice::Quiet } else { Notice::Waiters };
    let _ = word
        .apply(Release, |word| (Notice::of(word) == Notice::Emptying).then(|| next.put_in(word)));
}
