//! Stands in for the watchdog's thread in a test that moves the clock. The inbox and the posts are
//! the shipped ones.

#![allow(dead_code, reason = "unit tests and models each use a part")]

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

#[path = "../../../src/patrol/watchdog.rs"]
mod shipped;

pub(crate) use super::inbox::Inbox;
#[cfg(heartlock_loom)]
pub(crate) use super::inbox::Thread;
use super::post::{Finding, Post};
use super::shared::{Patrol, Patrolled, Ref};
use super::{inbox, post, shared};
use crate::sys::clock::Tick;
use crate::sys::rig::{self, ManualClock};

/// # Safety
/// As for the shipped one.
pub(crate) unsafe fn enlist<T: Patrolled>(queue: Ref<'_, T>) {
    match rig::manual_clock().as_ref().map(StandIn::of) {
        // SAFETY: the caller's.
        None => unsafe { shipped::enlist(queue) },
        // SAFETY: the caller's.
        Some(it) if it.can_start.load(Relaxed) => _ = unsafe { it.inbox.push(queue.share()) },
        Some(_) => _ = queue.view.update(|view| Some(view.disarmed())),
    }
}

/// What one wake-up of the watchdog came to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Round {
    /// No queue is armed.
    Absent,
    Counted,
    Visited,
}

pub(crate) struct StandIn<T> {
    inbox: Inbox<T>,
    posts: Mutex<Vec<Post<T>>>,
    pub(crate) can_start: AtomicBool,
}

impl<T: Patrolled> StandIn<T> {
    pub(crate) fn of(clock: &ManualClock) -> &Self {
        clock.watchdog(|| Self {
            inbox: Inbox::new(),
            posts: Mutex::default(),
            can_start: true.into(),
        })
    }

    /// Moves the clock to the next tick that is due, and makes it.
    pub(crate) fn wake_up(&self, clock: &ManualClock) -> Round {
        let mut posts = std::mem::take(&mut *self.posts.lock().unwrap());
        posts.extend(self.inbox.take_all().map(Post::new));
        let Some(due) = posts.iter().map(|post| post.next_tick).min() else { return Round::Absent };
        clock.advance(Duration::from_nanos(due.nanos_since(Tick::now())));
        let mut round = Round::Counted;
        posts.retain_mut(|post| match (post.next_tick == due).then(|| post.tick(Tick::now())) {
            Some(Finding::Idle) => false,
            Some(Finding::Lapse(lapse)) => {
                T::visit(post.queue.borrow(), lapse, Patrol::Watchdog);
                round = Round::Visited;
                true
            }
            _ => true,
        });
        *self.posts.lock().unwrap() = posts;
        round
    }

    /// Lets go of every queue, while the model that made them is still running.
    pub(crate) fn dismiss(&self) {
        self.inbox.take_all().for_each(drop);
        drop(std::mem::take(&mut *self.posts.lock().unwrap()));
    }
}
