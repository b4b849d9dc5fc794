//! Healthy programs in which a task waits for a lock that it acquired. None may be suspected.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::future::{join, join_all};
use futures::poll;
use heartlock::diagnostics::{report, set_deadlock_threshold};
use heartlock::sync::OnceCell;
use heartlock::{Mutex, RwLock, Semaphore};
use tokio::sync::oneshot;
use tokio::time::sleep;

use crate::log::{Flavour, watch};

const HOLD: Duration = Duration::from_millis(30);

/// Once the program has begun the threshold is zero, so it is not haste that spares it.
fn assert_unsuspected<F>(program: impl FnOnce() -> F + Copy + Send + 'static)
where
    F: Future<Output: Send> + Send + 'static,
{
    for flavour in [Flavour::OneThread, Flavour::Workers] {
        watch(flavour, async move |log| {
            set_deadlock_threshold(Duration::MAX);
            let mut program = pin!(program());
            assert!(poll!(&mut program).is_pending());
            set_deadlock_threshold(Duration::ZERO);
            assert_ne!(report().locks().len(), 0, "the program should have a waiter by now");
            let look = async {
                loop {
                    let report = report();
                    assert!(report.suspicions().is_empty(), "{report}");
                    sleep(Duration::from_millis(2)).await;
                }
            };
            tokio::select! {
                biased;
                () = look => {}
                _ = program => {}
            }
            assert_eq!([log.all("deadlock"), log.all("suspected_deadlock")], [[], []]);
        });
    }
}

async fn hold<G>(_guard: G) {
    sleep(3 * HOLD).await;
}

#[test]
fn jobs_that_one_task_runs_side_by_side() {
    assert_unsuspected(async || {
        let mutex = Mutex::new(());
        let job = async |_| {
            let _guard = mutex.lock().await;
            sleep(HOLD).await;
        };
        join_all((0..6).map(job)).await
    });
}

#[test]
fn an_accept_loop_that_hands_each_permit_to_a_task() {
    assert_unsuspected(async || {
        let limit = Arc::new(Semaphore::new(2));
        for _ in 0..6 {
            tokio::spawn(hold(Arc::clone(&limit).acquire_owned().await));
        }
    });
}

#[test]
fn a_loop_that_hands_each_guard_to_a_task() {
    assert_unsuspected(async || {
        let mutex = Arc::new(Mutex::new(()));
        for _ in 0..3 {
            tokio::spawn(hold(Arc::clone(&mutex).lock_owned().await));
        }
    });
}

#[test]
fn a_caller_that_waits_behind_its_own_section() {
    assert_unsuspected(async || {
        let (mutex, lock) = (Arc::new(Mutex::new(())), Arc::new(RwLock::new(())));
        let (limit, cell) = (Arc::new(Semaphore::new(1)), Arc::new(OnceCell::new()));
        _ = tokio::join!(
            join(Arc::clone(&mutex).run(async |data| hold(data).await), async {
                drop(mutex.lock().await)
            }),
            join(Arc::clone(&lock).run_read(async |data| hold(data).await), async {
                drop(lock.write().await)
            }),
            join(Arc::clone(&limit).run(async |data| hold(data).await), async {
                drop(limit.acquire().await)
            }),
            join(cell.get_or_run(|| hold(())), cell.get_or_init(async || ())),
        );
    });
}

#[test]
fn a_caller_that_waits_for_what_its_section_has_taken() {
    static INNER: Mutex<()> = Mutex::new(());
    assert_unsuspected(async || {
        let (outer, (taken, has_taken)) = (Arc::new(Mutex::new(())), oneshot::channel());
        let section =
            Arc::clone(&outer).run(async |_| hold((INNER.lock().await, taken.send(()))).await);
        let inner = async {
            has_taken.await.unwrap();
            drop(INNER.lock().await);
        };
        _ = tokio::join!(section, inner, async { drop(outer.lock().await) });
    });
}
