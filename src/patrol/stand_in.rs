//! Stands in for the watchdog's thread in a test that moves the clock.

use std::mem::take;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::Patrolled;
use super::post::Post;
use crate::sys::clock::Tick;
use crate::sys::rig::ManualClock;

/// What one wake-up of the watchdog came to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Round {
    /// No queue is enlisted.
    Absent,
    Counted,
    /// A silence has lasted for as long as it may.
    Acted,
}

#[derive(Default)]
pub(crate) struct StandIn {
    posts: Mutex<Vec<Post>>,
    pub(crate) cannot_start: AtomicBool,
}

impl StandIn {
    pub(crate) fn of(clock: &ManualClock) -> &Self {
        clock.watchdog(Self::default)
    }

    pub(super) fn enlist(&self, queue: Arc<dyn Patrolled>) -> bool {
        let can_start = !self.cannot_start.load(Relaxed);
        self.posts.lock().unwrap().extend(can_start.then(|| Post::new(queue)));
        can_start
    }

    #[cfg(not(heartlock_loom))]
    pub(crate) fn posts(&self) -> usize {
        self.posts.lock().unwrap().len()
    }

    /// Moves the clock to the next tick that is due, and makes it.
    pub(crate) fn wake_up(&self, clock: &ManualClock) -> Round {
        let mut posts = take(&mut *self.posts.lock().unwrap());
        let start = Tick::now();
        let due = posts.iter_mut().map(|post| post.next_tick(start)).min();
        let Some(due) = due else { return Round::Absent };
        clock.advance(Duration::from_nanos(due.nanos_since(start)));
        posts.retain_mut(|post| post.next_tick(start) > due || post.tick());
        // A tick that has acted asks for another at once.
        let now = Tick::now();
        let next = posts.iter_mut().map(|post| post.next_tick(now)).min();
        let round = if next == Some(now) { Round::Acted } else { Round::Counted };
        self.posts.lock().unwrap().append(&mut posts);
        round
    }

    /// Lets go of every queue, while the model that made them is still running.
    pub(crate) fn dismiss(&self) {
        let posts = take(&mut *self.posts.lock().unwrap());
        drop(posts);
    }
}
