//! The limit of a row whose tasks take turns: the same work for the scheduler, with no lock at all.

use std::future::poll_fn;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::task::{Poll, Waker};

use tokio::task::yield_now;

use super::load::Load;
use super::pass::{Padded, Participant, Probe};
use super::targets::{Target, first_credit, is_write, wait_for};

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

/// Who runs when a task has finished.
pub(super) enum Order {
    /// Each task wakes one that is so far ahead in the ring.
    Ring { batons: usize },
    /// The last of a batch to finish wakes the whole of the next.
    Batches { batches: Vec<Vec<usize>>, progress: Box<Padded<Progress>> },
}

#[derive(Default)]
pub(super) struct Progress {
    batch: AtomicUsize,
    finished: AtomicUsize,
}

impl Order {
    /// The batches that a fair `RwLock` would let in if the tasks always came in the same order:
    /// each write alone, and the reads between two writes together.
    pub(super) fn of_reads_and_writes(load: Load) -> Self {
        let first_credits = Vec::from_iter((0..load.tasks).map(first_credit));
        let (mut credits, mut operations) = (first_credits.clone(), Vec::new());
        // The pattern repeats from the lap on which the credits are back where they began.
        while operations.is_empty() || credits != first_credits {
            operations.extend(credits.iter_mut().map(|credit| is_write(load, credit)).enumerate());
        }
        // Beginning with a write keeps the end of the pattern from cutting a batch in two.
        let first_write = operations.iter().position(|&(_, writes)| writes);
        operations.rotate_left(first_write.expect("the load has no writes"));
        let batches = operations.chunk_by(|(_, writes), (_, next_writes)| !writes && !next_writes);
        let batches = Vec::from_iter(batches.map(|it| Vec::from_iter(it.iter().map(|it| it.0))));
        // A task has room for one baton.
        assert!(batches.iter().all(|it| it.len() <= load.tasks), "the load has too few writes");
        Self::Batches { batches, progress: Box::default() }
    }
}

/// Tasks that wake each other in an order that is fixed beforehand. So there is no queue, and tokio
/// does just the wakes and polls that a fair lock would have it do.
pub(super) struct Relay {
    runners: Vec<Padded<Runner>>,
    order: Order,
    is_over: AtomicBool,
}

impl Relay {
    pub(super) fn new(order: Order, tasks: usize) -> Self {
        let runners = Vec::from_iter((0..tasks).map(|_| Padded::<Runner>::default()));
        let first = match &order {
            Order::Ring { batons } => Vec::from_iter(0..*batons),
            Order::Batches { batches, .. } => batches[0].clone(),
        };
        first.into_iter().for_each(|index| runners[index].take_baton());
        Self { runners, order, is_over: AtomicBool::new(false) }
    }

    /// The batons publish the new batch and its count to its members.
    #[inline(always)]
    fn end_part_in(&self, batches: &[Vec<usize>], Progress { batch, finished }: &Progress) {
        let current = batch.load(Relaxed);
        if finished.fetch_add(1, AcqRel) + 1 == batches[current].len() {
            let next = if current + 1 == batches.len() { 0 } else { current + 1 };
            batch.store(next, Relaxed);
            finished.store(0, Relaxed);
            batches[next].iter().for_each(|&index| self.runners[index].take_baton());
        }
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
            match &self.order {
                Order::Ring { batons } => {
                    // Not `%`, which would add a division to every hand-over.
                    let ahead = index + batons;
                    let next = ahead.checked_sub(self.runners.len()).unwrap_or(ahead);
                    self.runners[next].take_baton();
                }
                Order::Batches { batches, progress } => self.end_part_in(batches, progress),
            }
            load.outside.run(&mut me.chain);
            if !me.finish_operation() {
                // The relay is broken, so everyone is let go.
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
