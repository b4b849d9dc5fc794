//! Stops threads at whatever instruction they have reached, with a signal whose handler sleeps.

#[cfg(unix)]
pub(crate) use by_signal::{count, during, volunteer};
#[cfg(not(unix))]
pub(crate) use never::{count, during, volunteer};

#[cfg(unix)]
mod by_signal {
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
    use std::sync::{Mutex, mpsc};
    use std::time::Duration;
    use std::{ptr, thread};

    use fastrand::Rng;

    /// Threads that are alive for as long as they are listed.
    static VOLUNTEERS: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    static STOPS: AtomicU64 = AtomicU64::new(0);

    struct Listing(usize);

    impl Drop for Listing {
        fn drop(&mut self) {
            VOLUNTEERS.lock().unwrap().retain(|&thread| thread != self.0);
        }
    }

    thread_local!(static LISTING: Listing = {
        // SAFETY: it has no preconditions.
        let this = unsafe { libc::pthread_self() } as usize;
        VOLUNTEERS.lock().unwrap().push(this);
        Listing(this)
    });

    /// Lets this thread be stopped from now until it ends.
    pub(crate) fn volunteer() {
        LISTING.with(|_| ());
    }

    pub(crate) fn count() -> u64 {
        STOPS.load(Relaxed)
    }

    /// Most stops outlast a heartbeat, and a few outlast a grace.
    extern "C" fn stop(_: libc::c_int) {
        let is_long = STOPS.fetch_add(1, Relaxed) % 32 == 0;
        let span = libc::timespec { tv_sec: 0, tv_nsec: if is_long { 1_500_000 } else { 20_000 } };
        // SAFETY: `span` is valid. The signal is blocked meanwhile, so this cannot fail and
        // change the `errno` of the code that was stopped.
        unsafe { libc::nanosleep(&span, ptr::null_mut()) };
    }

    pub(crate) fn during(mut rng: Rng, body: impl FnOnce()) {
        // SAFETY: the handler touches an atomic and sleeps, both of which a handler may do.
        unsafe { libc::signal(libc::SIGUSR1, stop as extern "C" fn(_) as libc::sighandler_t) };
        let (running, ended) = mpsc::channel::<()>();
        let stopper = thread::spawn(move || {
            let pause = |rng: &mut Rng| ended.recv_timeout(Duration::from_micros(rng.u64(..400)));
            while pause(&mut rng) == Err(mpsc::RecvTimeoutError::Timeout) {
                let volunteers = VOLUNTEERS.lock().unwrap();
                if let Some(&thread) = rng.choice(&*volunteers) {
                    // SAFETY: the thread is listed, and cannot end while the list is locked.
                    unsafe { libc::pthread_kill(thread as libc::pthread_t, libc::SIGUSR1) };
                }
            }
        });
        body();
        drop(running);
        stopper.join().unwrap();
    }
}

#[cfg(not(unix))]
mod never {
    pub(crate) fn volunteer() {}

    pub(crate) fn count() -> u64 {
        0
    }

    pub(crate) fn during(_: fastrand::Rng, body: impl FnOnce()) {
        body();
    }
}
