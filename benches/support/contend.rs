//! Tasks or threads that take one lock in a loop.

use std::sync::{Arc, Barrier};
use std::thread;

use futures::future::BoxFuture;
use tokio::runtime::Builder;
use tokio::task::yield_now;

use super::load::{Executor, Load};
use super::locks::{AsyncMutex, AsyncRwLock, AsyncSemaphore, BlockingMutex, MutexTrial, Trial};
use super::pass::{Outcome, Padded, Participant, Pass, Probe, Stage};
use super::targets::{Admission, Exclusive, ReadWrite, Target};
use super::work::Work;

impl<P: Probe> MutexTrial for Pass<P> {
    type Output = Outcome<P>;

    fn run<M: AsyncMutex>(self, new_mutex: impl Fn() -> M) -> Outcome<P> {
        self.contend(Exclusive(Padded(new_mutex())))
    }
}

impl<P: Probe> Trial for Pass<P> {
    type Output = Outcome<P>;

    fn rwlock(self, lock: impl AsyncRwLock) -> Outcome<P> {
        self.contend(ReadWrite(Padded(lock)))
    }

    fn semaphore(self, semaphore: impl AsyncSemaphore, permits: usize) -> Outcome<P> {
        self.contend(Admission::new(semaphore, permits))
    }

    fn blocking(self, mutex: impl BlockingMutex) -> Outcome<P> {
        let mutex = &Padded(mutex).0;
        let (load, start) = (self.load, &Barrier::new(self.load.tasks));
        let outcome = self.conduct(&mut || {
            thread::scope(|scope| {
                let threads = Vec::from_iter((0..load.tasks).map(|_| {
                    let me = self.participant();
                    scope.spawn(move || {
                        start.wait();
                        thread_loop(mutex, load, me)
                    })
                }));
                threads
                    .into_iter()
                    .map(|thread| thread.join().expect("a thread panicked"))
                    .collect()
            })
        });
        self.check("counter", *mutex.lock(), outcome.increments());
        outcome
    }
}

impl<P: Probe> Pass<P> {
    fn contend(self, target: impl Target) -> Outcome<P> {
        let target = Arc::new(target);
        // One box for each task, not for each operation. It spares compiling tokio's task
        // machinery once for every lock.
        let tasks = (0..self.load.tasks).map(|index| -> BoxFuture<'static, _> {
            Box::pin(Arc::clone(&target).task(self.load, index, self.participant()))
        });
        let outcome = self.run_tasks(tasks.collect());
        self.check("counter", target.final_count(), outcome.increments());
        outcome
    }

    fn run_tasks(&self, mut tasks: Vec<BoxFuture<'static, Participant<P>>>) -> Outcome<P> {
        let runtime = match self.load.executor {
            Executor::Workers(count) => Builder::new_multi_thread().worker_threads(count).build(),
            Executor::CurrentThread => Builder::new_current_thread().build(),
        };
        let runtime = runtime.expect("cannot start a runtime");
        for _ in 0..self.load.bystanders {
            runtime.spawn(bystander(self.load.bystander_slice, Arc::clone(&self.stage)));
        }
        self.conduct(&mut || {
            let tasks = Vec::from_iter(tasks.drain(..).map(|task| runtime.spawn(task)));
            runtime.block_on(futures::future::try_join_all(tasks)).expect("a task panicked")
        })
    }
}

fn thread_loop<P: Probe>(
    mutex: &impl BlockingMutex,
    load: Load,
    mut me: Participant<P>,
) -> Participant<P> {
    loop {
        me.probe.begin_wait();
        let mut guard = mutex.lock();
        me.probe.end_wait();
        let seen = *guard;
        load.inside.run(&mut me.chain);
        *guard = seen + 1;
        me.increments += 1;
        drop(guard);
        load.outside.run(&mut me.chain);
        if !me.finish_operation() {
            return me;
        }
    }
}

async fn bystander(slice: Work, stage: Arc<Stage>) {
    let mut chain = 1;
    while !stage.is_over() {
        slice.run(&mut chain);
        yield_now().await;
    }
}
