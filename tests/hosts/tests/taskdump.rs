//! tokio's task dumps, which need `--cfg tokio_unstable` and its `taskdump` feature.

#![cfg(tokio_unstable)]

use std::sync::Arc;

use heartlock::Mutex;
use tokio::runtime::Handle;

#[tokio::test]
async fn a_dump_has_a_backtrace_for_a_task_that_waits_and_for_one_that_loops() {
    async fn waits_for_the_lock(mutex: Arc<Mutex<()>>) {
        drop(mutex.lock().await);
    }
    async fn loops_on_the_lock(mutex: Mutex<()>) {
        loop {
            drop(mutex.lock().await);
        }
    }
    let mutex = Arc::new(Mutex::new(()));
    let holder = mutex.lock().await;
    let waiter = tokio::spawn(waits_for_the_lock(Arc::clone(&mutex)));
    tokio::spawn(loops_on_the_lock(Mutex::new(())));
    tokio::task::yield_now().await;

    let dump = Handle::current().dump().await;
    let traces: String = dump.tasks().iter().map(|task| task.trace().to_string()).collect();
    assert!(
        traces.contains("waits_for_the_lock") && traces.contains("loops_on_the_lock"),
        "{traces}"
    );
    drop(holder);
    waiter.await.unwrap();
}
