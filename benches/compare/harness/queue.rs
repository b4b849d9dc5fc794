//! Long queues of waiters with no runtime.

use std::cell::Cell;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};
use std::thread;

use futures::executor::{block_on, block_on_stream};
use futures::stream::{FuturesUnordered, StreamExt};

use super::pass::{Outcome, Participant, Pass, Probe};
use super::traits::{AsyncMutex, MutexTrial, NewMutex};

/// A waker that wakes nothing, but costs what a task's does to clone and drop.
fn counted_waker() -> Waker {
    struct Asleep;

    impl Wake for Asleep {
        fn wake(self: Arc<Self>) {}
    }

    Arc::new(Asleep).into()
}

/// Counts itself in `started` when it is first polled, then increments the protected counter.
pub(crate) async fn waiter(mutex: &impl AsyncMutex, started: &Cell<usize>) {
    started.set(started.get() + 1);
    *mutex.lock().await += 1;
}

/// Polls `waiters` until each has joined the queue of its held mutex.
pub(crate) fn enqueue(waiters: &mut FuturesUnordered<impl Future>, started: &Cell<usize>) {
    while started.get() < waiters.len() {
        let poll = waiters.poll_next_unpin(&mut Context::from_waker(Waker::noop()));
        assert!(poll.is_pending(), "a waiter took a held mutex");
    }
}

/// Polls `at_once` new lock futures and drops them in the same order, over and over, behind
/// `queued` others.
pub(super) struct JoinAndDrop<P> {
    pub(super) pass: Pass<P>,
    pub(super) queued: usize,
    pub(super) at_once: usize,
}

impl<P: Probe> MutexTrial for JoinAndDrop<P> {
    type Output = Outcome<P>;

    fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> Outcome<P> {
        let (mutex, started, waker) = (new_mutex(), Cell::new(0), counted_waker());
        let guard = block_on(mutex.lock());
        let mut waiters = (0..self.queued).map(|_| waiter(&mutex, &started)).collect();
        enqueue(&mut waiters, &started);

        let outcome = self.pass.conduct(&mut || {
            let mut me = self.pass.participant();
            let mut places = Vec::from_iter((0..self.at_once).map(|_| Box::pin(None)));
            loop {
                for place in &mut places {
                    me.probe.begin_wait();
                    place.set(Some(mutex.lock()));
                    let joiner = place.as_mut().as_pin_mut().expect("just set");
                    let joined = joiner.poll(&mut Context::from_waker(&waker)).is_pending();
                    me.probe.end_wait();
                    assert!(joined, "a newcomer took a held mutex");
                    if !me.finish_operation() {
                        return vec![me];
                    }
                }
                places.iter_mut().for_each(|place| place.set(None));
            }
        });

        drop(guard);
        block_on_stream(waiters).for_each(drop);
        let count = *block_on(mutex.lock());
        self.pass.check("counter", count, self.queued as u64);
        outcome
    }
}

/// Each thread has its share of `queued` waiters. It drops one of them, picked at random, and has a
/// new one join in its stead.
pub(super) struct Churn<P> {
    pub(super) pass: Pass<P>,
    pub(super) queued: usize,
    pub(super) threads: usize,
}

impl<P: Probe> MutexTrial for Churn<P> {
    type Output = Outcome<P>;

    fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> Outcome<P> {
        let (mutex, each) = (&new_mutex(), self.queued / self.threads);
        let guard = block_on(mutex.lock());
        let churn = move |seed, mut me: Participant<P>| {
            let (waker, mut rng) = (counted_waker(), fastrand::Rng::with_seed(seed));
            let mut places = Vec::from_iter((0..each).map(|_| Box::pin(None)));
            for index in (0..each).chain(std::iter::repeat_with(|| rng.usize(..each))) {
                me.probe.begin_wait();
                places[index].set(Some(mutex.lock()));
                let joiner = places[index].as_mut().as_pin_mut().expect("just set");
                let joined = joiner.poll(&mut Context::from_waker(&waker)).is_pending();
                me.probe.end_wait();
                assert!(joined, "a newcomer took a held mutex");
                if !me.finish_operation() {
                    break;
                }
            }
            me
        };
        let outcome = self.pass.conduct(&mut || {
            thread::scope(|scope| {
                let threads = Vec::from_iter((0..self.threads as u64).map(|seed| {
                    let me = self.pass.participant();
                    scope.spawn(move || churn(seed, me))
                }));
                threads.into_iter().map(|it| it.join().expect("a thread panicked")).collect()
            })
        });
        drop(guard);
        self.pass.check("counter", mutex.count(), 0);
        outcome
    }
}
