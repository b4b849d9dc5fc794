//! The promises of `run`, for each lock that has it, on both flavours of runtime.

use std::panic::{AssertUnwindSafe, resume_unwind};
use std::sync::Arc;

use futures::{FutureExt, poll};
use heartlock::{Mutex, OwnedSemaphorePermit, RwLock, Section, SectionMut, Semaphore};
use tokio::sync::oneshot;

use crate::stage::everywhere;

/// `$run` starts a section, and `$exclude` and `$try_exclude` take the lock against any section.
macro_rules! promises {
    ($form:ident, $new:expr, $run:expr, $exclude:ident, $try_exclude:ident) => {
        mod $form {
            use super::*;

            #[test]
            fn even_a_section_that_never_waits_is_a_task_of_its_own() {
                everywhere(async || {
                    let task = $run(Arc::new($new), async |_| tokio::task::id()).await;
                    assert_ne!(task, tokio::task::id());
                });
            }

            #[test]
            fn a_paused_caller_does_not_keep_the_lock_and_gets_its_output_later() {
                everywhere(async || {
                    let (lock, (go, gate)) = (Arc::new($new), oneshot::channel());
                    let mut call = Box::pin($run(lock.clone(), async |_| gate.await));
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
                    let call = $run(lock.clone(), async |_| last_step.send(gate.await));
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
                        let call = $run(lock.clone(), async move |_| {
                            tokio::task::yield_now().await;
                            round
                        });
                        assert_eq!(call.await, round);
                        assert!(lock.$try_exclude().is_ok() && Arc::strong_count(&lock) == 1);
                    }
                });
            }

            #[test]
            fn a_caller_that_is_dropped_while_it_waits_runs_nothing() {
                everywhere(async || {
                    let (lock, (begin, begun)) = (Arc::new($new), oneshot::channel());
                    let holder = lock.$exclude().await;
                    let mut call = Box::pin($run(lock.clone(), async |_| begin.send(())));
                    assert!(poll!(&mut call).is_pending());
                    drop(holder);
                    drop(call);
                    drop(lock.$exclude().await);
                    assert!(begun.await.is_err() && Arc::strong_count(&lock) == 1);
                });
            }

            #[test]
            fn a_caller_that_is_paused_while_it_waits_is_skipped() {
                everywhere(async || {
                    let (lock, (begin, mut begun)) = (Arc::new($new), oneshot::channel());
                    let holder = lock.$exclude().await;
                    let mut call = Box::pin($run(lock.clone(), async |_| begin.send(())));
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
                        let call = $run(lock.clone(), async move |_| {
                            for _ in 0..waits {
                                tokio::task::yield_now().await;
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
                    let call = $run(lock.clone(), async |_| resume_unwind(Box::new(gate.await)));
                    assert!(call.now_or_never().is_none());
                    drop(go);
                    assert_eq!($run(lock.clone(), async |_| 7).await, 7);
                    drop(lock.$exclude().await);
                });
            }
        }
    };
}

async fn run_while_open<R: Send + 'static>(
    semaphore: Arc<Semaphore>,
    section: impl Section<OwnedSemaphorePermit, R>,
) -> R {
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

#[tokio::test(start_paused = true)]
async fn sections_that_ignore_their_permits_are_still_limited() {
    let (limit, inside) = (Arc::new(Semaphore::new(2)), Arc::new(()));
    let visit = |_| {
        let inside = Arc::downgrade(&inside);
        limit.clone().run(async move |_| {
            let _me = inside.upgrade();
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
            inside.strong_count() - 1
        })
    };
    let crowds = futures::future::try_join_all((0..20).map(visit)).await.unwrap();
    assert_eq!(crowds.into_iter().max(), Some(2));
}

#[test]
fn what_a_section_owns_is_dropped_under_the_lock() {
    struct Witness(Arc<Mutex<()>>, std::sync::mpsc::Sender<bool>);

    impl Drop for Witness {
        fn drop(&mut self) {
            self.1.send(self.0.try_lock().is_err()).unwrap();
        }
    }

    everywhere(async || {
        let (lock, (tell, was_locked)) = (Arc::new(Mutex::new(())), std::sync::mpsc::channel());
        let witness = Witness(lock.clone(), tell);
        lock.run(async move |_| _ = Arc::strong_count(&witness.0)).await;
        assert_eq!(was_locked.try_recv(), Ok(true));
    });
}

#[test]
fn a_section_may_be_an_async_fn_and_the_data_may_be_unsized_or_generic() {
    async fn sum(numbers: &[u8]) -> u8 {
        numbers.iter().sum()
    }

    async fn push<T: Send + 'static>(list: Arc<Mutex<Vec<T>>>, item: T) -> usize {
        list.run(async move |list| {
            tokio::task::yield_now().await;
            list.push(item);
            list.len()
        })
        .await
    }

    everywhere(async || {
        let numbers: Arc<RwLock<[u8]>> = Arc::new(RwLock::new([1, 2]));
        assert_eq!(numbers.run_read(sum).await, 3);
        assert_eq!(push(Arc::default(), "a").await, 1);
    });
}

/// The compiler can lose track of `Send` where a type with a lifetime is kept across an await.
#[test]
fn a_caller_can_be_spawned_whatever_lifetimes_the_data_has() {
    type Routes = Vec<(&'static str, Box<dyn Fn(&str) -> usize + Send + Sync>)>;

    everywhere(async || {
        let routes = Arc::new(RwLock::new(Routes::new()));
        routes.clone().run_write(async |routes| routes.push(("/", Box::new(str::len)))).await;
        let call = routes.run_read(async |routes| {
            let (path, handler) = &routes[0];
            tokio::task::yield_now().await;
            handler(path)
        });
        assert_eq!(tokio::spawn(call).await.unwrap(), 1);
    });
}

#[test]
fn a_generic_wrapper_can_lend_a_part_of_the_data_to_its_section() {
    async fn counted<T: Send + 'static, R: Send + 'static>(
        lock: Arc<Mutex<(u8, T)>>,
        section: impl SectionMut<T, R>,
    ) -> (u8, R) {
        lock.run(async move |(calls, data)| {
            *calls += 1;
            (*calls, section.lend(data).await)
        })
        .await
    }

    everywhere(async || {
        let lock = Arc::new(Mutex::new((0, vec!["a"])));
        assert_eq!(counted(lock, async |words| words.pop()).await, (1, Some("a")));
    });
}
