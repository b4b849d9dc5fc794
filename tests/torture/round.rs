//! One round: fresh locks, actors on every kind of executor, and a check of what is left.

use std::sync::Arc;
use std::thread;

use fastrand::Rng;
use futures::executor::block_on;
use futures::future::{join, join_all};
use smol::future::yield_now;
use tokio::runtime::{Builder, Runtime};
use tokio::task::LocalSet;

use crate::actors::{Actor, Arena};
use crate::plan::{PERMITS, Part, Plan, TASKS_PER_PART};
use crate::stops;
use crate::support::executors::current_thread;
use crate::support::locks::Locks;

/// Gives the number of operations.
pub(crate) fn run(plan: Plan) -> u64 {
    let locks = Locks::new(plan.policy, plan.max_readers, PERMITS);
    let arena = Arc::new(Arena { plan, locks, operations: 0.into() });
    let mut rng = Rng::with_seed(plan.seed);
    stops::during(rng.fork(), || {
        thread::scope(|scope| {
            for part in plan.cast {
                let (arena, mut rng) = (&arena, rng.fork());
                scope.spawn(move || {
                    stops::volunteer();
                    play(*part, arena, &mut rng);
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

fn play(part: Part, arena: &Arc<Arena>, rng: &mut Rng) {
    match part {
        Part::Workers => on_tokio(&workers(), arena, rng),
        Part::CurrentThread => on_tokio(&current_thread(), arena, rng),
        Part::LocalSet => on_a_local_set(arena, rng),
        Part::DoomedWorkers => on_a_doomed_runtime(workers(), arena, rng),
        Part::DoomedCurrentThread => on_a_doomed_runtime(current_thread(), arena, rng),
        Part::Smol => on_smol(arena, rng),
        // They share one waker, so each is polled whenever any is woken.
        Part::OneTask => drop(block_on(join_all(tasks(arena, rng)))),
        Part::Blocking => Actor::new(arena, rng).run_as_thread(),
    }
}

fn workers() -> Runtime {
    Builder::new_multi_thread().worker_threads(2).on_thread_start(stops::volunteer).build().unwrap()
}

fn tasks(arena: &Arc<Arena>, rng: &mut Rng) -> [impl Future<Output = ()> + use<>; TASKS_PER_PART] {
    [(); TASKS_PER_PART].map(|()| Actor::new(arena, rng).run_as_task())
}

/// The first task is aborted.
fn on_tokio(runtime: &Runtime, arena: &Arc<Arena>, rng: &mut Rng) {
    let [aborted, others @ ..] = tasks(arena, rng).map(|task| runtime.spawn(task));
    let yields = rng.u32(..arena.plan.operations_each.min(64));
    runtime.spawn(async move {
        pass_time(yields).await;
        aborted.abort();
    });
    runtime.block_on(join_all(others)).into_iter().for_each(Result::unwrap);
}

/// One actor is the future that the runtime blocks on, which is no task.
fn on_a_local_set(arena: &Arc<Arena>, rng: &mut Rng) {
    let (set, [main, others @ ..]) = (LocalSet::new(), tasks(arena, rng));
    let others = join_all(others.map(|task| set.spawn_local(task)));
    set.block_on(&current_thread(), join(main, others)).1.into_iter().for_each(Result::unwrap);
}

/// Shuts down with its tasks wherever they have got to.
fn on_a_doomed_runtime(runtime: Runtime, arena: &Arc<Arena>, rng: &mut Rng) {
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
