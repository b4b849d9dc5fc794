//! One thread outside tokio. Its executor may be one that can take no wake from another, as monoio's.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use heartlock::Policy;

use crate::support::hooks::{Touch, hooked};
use crate::support::subject::{DEFAULT_GRACE, at_once, roles};
use crate::support::waiter::Waiter;

#[test]
fn no_wake_comes_from_another_thread_however_long_it_stalls() {
    at_once(roles::direct(), |roles| {
        let (home, is_lost) = (thread::current().id(), Arc::new(AtomicBool::new(false)));
        let waker = hooked({
            let is_lost = Arc::clone(&is_lost);
            move |touch| {
                is_lost.fetch_or(touch == Touch::Wake && thread::current().id() != home, Relaxed);
            }
        });
        let subject = roles.under(Policy::DEFAULT);
        let holder = subject.hold();
        let mut tasks = [1, 2, 3].map(|number| Waiter::new(subject.take(roles.in_turn(number))));
        assert!(tasks.iter_mut().all(|task| task.poll_with(&waker).is_none()));
        drop(holder);
        thread::sleep(DEFAULT_GRACE * 5 / 4);
        assert!(!is_lost.load(Relaxed));
        assert!(tasks.iter_mut().all(|task| task.poll_with(&waker).is_some()));
    });
}

#[test]
fn a_task_gets_past_its_own_unpolled_future_after_the_default_grace() {
    at_once(roles::direct(), |roles| {
        futures::executor::block_on(async {
            let (subject, start) = (roles.under(Policy::DEFAULT), std::time::Instant::now());
            let (holder, mut unpolled) = (subject.hold(), Box::pin(subject.take(roles.waiter)));
            assert!(futures::poll!(&mut unpolled).is_pending());
            drop(holder);
            drop(subject.take(roles.holder).await);
            assert!(start.elapsed() >= DEFAULT_GRACE);
            drop(unpolled.await);
        });
    });
}
