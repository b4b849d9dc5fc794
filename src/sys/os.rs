//! Background threads that take no signals, and forks that find no claim.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread;

/// If the crate is in a shared library, unloading that would take the code from under its threads.
fn keep_this_code_loaded() {
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if IS_DONE.swap(true, Relaxed) {
        return;
    }
    #[allow(unused_variables, reason = "some targets have no shared libraries")]
    let address = std::ptr::from_ref(&IS_DONE).cast::<std::ffi::c_void>();

    #[cfg(any(
        target_os = "linux",
        target_os = "android",
        target_os = "freebsd",
        target_vendor = "apple"
    ))]
    // SAFETY: `dladdr` fills in `info`, whose name lasts for as long as this library is loaded. The
    // handle is never closed, which is the point, and `RTLD_NOLOAD` runs no initialiser.
    unsafe {
        let mut info = std::mem::zeroed::<libc::Dl_info>();
        if libc::dladdr(address, &mut info) != 0
            && !info.dli_fname.is_null()
            && libc::dlopen(info.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD).is_null()
        {
            // It is the program itself. Its next `dlerror` must not report this.
            libc::dlerror();
        }
    }

    #[cfg(windows)]
    {
        use std::ffi::c_void;
        #[link(name = "kernel32")]
        unsafe extern "system" {
            fn GetModuleHandleExW(flags: u32, name: *const c_void, module: *mut *mut c_void)
            -> i32;
        }
        const PIN_BY_ADDRESS: u32 = 0x1 | 0x4;
        // SAFETY: with these flags the name is any address in the module, and is not read.
        unsafe { GetModuleHandleExW(PIN_BY_ADDRESS, address, &mut std::ptr::null_mut()) };
    }
}

/// What one of the crate's threads is called, and runs.
pub(crate) struct Job {
    pub(crate) name: &'static str,
    pub(crate) body: fn(),
}

impl Job {
    /// Starts a detached thread with every signal blocked, so that it takes none that the program
    /// means to `sigwait` for. False if it cannot be started.
    pub(crate) fn spawn(&'static self) -> bool {
        super::HAS_WATCHDOG && {
            keep_this_code_loaded();
            self.launch()
        }
    }

    /// On Rust 1.85 this panics in a thread's last destructors (rust-lang/rust#138696).
    fn spawn_with_std(&self) -> bool {
        thread::Builder::new().name(self.name.into()).spawn(self.body).is_ok()
    }

    /// The caller may be in its last destructors, or in the program's allocator. So a bare thread
    /// calls std in its place.
    #[cfg(unix)]
    fn launch(&'static self) -> bool {
        extern "C" fn launcher(job: *mut libc::c_void) -> *mut libc::c_void {
            // Here, because detaching another thread can race with its exit.
            // SAFETY: nobody else uses this thread's id.
            unsafe { libc::pthread_detach(libc::pthread_self()) };
            // SAFETY: `launch` has passed a `&'static Job`.
            let job = unsafe { &*job.cast::<Job>() };
            // The caller has been told that it has a thread.
            if !job.spawn_with_std() {
                (job.body)();
            }
            std::ptr::null_mut()
        }

        let (job, mut id) = (std::ptr::from_ref(self).cast_mut(), std::mem::MaybeUninit::uninit());
        // SAFETY: `id` is a place for one, and `launcher` only reads the job, which is never freed.
        with_signals_blocked(|| unsafe {
            libc::pthread_create(id.as_mut_ptr(), std::ptr::null(), launcher, job.cast()) == 0
        })
    }

    #[cfg(not(unix))]
    fn launch(&self) -> bool {
        super::panic::contain(|| self.spawn_with_std()).unwrap_or(false)
    }
}

/// A new thread inherits the mask, so there is no moment at which it could take a signal.
#[cfg(unix)]
fn with_signals_blocked<R>(body: impl FnOnce() -> R) -> R {
    let [mut all, mut before] = [std::mem::MaybeUninit::zeroed(); 2];
    // SAFETY: each pointer is to a whole set.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        // Blocking these would keep a crash from its handler.
        for fault in [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL] {
            libc::sigdelset(all.as_mut_ptr(), fault);
        }
        libc::pthread_sigmask(libc::SIG_BLOCK, all.as_ptr(), before.as_mut_ptr());
    }
    let result = body();
    // SAFETY: `before` has been filled in.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, before.as_ptr(), std::ptr::null_mut()) };
    result
}

static IS_FORK_HELD_OFF: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// How many times over this thread is holding off forks.
    static DEPTH: Cell<u32> = const { Cell::new(0) };
}

extern "C" fn hold_off_fork() {
    let mut backoff = super::cpu::Backoff::default();
    while DEPTH.get() == 0 && IS_FORK_HELD_OFF.swap(true, Acquire) {
        backoff.wait();
    }
    DEPTH.set(DEPTH.get() + 1);
}

extern "C" fn allow_fork() {
    DEPTH.set(DEPTH.get() - 1);
    if DEPTH.get() == 0 {
        IS_FORK_HELD_OFF.store(false, Release);
    }
}

/// Runs `body`, which is short, with no other thread's fork in the middle of it.
pub(crate) fn between_forks<R>(body: impl FnOnce() -> R) -> R {
    struct HeldOff;

    impl Drop for HeldOff {
        fn drop(&mut self) {
            allow_fork();
        }
    }

    // Models run side by side, and one must not see another's steps.
    if cfg!(all(test, heartlock_loom)) {
        return body();
    }
    hold_off_fork();
    let _held_off = HeldOff;
    body()
}

/// Makes [`between_forks`] take effect, and has each child call `in_child`, perhaps more than once.
#[cfg_attr(not(unix), expect(unused_variables, reason = "there is no fork"))]
pub(crate) fn on_fork(is_handled: &AtomicBool, in_child: extern "C" fn()) {
    at_least_once(is_handled, || {
        // SAFETY: the handlers are functions that live as long as the process.
        #[cfg(unix)]
        unsafe {
            libc::pthread_atfork(Some(hold_off_fork), Some(allow_fork), Some(allow_fork));
            libc::pthread_atfork(None, None, Some(in_child));
        }
    });
}

/// Returns only once `body` has run to its end. Racing callers each run it, since a fork could take
/// away a thread that another was waiting for.
fn at_least_once(is_done: &AtomicBool, body: impl FnOnce()) {
    if !is_done.load(Acquire) {
        body();
        is_done.store(true, Release);
    }
}

#[cfg(all(test, not(heartlock_loom)))]
#[test]
fn a_caller_does_not_rely_on_one_that_is_half_way_through() {
    let (is_done, runs) = (AtomicBool::new(false), Cell::new(0));
    let call = || at_least_once(&is_done, || runs.set(runs.get() + 1));
    at_least_once(&is_done, || (call(), assert_eq!(runs.get(), 1)).0);
    call();
    assert_eq!(runs.get(), 1);
}
