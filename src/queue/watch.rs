//! Telling the patrols what to watch.

use super::header::Queue;
use super::pass::{Member, Pass};
use crate::sys::clock::Tick;
use crate::sys::{thread_number, unlikely};
use crate::turns::{Concern, Home, Ticket, View};
use crate::{patrol, runtime};

/// Which patrols are to be called once the claim has ended (Q7).
#[derive(Clone, Copy)]
#[must_use = "a queue that is armed and not enlisted is never watched"]
pub(super) struct Calls {
    watchdog: bool,
    runtime: bool,
}

impl Calls {
    pub(super) const NONE: Self = Self { watchdog: false, runtime: false };

    /// Before any wake, which might block on this very lock.
    #[inline(always)]
    pub(super) fn make(self, queue: Queue<'_>) {
        if self.watchdog {
            // SAFETY: `watch` has armed it.
            unsafe { patrol::enlist(queue) };
        }
        if self.runtime {
            patrol::call_local_patrol(queue);
        }
    }
}

/// Where `node` lives, if this thread can tell.
#[inline(always)]
pub(super) fn home_of(queue: Queue<'_>, node: Member<'_>) -> Option<Home> {
    let here = thread_number();
    let is_local = || {
        queue.grace.follows_the_runtime()
            && runtime::is_current_thread()
            && !node.task.get().is_blocking()
    };
    (node.thread.get() == here)
        .then(|| if is_local() { Home::on_thread(here) } else { Home::ELSEWHERE })
}

/// Has the patrols watch `node`. The watchdog is armed only if the node `delays_others`. Until it
/// is, the node keeps the time, for a newcomer to judge by.
#[inline(always)]
pub(super) fn watch(
    pass: &mut Pass<'_>,
    node: Member<'_>,
    (concern, silence): (Concern, Ticket),
    home: Home,
    delays_others: impl FnOnce(&mut Pass<'_>) -> bool,
) -> Calls {
    let (queue, new) = (pass.queue, View::new(concern, silence, node.doublings.get(), home));
    let is_at_home = home != Home::ELSEWHERE && node.thread.get() == thread_number();
    let old = queue.view.replace(new, is_at_home);
    let mut calls = Calls::NONE;
    if !old.is_armed() {
        unlikely();
        calls.watchdog = delays_others(pass) && queue.view.arm();
        if node.heartbeat().is_none() {
            node.beat(Tick::now());
        }
    }
    calls.runtime = is_at_home && !old.is_deferred_at(home);
    calls
}

/// For a turn that has just become the oldest.
#[inline(always)]
pub(super) fn watch_oldest_turn(pass: &mut Pass<'_>) -> Calls {
    let Some(node) = pass.oldest_turn().filter(|_| !pass.queue.grace.is_endless()) else {
        return Calls::NONE;
    };
    let home = home_of(pass.queue, node).unwrap_or(Home::ELSEWHERE);
    let delays_others = |pass: &mut Pass<'_>| pass.has_waiters() || node.has_heir();
    watch(pass, node, (Concern::Turn, node.ticket.get()), home, delays_others)
}
