//! The reads of `RwLock`, with its slots and without them.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::task::{Context, Poll, Wake, Waker};

use crate::sys::atomic::AtomicBool;
use crate::sys::machine;
use crate::{Policy, RwLock};

const INSIDE_NANOS: u64 = 10;
const MOST_OUTSIDE_NANOS: u64 = 400;

#[derive(Clone, Copy)]
pub(super) enum Readers {
    InSlots,
    /// They all count themselves in the lock's own word.
    InOneWord,
}

/// A thread may not sleep on the simulated machine, so it spins on this until it is woken.
#[repr(align(128))]
struct Bell(AtomicBool);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Release);
    }
}

impl Bell {
    fn wait_for<F: Future>(self: &Arc<Self>, future: F) -> F::Output {
        let (mut future, waker) = (pin!(future), Waker::from(Arc::clone(self)));
        loop {
            if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
                return output;
            }
            while !self.0.load(Relaxed) || !self.0.swap(false, Acquire) {
                machine::pause();
            }
        }
    }
}

/// Each thread does `each` operations. One in `period` is a write.
pub(super) fn transfers_per_read(
    threads: usize,
    each: usize,
    readers: Readers,
    period: usize,
) -> f64 {
    #[repr(align(128))]
    struct Aligned(RwLock<()>);

    // The watchdog and the monitor are real threads, which have no place on this machine.
    let policy = Policy::DEFAULT.without_grace().without_reports();
    let lock = &Aligned(match readers {
        Readers::InSlots => RwLock::with_policy((), policy),
        // A lock with a limit on its readers never uses the slots.
        Readers::InOneWord => RwLock::with_max_readers_and_policy((), 1_000, policy),
    })
    .0;
    let traffic = machine::run(threads, |me| {
        let mut random = fastrand::Rng::with_seed(me as u64);
        let bell = Arc::new(Bell(AtomicBool::new(false)));
        for round in 0..each {
            machine::work(random.u64(..MOST_OUTSIDE_NANOS));
            let is_write = (round * threads + me) % period == period - 1;
            let _write = is_write.then(|| bell.wait_for(lock.write()));
            let _read = (!is_write).then(|| bell.wait_for(lock.read()));
            machine::work(INSIDE_NANOS);
        }
    });
    traffic.transfers as f64 / (threads * each - threads * each / period) as f64
}
