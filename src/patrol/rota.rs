//! The queues that the watchdog watches, by the times of their next ticks.

use std::collections::BTreeMap;
use std::sync::Weak;

use super::watch::{Errand, Next, Patrolled, Watch};
use crate::observe;
use crate::sys::clock::Tick;
use crate::sys::os;
use crate::sys::panic::deliver;

/// A rest lasts at least so long for each queue on the rota. Each ends in a wake and a poll, of some
/// microseconds, so together they take under a hundredth of a core, however many there are.
/// Test: `many_blocked_writers_share_one_rate_of_probes`.
const REST_NANOS_A_QUEUE: u64 = 500_000;

struct Post {
    queue: Weak<dyn Patrolled>,
    watch: Watch,
    /// How long it was to wait for its next tick.
    period_nanos: u64,
    was_late: bool,
}

#[derive(Default)]
pub(super) struct Rota {
    posts: BTreeMap<Tick, Vec<Post>>,
    len: usize,
}

impl Rota {
    /// Its first tick, if it is to have any, is due at once.
    pub(super) fn add(&mut self, queue: Weak<dyn Patrolled>, errand: Errand) {
        queue.upgrade().into_iter().for_each(Patrolled::list);
        if errand == Errand::List {
            return;
        }
        let post = Post { queue, watch: Watch::default(), period_nanos: 0, was_late: false };
        self.posts.entry(Tick::ZERO).or_default().push(post);
        self.len += 1;
    }

    #[cfg(all(test, not(heartlock_loom)))]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn next_tick(&self) -> Tick {
        self.posts.keys().next().copied().unwrap_or(Tick::NEVER)
    }

    pub(super) fn tick_those_due(&mut self) {
        let (now, mut again) = (Tick::now(), BTreeMap::<u64, Vec<Post>>::new());
        let shortest_rest = self.len as u64 * REST_NANOS_A_QUEUE;
        while let Some(entry) = self.posts.first_entry().filter(|entry| *entry.key() <= now) {
            let (due, posts) = entry.remove_entry();
            for mut post in posts {
                post.period_nanos = match post.tick(now.nanos_since(due)) {
                    Next::Tick(nanos) => nanos,
                    Next::Rest(nanos) => nanos.max(shortest_rest),
                    Next::Never => {
                        self.len -= 1;
                        continue;
                    }
                };
                again.entry(post.period_nanos).or_default().push(post);
            }
        }
        // Periods begin after the ticks. Counted from before them, a watchdog that was preempted on
        // its way to a queue would tick twice in a row, and take that for a period.
        let now = Tick::now();
        for (nanos, mut posts) in again {
            self.posts.entry(now.after_nanos(nanos)).or_default().append(&mut posts);
        }
    }
}

impl Post {
    fn tick(&mut self, late_nanos: u64) -> Next {
        let Some(queue) = self.queue.upgrade() else { return Next::Never };
        // A tick counts for no more than it was meant to. One that is very late counts for nothing, as
        // the whole process may have been paused. But a watchdog that is always late has to get on.
        self.was_late = self.period_nanos != 0 && late_nanos > self.period_nanos && !self.was_late;
        let (elapsed, mut wakes) = (if self.was_late { 0 } else { self.period_nanos }, Vec::new());
        // A fork in the middle of a tick would leave the child with a queue that is locked. The wakes
        // come after that, since a waker may need a lock that the forking thread has.
        let next = os::between_forks(|| queue.tick(&mut self.watch, elapsed, &mut wakes));
        observe::let_skips_be_logged();
        deliver(wakes);
        next
    }
}
