//! Sections whose runtime stops.

use std::future::pending;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};

use futures::executor::block_on;
use futures::{FutureExt, poll};
use heartlock::Mutex;
use tokio::runtime::Handle;

use crate::stage::message_of;
use crate::support::executors::{multi_thread, paused};
use crate::support::patience::guarded;

fn assert_hears_of_the_shutdown(call: impl Future<Output = ()> + Send + 'static) {
    let panic = guarded(|| catch_unwind(AssertUnwindSafe(|| block_on(call)))).unwrap_err();
    let expected = concat!("the runtime shut down before the section at ", file!());
    assert!(message_of(&*panic).starts_with(expected), "{}", message_of(&*panic));
}

fn within<T>(runtime: &Handle, call: impl FnOnce() -> T) -> T {
    let _context = runtime.enter();
    call()
}

#[test]
fn a_shutdown_cuts_a_section_short_and_a_caller_that_outlives_it_panics() {
    for runtime in [paused(), multi_thread(2)] {
        let lock = Arc::new(Mutex::new(0));
        let (begin, begun) = tokio::sync::oneshot::channel();
        let mut call = within(runtime.handle(), || {
            Box::pin(lock.clone().run(async |steps| {
                *steps += 1;
                begin.send(()).unwrap();
                pending::<()>().await;
                *steps += 1;
            }))
        });
        runtime.block_on(async {
            assert!(poll!(&mut call).is_pending());
            begun.await.unwrap();
        });
        assert!(lock.try_lock().is_err());
        drop(runtime);
        assert_eq!(*lock.try_lock().unwrap(), 1);
        assert_hears_of_the_shutdown(call);
    }
}

#[test]
fn under_a_runtime_that_has_gone_no_section_starts() {
    for runtime in [paused(), multi_thread(2)] {
        let (lock, handle) = (Arc::new(Mutex::new(0)), runtime.handle().clone());
        drop(runtime);
        assert_hears_of_the_shutdown(within(&handle, || {
            lock.clone().run(async |steps| *steps += 1)
        }));
        assert_eq!(*lock.try_lock().unwrap(), 0);
    }
}

#[test]
fn a_task_that_starts_a_section_during_its_runtimes_shutdown_is_cancelled_without_a_panic() {
    let (runtime, lock) = (multi_thread(2), Arc::new(Mutex::new(())));
    let ((begin, begun), (while_alive, bystander)) = (mpsc::channel(), mpsc::channel::<()>());
    runtime.spawn(async move {
        let _while_alive = while_alive;
        pending::<()>().await;
    });
    let for_caller = lock.clone();
    let caller = runtime.spawn(async move {
        begin.send(()).unwrap();
        // This poll lasts until the other worker has begun to drop the runtime's tasks.
        bystander.recv().unwrap_err();
        for_caller.run(async |_| pending::<()>().await).await;
    });
    begun.recv().unwrap();
    guarded(|| drop(runtime));
    assert!(block_on(caller).unwrap_err().is_cancelled());
    assert!(lock.try_lock().is_ok());
}

#[test]
fn on_a_current_thread_runtime_a_section_rests_between_calls_of_block_on() {
    let (runtime, lock) = (paused(), Arc::new(Mutex::new(0)));
    let update = within(runtime.handle(), || lock.clone().run(async |steps| *steps += 1));
    runtime.block_on(async { assert!(update.now_or_never().is_none()) });
    assert!(lock.try_lock().is_err());
    assert_eq!(*runtime.block_on(lock.lock()), 1);
}
