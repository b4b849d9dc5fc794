//! Random tasks on a mutex, a reader-writer lock and a semaphore.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures::future::join;
use tokio::task::{AbortHandle, yield_now};
use tokio::time::{sleep, timeout};

use super::sync::{
    Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard, Semaphore, SemaphorePermit,
    TryAcquireError,
};
use crate::engine::{History, all_end};
use crate::lock_steps::{Limit, Script, Step, Wish};

enum Guard<'a> {
    Lock(MutexGuard<'a, u32>),
    Read(RwLockReadGuard<'a, u32>),
    Write(RwLockWriteGuard<'a, u32>),
    Permits(SemaphorePermit<'a>),
}

#[derive(Debug)]
enum Refusal {
    Busy,
    Closed,
}

struct World {
    mutex: Mutex<u32>,
    rwlock: RwLock<u32>,
    semaphore: Semaphore,
    tasks: OnceLock<Vec<AbortHandle>>,
    history: History,
    /// Counting serves whoever fits, so a run that always counts could hide a lost wake.
    counts_at_each_step: bool,
}

impl World {
    fn note(&self, task: usize, event: String) {
        let count = self.counts_at_each_step.then(|| self.semaphore.available_permits());
        self.history.note(task, format!("{event}, count {count:?}"));
    }

    fn try_take(&self, wish: Wish) -> Result<Guard<'_>, Refusal> {
        match wish {
            Wish::Lock => self.mutex.try_lock().map(Guard::Lock).or(Err(Refusal::Busy)),
            Wish::Read => self.rwlock.try_read().map(Guard::Read).or(Err(Refusal::Busy)),
            Wish::Write => self.rwlock.try_write().map(Guard::Write).or(Err(Refusal::Busy)),
            Wish::Permits(count) => match self.semaphore.try_acquire_many(count) {
                Ok(permit) => Ok(Guard::Permits(permit)),
                Err(TryAcquireError::NoPermits) => Err(Refusal::Busy),
                Err(TryAcquireError::Closed) => Err(Refusal::Closed),
            },
        }
    }

    async fn wait(&self, wish: Wish) -> Result<Guard<'_>, Refusal> {
        Ok(match wish {
            Wish::Lock => Guard::Lock(self.mutex.lock().await),
            Wish::Read => Guard::Read(self.rwlock.read().await),
            Wish::Write => Guard::Write(self.rwlock.write().await),
            Wish::Permits(count) => {
                Guard::Permits(self.semaphore.acquire_many(count).await.or(Err(Refusal::Closed))?)
            }
        })
    }

    async fn take(&self, task: usize, (wish, limit): (Wish, Limit)) -> Option<Guard<'_>> {
        self.note(task, format!("asks for {wish:?} within {limit:?}"));
        let mut outcome = match limit {
            Limit::Never => self.wait(wish).await,
            Limit::AtOnce => self.try_take(wish),
            Limit::Millis(millis) => {
                let timed = timeout(Duration::from_millis(millis), self.wait(wish));
                timed.await.unwrap_or(Err(Refusal::Busy))
            }
            Limit::Yields(yields) => tokio::select! {
                biased;
                () = async { for _ in 0..yields { yield_now().await } } => Err(Refusal::Busy),
                outcome = self.wait(wish) => outcome,
            },
        };
        let bump = |data: &mut u32| std::mem::replace(data, *data + 1);
        let seen = outcome.as_mut().map(|guard| match guard {
            Guard::Lock(data) => bump(data),
            Guard::Write(data) => bump(data),
            Guard::Read(data) => **data,
            Guard::Permits(permit) => permit.num_permits() as u32,
        });
        self.note(task, format!("{wish:?} gives {seen:?}"));
        outcome.ok()
    }

    async fn perform(self: Arc<Self>, task: usize, steps: Vec<Step>) {
        let mut held = VecDeque::new();
        for step in steps {
            match step {
                Step::Take(wish, limit) => held.extend(self.take(task, (wish, limit)).await),
                Step::TakeBoth([first, second]) => {
                    let both = join(self.take(task, first), self.take(task, second)).await;
                    held.extend(both.0.into_iter().chain(both.1));
                }
                Step::ReleaseOldest => drop(held.pop_front()),
                Step::ReleaseNewest => drop(held.pop_back()),
                Step::Weaken => {
                    let weaker = held.pop_back().map(weaken);
                    held.extend(weaker);
                }
                Step::Sleep(millis) => sleep(Duration::from_millis(millis)).await,
                Step::Yield => yield_now().await,
                Step::Abort(victim) => self.tasks.get().unwrap()[victim].abort(),
                Step::AddPermits(count) => self.semaphore.add_permits(count),
                Step::ForgetPermits(count) => {
                    let was_closed = self.semaphore.is_closed();
                    let forgotten = self.semaphore.forget_permits(count);
                    // That opens a closed semaphore in tokio 1.47, a bug that it has since fixed.
                    if was_closed && module_path!().contains("on_tokio") {
                        self.semaphore.close();
                    }
                    self.note(task, format!("forgets {forgotten}"));
                }
                Step::Close => self.semaphore.close(),
            }
            self.note(task, format!("has done {step:?}"));
        }
    }
}

fn weaken(guard: Guard<'_>) -> Guard<'_> {
    match guard {
        Guard::Write(write) => Guard::Read(write.downgrade()),
        Guard::Permits(mut permit) => {
            permit.split(1).into_iter().for_each(SemaphorePermit::forget);
            Guard::Permits(permit)
        }
        other => other,
    }
}

pub(crate) fn script(seed: u64, wishes: &[Wish]) -> Vec<String> {
    let script = Script::draw(seed, wishes);
    History::of(async |history| {
        let world = Arc::new(World {
            mutex: Mutex::new(0),
            rwlock: RwLock::with_max_readers(0, script.max_readers),
            semaphore: Semaphore::new(script.permits),
            tasks: OnceLock::new(),
            history: history.clone(),
            counts_at_each_step: seed % 2 == 0,
        });
        let spawn = |(task, steps)| tokio::spawn(Arc::clone(&world).perform(task, steps));
        let tasks: Vec<_> = script.tasks.iter().cloned().enumerate().map(spawn).collect();
        world.tasks.get_or_init(|| tasks.iter().map(|task| task.abort_handle()).collect());
        // A script may deadlock, and must then do so on both.
        let (have_ended, count) = (all_end(tasks).await, world.semaphore.available_permits());
        history.note(script.tasks.len(), format!("all ended: {have_ended}, count {count}"));
    })
}
