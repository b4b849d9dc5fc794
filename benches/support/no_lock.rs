//! A row's limit: the same load, and the same work for the scheduler, with no lock at all.

use std::future::{poll_fn, ready};
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::task::{Poll, Waker};

use tokio::task::yield_now;

use super::load::Load;
use super::locks::AsyncMutex;
use super::pass::{Padded, Participant, Probe};
use super::targets::{Target, wait_for};

/// A mutex that lets everyone in at once. Each guard counts from zero, and adds that to the total.
#[derive(Default)]
pub(super) struct Unlocked(AtomicU64);

struct Share<'a>(u64, &'a AtomicU64);

impl Deref for Share<'_> {
    type Target = u64;

    fn deref(&self) -> &u64 {
        &self.0
    }
}

impl DerefMut for Share<'_> {
    fn deref_mut(&mut self) -> &mut u64 {
        &mut self.0
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        self.1.fetch_add(self.0, Relaxed);
    }
}

impl AsyncMutex for Unlocked {
    fn lock(&self) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send {
        ready(Share(0, &self.0))
    }

    fn blocking_lock(&self) -> impl DerefMut<Target = u64> {
        Share(0, &self.0)
    }

    fn count(&self) -> u64 {
        self.0.load(Relaxed)
    }

    fn into_count(self) -> u64 {
        self.0.into_inner()
    }
}

#[derive(Default)]
struct Runner {
    has_baton: AtomicBool,
    waker: OnceLock<Waker>,
}

impl Runner {
    fn take_baton(&self) {
        self.has_baton.store(true, SeqCst);
        self.waker.get().inspect(|waker| waker.wake_by_ref());
    }
}

/// Tasks in a ring, each of which wakes one that is a fixed way ahead. So there is no queue, and
/// tokio does just the wakes and polls that a fair lock would have it do.
pub(super) struct Relay {
    runners: Vec<Padded<Runner>>,
    batons: usize,
    is_over: AtomicBool,
}

impl Relay {
    pub(super) fn new(batons: usize, tasks: usize) -> Self {
        let runners = Vec::from_iter((0..tasks).map(|_| Padded::<Runner>::default()));
        runners[..batons].iter().for_each(|runner| runner.take_baton());
        Self { runners, batons, is_over: AtomicBool::new(false) }
    }
}

impl Target for Relay {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        index: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        let runner = &self.runners[index];
        let next = &self.runners[(index + self.batons) % self.runners.len()];
        loop {
            let baton = poll_fn(|cx| {
                if runner.waker.get().is_none() {
                    runner.waker.get_or_init(|| cx.waker().clone());
                    // Whoever hands over the baton has to find the waker, or be seen below.
                    std::sync::atomic::fence(SeqCst);
                }
                let may_run = runner.has_baton.load(SeqCst) || self.is_over.load(SeqCst);
                if may_run { Poll::Ready(()) } else { Poll::Pending }
            });
            wait_for!(me, baton);
            runner.has_baton.store(false, Relaxed);
            load.inside.run(&mut me.chain);
            yield_now().await;
            next.take_baton();
            load.outside.run(&mut me.chain);
            if !me.finish_operation() {
                // The ring is broken, so everyone is let go.
                self.is_over.store(true, SeqCst);
                self.runners.iter().for_each(|runner| runner.take_baton());
                return me;
            }
        }
    }

    fn final_count(&self) -> u64 {
        0
    }
}
