//! Blocking calls: where they may be made, and how they time out.

use std::cell::RefCell;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use heartlock::Policy;

use crate::cases;
use crate::support::executors::{Executor, current_thread};
use crate::support::patience::{A_WHILE, with_late_release};
use crate::support::subject::{BRISK_FIFO, EXACT, Roles, Subject};

cases!(all:
    blocks_inside_a_task,
    blocks_behind_its_own_threads_async_waiter,
    blocks_in_a_thread_locals_destructor,
    a_spent_timeout_takes_a_free_lock_and_gives_up_on_a_held_one,
    the_longest_timeouts_wait_for_the_release,
    a_timeout_is_never_early_and_leaves_no_trace,
    a_timeout_cuts_an_endless_spin_short,
    extreme_settings_still_hand_the_lock_over,
);

fn blocks_inside_a_task(roles: Roles) {
    for executor in Executor::ALL {
        executor.run(async move {
            let subject = roles.under(Policy::DEFAULT);
            drop(with_late_release(subject.hold(), || subject.block(roles.waiter)));
            subject.assert_free();
        });
    }
}

fn blocks_behind_its_own_threads_async_waiter(roles: Roles) {
    for policy in [Policy::DEFAULT, BRISK_FIFO] {
        let subject = roles.under(policy);
        let holder = subject.hold();
        let own = subject.park();
        drop(with_late_release(holder, || subject.block(roles.holder)));
        drop(own.finish());
        subject.assert_free();
    }
}

struct BlocksOnDrop {
    subject: Arc<Subject>,
    roles: Roles,
    report: mpsc::Sender<&'static str>,
}

impl Drop for BlocksOnDrop {
    fn drop(&mut self) {
        self.report.send("blocking").unwrap();
        drop(self.subject.block(self.roles.waiter));
        self.report.send("got in").unwrap();
    }
}

fn blocks_in_a_thread_locals_destructor(roles: Roles) {
    thread_local!(static LOCAL: RefCell<Option<BlocksOnDrop>> = const { RefCell::new(None) });

    for others_die_first in [false, true] {
        let subject = Arc::new(roles.under(Policy::DEFAULT));
        let holder = subject.hold();
        let (report, reports) = mpsc::channel();
        let local = BlocksOnDrop { subject: Arc::clone(&subject), roles, report };
        let thread = thread::spawn(move || {
            let subject = Arc::clone(&local.subject);
            LOCAL.set(Some(local));
            if others_die_first {
                // Whatever thread-locals this makes, tokio's among them, are destroyed before ours.
                let wait = async { subject.block_for(roles.waiter, A_WHILE / 10).is_none() };
                assert!(current_thread().block_on(wait));
            }
        });
        assert_eq!(reports.recv(), Ok("blocking"));
        assert!(reports.recv_timeout(A_WHILE).is_err());
        drop(holder);
        assert_eq!(reports.recv(), Ok("got in"));
        thread.join().unwrap();
    }
}

fn a_spent_timeout_takes_a_free_lock_and_gives_up_on_a_held_one(roles: Roles) {
    let subject = roles.under(EXACT);
    let past = Instant::now() - Duration::from_secs(1);
    let attempts = || {
        let zero = subject.block_for(roles.waiter, Duration::ZERO).is_some();
        (zero, subject.block_until(roles.waiter, past).is_some())
    };
    assert_eq!(attempts(), (true, true));
    let holder = subject.hold();
    assert_eq!(attempts(), (false, false));
    drop(holder);
    assert_eq!(attempts(), (true, true));
}

fn the_longest_timeouts_wait_for_the_release(roles: Roles) {
    let subject = roles.under(EXACT);
    let spans = (0..64).rev().map(|power| Duration::from_secs(1 << power));
    let far = spans.filter_map(|span| Instant::now().checked_add(span)).next().unwrap();
    let by_timeout = || subject.block_for(roles.waiter, Duration::MAX).is_some();
    assert!(with_late_release(subject.hold(), by_timeout));
    assert!(with_late_release(subject.hold(), || subject.block_until(roles.waiter, far).is_some()));
}

fn a_timeout_is_never_early_and_leaves_no_trace(roles: Roles) {
    let subject = roles.under(EXACT);
    let holder = subject.hold();
    let start = Instant::now();
    // A stray token makes the first park return at once.
    thread::current().unpark();
    assert!(subject.block_for(roles.waiter, A_WHILE).is_none());
    assert!(start.elapsed() >= A_WHILE);
    let deadline = Instant::now() + A_WHILE;
    assert!(subject.block_until(roles.waiter, deadline).is_none());
    assert!(Instant::now() >= deadline);
    drop(holder);
    subject.assert_free();
}

fn a_timeout_cuts_an_endless_spin_short(roles: Roles) {
    let subject = roles.under(Policy::DEFAULT.with_spin_budget(Duration::MAX));
    let _holder = subject.hold();
    assert!(subject.block_for(roles.waiter, Duration::from_millis(1)).is_none());
}

fn extreme_settings_still_hand_the_lock_over(roles: Roles) {
    let extreme = |bit: u8| if bit == 0 { Duration::ZERO } else { Duration::MAX };
    for bits in 0..8 {
        let subject = roles.under(
            Policy::DEFAULT
                .with_spin_budget(extreme(bits & 1))
                .with_passing_bound(extreme(bits & 2))
                .with_grace(extreme(bits & 4)),
        );
        with_late_release(subject.hold(), || {
            thread::scope(|scope| {
                scope.spawn(|| drop(subject.block(roles.waiter)));
                drop(smol::block_on(subject.take(roles.waiter)));
            });
        });
        subject.assert_free();
    }
}
