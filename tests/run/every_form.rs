//! The promises of `run`, for each lock that has it, on both flavours of runtime and outside tokio.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;
use std::task::Poll;
use std::thread;

use futures::{FutureExt, poll};
use heartlock::{Mutex, RwLock, Semaphore};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use crate::stage::everywhere;

/// `$run` starts a section, and `$exclude` and `$try_exclude` take the lock against any section.
macro_rules! promises {
    ($form:ident, $new:expr, $run:expr, $exclude:ident, $try_exclude:ident) => {
        mod $form {
            use super::*;

            #[test]
            fn a_section_that_never_waits_stays_with_its_caller() {
                everywhere(async || {
                    let place = || (tokio::task::try_id(), thread::current().id());
                    let tasks =
                        || Handle::try_current().ok().map(|it| it.metrics().num_alive_tasks());
                    let (lock, before) = (Arc::new($new), tasks());
                    let call = $run(lock.clone(), async move |_guard| place());
                    assert_eq!(call.now_or_never(), Some(place()));
                    assert_eq!(tasks(), before);
                    assert!(lock.$try_exclude().is_ok());
                });
            }

            #[test]
            fn a_paused_caller_does_not_keep_the_lock_and_gets_its_output_later() {
                everywhere(async || {
                    let (lock, (go, gate)) = (Arc::new($new), oneshot::channel());
                    let mut call = Box::pin($run(lock.clone(), async |_guard| gate.await));
                    assert!(poll!(&mut call).is_pending() && lock.$try_exclude().is_err());
                    go.send(7).unwrap();
                    drop(lock.$exclude().await);
                    assert_eq!(call.await, Ok(7));
                });
            }

            #[test]
            fn a_dropped_callers_section_runs_to_its_end_under_the_lock() {
                everywhere(async || {
                    let (lock, (go, gate)) = (Arc::new($new), oneshot::channel());
                    let (last_step, mut ended) = oneshot::channel();
                    let call = $run(lock.clone(), async |_guard| last_step.send(gate.await));
                    assert!(call.now_or_never().is_none() && lock.$try_exclude().is_err());
                    go.send(7).unwrap();
                    let _after = lock.$exclude().await;
                    assert_eq!(ended.try_recv(), Ok(Ok(7)));
                });
            }

            #[test]
            fn the_lock_is_free_when_the_output_arrives() {
                everywhere(async || {
                    let lock = Arc::new($new);
                    for round in 0..50 {
                        let section = async move |_guard| {
                            smol::future::yield_now().await;
                            round
                        };
                        assert_eq!($run(lock.clone(), section).await, round);
                        assert!(lock.$try_exclude().is_ok() && Arc::strong_count(&lock) == 1);
                    }
                });
            }

            #[test]
            fn a_caller_that_is_dropped_while_it_waits_runs_nothing() {
                everywhere(async || {
                    let (lock, mut was_called) = (Arc::new($new), false);
                    let holder = lock.$exclude().await;
                    let mut call = Box::pin($run(lock.clone(), |_| {
                        was_called = true;
                        async {}
                    }));
                    assert!(poll!(&mut call).is_pending());
                    drop(holder);
                    drop(call);
                    drop(lock.$exclude().await);
                    assert!(!was_called && Arc::strong_count(&lock) == 1);
                });
            }

            #[test]
            fn a_caller_that_is_paused_while_it_waits_is_skipped() {
                everywhere(async || {
                    let (lock, (begin, mut begun)) = (Arc::new($new), oneshot::channel());
                    let holder = lock.$exclude().await;
                    let mut call = Box::pin($run(lock.clone(), async |_guard| begin.send(())));
                    assert!(poll!(&mut call).is_pending());
                    drop(holder);
                    drop(lock.$exclude().await);
                    assert!(begun.try_recv().is_err());
                    assert_eq!(call.await, Ok(()));
                });
            }

            #[test]
            fn a_panic_reaches_the_caller_and_leaves_the_lock_free() {
                everywhere(async || {
                    let lock = Arc::new($new);
                    for waits in 0..3_u8 {
                        let call = $run(lock.clone(), async move |_guard| {
                            for _ in 0..waits {
                                smol::future::yield_now().await;
                            }
                            resume_unwind(Box::new(waits))
                        });
                        let outcome: Result<(), _> = AssertUnwindSafe(call).catch_unwind().await;
                        assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&waits));
                        assert!(lock.$try_exclude().is_ok());
                    }
                });
            }

            #[test]
            fn a_panic_with_no_caller_leaves_the_lock_free() {
                everywhere(async || {
                    let (lock, (go, gate)) = (Arc::new($new), oneshot::channel::<()>());
                    let section = async |_guard| -> () { resume_unwind(Box::new(gate.await)) };
                    assert!($run(lock.clone(), section).now_or_never().is_none());
                    drop(go);
                    assert_eq!($run(lock.clone(), async |_guard| 7).await, 7);
                    drop(lock.$exclude().await);
                });
            }
        }
    };
}

async fn run_while_open<Fut: Future<Output: Send> + Send + 'static>(
    semaphore: Arc<Semaphore>,
    section: impl FnOnce(heartlock::OwnedSemaphorePermit) -> Fut,
) -> Fut::Output {
    semaphore.run(section).await.unwrap()
}

promises!(mutex, Mutex::new(()), Mutex::run, lock, try_lock);
promises!(read, RwLock::new(()), RwLock::run_read, write, try_write);
promises!(write, RwLock::new(()), RwLock::run_write, read, try_read);
promises!(semaphore, Semaphore::new(1), run_while_open, acquire, try_acquire);

#[tokio::test]
async fn read_sections_overlap() {
    let (lock, meeting) = (Arc::new(RwLock::new(7)), Arc::new(tokio::sync::Barrier::new(2)));
    let reader = |meeting: Arc<tokio::sync::Barrier>| {
        lock.clone().run_read(async move |value| {
            meeting.wait().await;
            *value
        })
    };
    assert_eq!(tokio::join!(reader(meeting.clone()), reader(meeting)), (7, 7));
}

#[tokio::test]
async fn a_closed_semaphore_refuses_waiters_and_newcomers_but_stops_no_section() {
    let (semaphore, (go, gate)) = (Arc::new(Semaphore::new(1)), oneshot::channel());
    let refused = || semaphore.clone().run(async |_permit| -> () { unreachable!() });
    let mut running = Box::pin(semaphore.clone().run(async |_permit| gate.await));
    let mut waiting = Box::pin(refused());
    assert!(poll!(&mut running).is_pending() && poll!(&mut waiting).is_pending());
    semaphore.close();
    assert!(waiting.await.is_err() && refused().await.is_err());
    go.send(7).unwrap();
    assert_eq!(running.await.unwrap(), Ok(7));
}

/// The docs warn of this difference between the two kinds of closure.
#[tokio::test]
async fn only_an_async_closure_keeps_a_permit_that_it_does_not_use() {
    let semaphore = Arc::new(Semaphore::new(1));
    let [first, second] = [semaphore.clone(), semaphore.clone()];
    let kept = semaphore.clone().run(async move |_| first.available_permits());
    assert_eq!(kept.await.unwrap(), 0);
    let lost = semaphore.run(|_permit| async move { second.available_permits() });
    assert_eq!(lost.await.unwrap(), 1);
}

/// An async block drops what it owns as it ends, but a hand-written future keeps it until dropped.
#[test]
fn a_hand_written_section_lets_go_though_its_finished_caller_is_kept() {
    everywhere(async || {
        let lock = Arc::new(Mutex::new(0));
        for polls in [1, 3] {
            let mut call = Box::pin(lock.clone().run(|mut count| {
                poll_fn(move |cx| {
                    *count += 1;
                    cx.waker().wake_by_ref();
                    if *count >= polls { Poll::Ready(()) } else { Poll::Pending }
                })
            }));
            call.as_mut().await;
            assert_eq!(*lock.try_lock().unwrap(), polls);
        }
    });
}

#[tokio::test]
async fn the_closure_may_borrow_and_the_data_may_be_unsized() {
    let (lock, step): (Arc<Mutex<[u8]>>, _) = (Arc::new(Mutex::new([1, 2])), std::rc::Rc::new(10));
    let sum = lock.run(|numbers| {
        let step = *step;
        async move { numbers.iter().sum::<u8>() + step }
    });
    assert_eq!(sum.await, 13);
}
