//! Tasks or threads that take one lock in a loop.

use std::sync::{Arc, Barrier};
use std::thread;

use futures::future::BoxFuture;
use tokio::runtime::Builder;
use tokio::task::yield_now;
use tracing::instrument::{Instrument, WithSubscriber};

use super::load::{Across, Executor, Primitive};
use super::pass::{Outcome, Padded, Participant, Pass, Probe, Stage};
use super::relay::{Order, Relay};
use super::services::{PerKey, PerRequest, Pool};
use super::targets::{Admission, Blocking, Exclusive, Fresh, ReadWrite, Swapped, Target};
use super::traits::{
    AsyncMutex, AsyncRwLock, AsyncSemaphore, BlockingMutex, MutexTrial, NewMutex, Trial,
};
use super::work::Work;

impl<P: Probe> MutexTrial for Pass<P> {
    type Output = Outcome<P>;

    fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> Outcome<P> {
        match (self.load.primitive, self.load.across) {
            (Primitive::MutexPerKey { keys }, _) => self.contend(PerKey::new(keys, new_mutex)),
            (Primitive::MutexPerOperation, _) => self.contend(Fresh::new(new_mutex)),
            (Primitive::MutexPerRequest, _) => self.contend(PerRequest(Padded(new_mutex()))),
            (_, Across::RoundTrip) => self.contend(Pool::<_, true>::new(new_mutex())),
            _ => self.contend(Exclusive(Padded(new_mutex()))),
        }
    }
}

impl<P: Probe> Trial for Pass<P> {
    type Output = Outcome<P>;

    fn rwlock(self, lock: impl AsyncRwLock) -> Outcome<P> {
        self.contend(ReadWrite(Padded(lock)))
    }

    fn semaphore(self, semaphore: impl AsyncSemaphore, permits: usize) -> Outcome<P> {
        match self.load.across {
            Across::RoundTrip => self.contend(Pool::<_, false>::new(semaphore)),
            _ => self.contend(Admission::new(semaphore, permits)),
        }
    }

    fn blocking(self, mutex: impl BlockingMutex) -> Outcome<P> {
        self.contend(Blocking(Padded(mutex)))
    }
}

impl<P: Probe> Pass<P> {
    pub(super) fn on_arc_swap(self) -> Outcome<P> {
        self.contend(Swapped::default())
    }

    pub(super) fn on_relay(self, order: Order) -> Outcome<P> {
        let relay = Relay::new(order, self.load.tasks);
        self.contend(relay)
    }

    pub(super) fn contend(self, target: impl Target) -> Outcome<P> {
        let target = Arc::new(target);
        // One box for each task, not for each operation. It spares compiling tokio's task
        // machinery once for every lock.
        let tasks = (0..self.load.tasks).map(|index| -> BoxFuture<'static, _> {
            let task = Box::pin(Arc::clone(&target).task(self.load, index, self.participant()));
            if self.load.is_traced { in_a_span(task) } else { task }
        });
        let load = self.load;
        let outcome = self.run_all(tasks.collect(), &|me| target.thread(load, me));
        self.check("counter", target.final_count(), outcome.increments());
        outcome
    }

    fn run_all(
        &self,
        mut tasks: Vec<BoxFuture<'static, Participant<P>>>,
        thread_loop: &(dyn Fn(Participant<P>) -> Participant<P> + Sync),
    ) -> Outcome<P> {
        let mut builder = match self.load.executor {
            Executor::Workers(_) if !tasks.is_empty() => Builder::new_multi_thread(),
            _ => Builder::new_current_thread(),
        };
        if let Executor::Workers(count) = self.load.executor {
            builder.worker_threads(count);
        }
        // Drivers that nothing uses would add a system call to every yield.
        if matches!(self.load.across, Across::Sleep | Across::RoundTrip) {
            builder.enable_all();
        }
        let runtime = builder.build().expect("cannot start a runtime");
        for _ in 0..self.load.bystanders {
            runtime.spawn(bystander(self.load.bystander_slice, Arc::clone(&self.stage)));
        }
        let start = &Barrier::new(self.load.threads);
        self.conduct(&mut || {
            thread::scope(|scope| {
                let threads = Vec::from_iter((0..self.load.threads).map(|_| {
                    let me = self.participant();
                    scope.spawn(move || (start.wait(), thread_loop(me)).1)
                }));
                let tasks = Vec::from_iter(tasks.drain(..).map(|task| runtime.spawn(task)));
                let tasks = runtime.block_on(futures::future::try_join_all(tasks));
                let threads = threads.into_iter().map(|it| it.join().expect("a thread panicked"));
                threads.chain(tasks.expect("a task panicked")).collect()
            })
        })
    }
}

fn in_a_span<T: 'static>(task: BoxFuture<'static, T>) -> BoxFuture<'static, T> {
    let traced = async { task.instrument(tracing::info_span!("request")).await };
    Box::pin(traced.with_subscriber(tracing_subscriber::registry()))
}

async fn bystander(slice: Work, stage: Arc<Stage>) {
    let mut chain = 1;
    while !stage.is_over() {
        slice.run(&mut chain);
        yield_now().await;
    }
}
