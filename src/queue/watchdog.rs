//! The one thread that notices lapsed turns when nobody else is left to.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{process, thread};

use event_listener::{Event, Listener, listener};

use super::arc_cell::ArcCell;
use super::header::Header;
use super::inbox::Inbox;
use crate::sys::clock::Tick;
use crate::sys::panic::contain;

#[cfg(not(all(test, heartlock_loom)))]
static CURRENT: ArcCell<Watchdog> = ArcCell::new();
#[cfg(all(test, heartlock_loom))]
loom::lazy_static!(static ref CURRENT: ArcCell<Watchdog> = ArcCell::new(););

/// Has `header` patrolled from `first_patrol` until it disarms. False if no thread can be started.
///
/// Only the thread that armed the header calls this.
pub(super) fn enlist(header: Arc<Header>, first_patrol: Tick) -> bool {
    #[cfg(test)]
    if let Some(starts) = crate::sys::rig::stand_in_watchdog() {
        return starts;
    }
    let Some(watchdog) = Watchdog::current() else {
        return false;
    };
    // SAFETY: a header is armed once until a patrol disarms it, which is after the inbox.
    unsafe { watchdog.inbox.push(header) };
    if watchdog.inbox.would_sleep_past(first_patrol) {
        watchdog.bell.notify(1);
    }
    true
}

struct Watchdog {
    /// A child of `fork` inherits this struct, but not the thread.
    process: u32,
    inbox: Inbox,
    bell: Event,
    /// Another thread started one first.
    redundant: AtomicBool,
}

impl Watchdog {
    /// Racing callers each start a thread, so that none waits for another. All but one exit.
    fn current() -> Option<&'static Self> {
        let process = process::id();
        let seen = CURRENT.get();
        if let Some(current) = seen.filter(|seen| seen.process == process) {
            return Some(current);
        }
        let (current, loser) = CURRENT.fill(seen, Self::start(process)?);
        if let Some(loser) = loser {
            loser.retire();
        }
        Some(current)
    }

    fn new(process: u32) -> Self {
        Self { process, inbox: Inbox::new(), bell: Event::new(), redundant: AtomicBool::new(false) }
    }

    fn start(process: u32) -> Option<Arc<Self>> {
        let watchdog = Arc::new(Self::new(process));
        let shared = Arc::clone(&watchdog);
        let spawn =
            || thread::Builder::new().name("heartlock-watch".into()).spawn(move || shared.run());
        // Some versions of std panic if this is called from a thread-local's destructor.
        matches!(contain(spawn), Some(Ok(_))).then_some(watchdog)
    }

    fn retire(&self) {
        self.redundant.store(true, Relaxed);
        self.bell.notify(1);
    }

    fn run(&self) {
        let mut visits = BinaryHeap::with_capacity(64);
        while !self.redundant.load(Relaxed) {
            let visit = |header: Arc<Header>| Reverse(Visit { at: header.first_patrol(), header });
            visits.extend(self.inbox.take_all().map(visit));
            let now = Tick::now();
            while let Some(mut next) = visits.peek_mut().filter(|next| next.0.at <= now) {
                match next.0.header.patrol() {
                    Some(at) => next.0.at = at,
                    None => drop(PeekMut::pop(next)),
                }
            }
            self.sleep_until(visits.peek().map_or(Tick::NEVER, |next| next.0.at));
        }
    }

    fn sleep_until(&self, alarm: Tick) {
        listener!(self.bell => bell);
        if self.inbox.may_sleep_until(alarm) && !self.redundant.load(Relaxed) {
            if alarm == Tick::NEVER {
                bell.wait();
            } else {
                bell.wait_timeout(Duration::from_nanos(alarm.nanos_since(Tick::now())));
            }
        }
        self.inbox.note_awake();
    }
}

/// Ordered by time alone.
struct Visit {
    at: Tick,
    header: Arc<Header>,
}

impl Ord for Visit {
    fn cmp(&self, other: &Self) -> Ordering {
        self.at.cmp(&other.at)
    }
}

impl PartialOrd for Visit {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Visit {
    fn eq(&self, other: &Self) -> bool {
        self.at == other.at
    }
}

impl Eq for Visit {}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::policy::Policy;
    use crate::queue::Core;

    const HANG_LIMIT: Duration = Duration::from_secs(120);

    #[test]
    fn one_that_is_retired_in_its_sleep_exits() {
        let (watchdog, limit) = (Watchdog::start(0).unwrap(), Tick::now().after(HANG_LIMIT));
        let wait_until = |is_so: &dyn Fn() -> bool| {
            while !is_so() {
                assert!(Tick::now() < limit);
                thread::sleep(Duration::from_millis(1));
            }
        };
        wait_until(&|| watchdog.inbox.would_sleep_past(Tick::ZERO));
        watchdog.retire();
        wait_until(&|| Arc::strong_count(&watchdog) == 1);
    }

    /// A bell that is rung before the watchdog listens is not heard.
    #[test]
    fn news_that_came_before_a_sleep_ends_it() {
        let with_header = Watchdog::new(0);
        // SAFETY: the header is new.
        unsafe { with_header.inbox.push(Core::new((), Policy::DEFAULT).header_or_new().share()) };
        let redundant = Watchdog { redundant: AtomicBool::new(true), ..Watchdog::new(0) };

        for (watchdog, headers) in [(with_header, 1), (redundant, 0)] {
            let (done, finished) = mpsc::channel();
            thread::spawn(move || {
                watchdog.sleep_until(Tick::NEVER);
                done.send(watchdog.inbox)
            });
            let inbox = finished.recv_timeout(HANG_LIMIT).expect("it slept on");
            assert!(!inbox.would_sleep_past(Tick::ZERO));
            assert_eq!(inbox.take_all().count(), headers);
        }
    }
}
