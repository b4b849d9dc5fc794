//! Questions for the system: the time, and which CPUs a thread may use.

/// In nanoseconds. `None` if the system has no such clock.
#[cfg(target_os = "linux")]
#[inline]
pub(crate) fn read_clock(clock: libc::clockid_t) -> Option<u64> {
    let mut time = std::mem::MaybeUninit::uninit();
    // SAFETY: the pointer is to a whole `timespec`, which a call that succeeds has filled.
    let time = unsafe {
        (libc::clock_gettime(clock, time.as_mut_ptr()) == 0).then(|| time.assume_init())?
    };
    Some(time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64)
}

/// The one CPU that this thread is confined to, or `None` if it may use several. std's count reads
/// files and allocates on Linux, which a wait may not do.
#[cfg(all(target_os = "linux", not(miri)))]
pub(crate) fn only_cpu() -> Option<u32> {
    // SAFETY: a zeroed set is an empty one, and the size is that of the set.
    unsafe {
        let mut cpus = std::mem::zeroed();
        // It fails only if there are too many CPUs for the set.
        let is_known = libc::sched_getaffinity(0, size_of_val(&cpus), &mut cpus) == 0;
        (is_known && libc::CPU_COUNT(&cpus) == 1).then(|| libc::sched_getcpu() as u32)
    }
}

#[cfg(not(all(target_os = "linux", not(miri))))]
pub(crate) fn only_cpu() -> Option<u32> {
    (!std::thread::available_parallelism().is_ok_and(|cpus| cpus.get() > 1)).then_some(0)
}
