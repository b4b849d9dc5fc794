//! One round: fresh locks, actors on every kind of executor, and a check of what is left.

use std::sync::Arc;
use std::thread;

use fastrand::Rng;
use futures::executor::block_on;
use futures::future::join_all;
use smol::future::yield_now;
use tokio::runtime::Builder;

use crate::actors::{Actor, Arena};
use crate::plan::{PERMITS, Plan};
use crate::stops;
use crate::support::locks::Locks;

const TASKS_PER_EXECUTOR: usize = 4;

/// Gives the number of operations.
pub(crate) fn run(plan: Plan) -> u64 {
    let locks = Locks::new(plan.policy, plan.max_readers, PERMITS);
    let arena = Arc::new(Arena { plan, locks, operations: 0.into() });
    let mut rng = Rng::with_seed(plan.seed);
    stops::during(rng.fork(), || {
        thread::scope(|scope| {
            for part in [on_tokio, on_a_doomed_runtime, on_smol, in_one_task, blocking, blocking] {
                let (arena, mut rng) = (&arena, rng.fork());
                scope.spawn(move || {
                    stops::volunteer();
                    part(arena, &mut rng);
                });
            }
        });
    });

    let Arena { locks, operations, .. } = Arc::into_inner(arena).expect("an actor is still alive");
    assert_eq!(locks.semaphore.available_permits(), PERMITS as usize);
    for &access in plan.accesses {
        // A leaked waiter may still have a turn to miss.
        let guard = if plan.leaks { Some(locks.block(access)) } else { locks.try_take(access) };
        assert!(guard.is_some(), "{access:?} was refused on an idle lock");
    }
    operations.into_inner()
}

fn tasks(
    arena: &Arc<Arena>,
    rng: &mut Rng,
) -> [impl Future<Output = ()> + use<>; TASKS_PER_EXECUTOR] {
    [(); TASKS_PER_EXECUTOR].map(|()| Actor::new(arena, rng).run_as_task())
}

/// Two workers, and the first task is aborted.
fn on_tokio(arena: &Arc<Arena>, rng: &mut Rng) {
    let mut builder = Builder::new_multi_thread();
    builder.worker_threads(2).on_thread_start(stops::volunteer);
    let runtime = builder.build().unwrap();
    let [aborted, others @ ..] = tasks(arena, rng).map(|task| runtime.spawn(task));
    let yields = rng.u32(..arena.plan.operations_each.min(64));
    runtime.spawn(async move {
        pass_time(yields).await;
        aborted.abort();
    });
    runtime.block_on(join_all(others)).into_iter().for_each(Result::unwrap);
}

/// Shuts down with its tasks wherever they have got to.
fn on_a_doomed_runtime(arena: &Arc<Arena>, rng: &mut Rng) {
    let runtime = Builder::new_current_thread().build().unwrap();
    drop(tasks(arena, rng).map(|task| runtime.spawn(task)));
    runtime.block_on(pass_time(rng.u32(..arena.plan.operations_each.min(256))));
}

async fn pass_time(yields: u32) {
    for _ in 0..yields {
        yield_now().await;
    }
}

fn on_smol(arena: &Arc<Arena>, rng: &mut Rng) {
    let executor = smol::Executor::new();
    let spawned = tasks(arena, rng).map(|task| executor.spawn(task));
    smol::future::block_on(executor.run(join_all(spawned)));
}

/// They share one waker, so each is polled whenever any is woken.
fn in_one_task(arena: &Arc<Arena>, rng: &mut Rng) {
    block_on(join_all(tasks(arena, rng)));
}

fn blocking(arena: &Arc<Arena>, rng: &mut Rng) {
    Actor::new(arena, rng).run_as_thread();
}
