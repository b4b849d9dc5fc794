//! Threads that take one lock in a loop.

use std::sync::Mutex;

use lock_api::RawMutex;

use crate::sys::machine::{self, Traffic};

const INSIDE_NANOS: u64 = 200;
const MOST_OUTSIDE_NANOS: u64 = 400;

#[derive(Clone, Copy)]
pub(super) struct Scene {
    pub(super) threads: usize,
    /// How many the holder increments, each on a line of its own.
    pub(super) counters: usize,
    /// How many to count over, after a warm-up.
    pub(super) acquisitions: usize,
}

/// Per acquisition. Accesses and transfers are the lock's alone, without the counters'.
pub(super) struct Counts {
    pub(super) reads: f64,
    pub(super) writes: f64,
    pub(super) updates: f64,
    pub(super) transfers: f64,
    /// Acquisitions by another thread than the last.
    pub(super) handoffs: f64,
    pub(super) nanos: f64,
}

#[derive(Default)]
struct Progress {
    acquisitions: usize,
    holder: Option<usize>,
    last_holder: usize,
    handoffs: u64,
    warm_at: u64,
    measured: Option<Counts>,
}

impl Progress {
    /// Notes an acquisition, and gives whether more are wanted.
    fn enter(&mut self, me: usize, scene: Scene) -> bool {
        let (warm_up, now) = (2 * scene.threads + 2, machine::now().expect("it is on a core"));
        assert_eq!(self.holder.replace(me), None, "two threads hold the lock");
        self.handoffs += u64::from(std::mem::replace(&mut self.last_holder, me) != me);
        self.acquisitions += 1;
        if self.acquisitions == warm_up {
            machine::take_traffic();
            (self.warm_at, self.handoffs) = (now, 0);
        } else if self.acquisitions == warm_up + scene.acquisitions {
            let Traffic { reads, writes, updates, transfers } = machine::take_traffic();
            let [reads, writes, updates, transfers, handoffs, nanos] =
                [reads, writes, updates, transfers, self.handoffs, now - self.warm_at]
                    .map(|total| total as f64 / scene.acquisitions as f64);
            self.measured = Some(Counts { reads, writes, updates, transfers, handoffs, nanos });
        }
        self.measured.is_none()
    }
}

pub(super) fn simulate<R: RawMutex + Sync>(scene: Scene) -> Counts {
    #[repr(align(128))]
    struct Aligned<R>(R);

    let lock = &Aligned(R::INIT).0;
    // SAFETY: `play` releases once after each acquisition, on the same thread.
    play(scene, |_| lock.lock(), || unsafe { lock.unlock() })
}

/// `acquire` is told which core it runs on.
pub(super) fn play(
    scene: Scene,
    acquire: impl Fn(usize) + Sync,
    release: impl Fn() + Sync,
) -> Counts {
    let progress = Mutex::new(Progress::default());
    machine::run(scene.threads, |me| {
        let (mut random, mut more) = (fastrand::Rng::with_seed(me as u64), true);
        while more {
            machine::work(random.u64(..MOST_OUTSIDE_NANOS));
            acquire(me);
            more = progress.lock().unwrap().enter(me, scene);
            (0..scene.counters).for_each(machine::increment);
            machine::work(INSIDE_NANOS);
            machine::let_others_catch_up();
            progress.lock().unwrap().holder = None;
            release();
        }
    });
    progress.into_inner().unwrap().measured.expect("every thread goes on until it is measured")
}
