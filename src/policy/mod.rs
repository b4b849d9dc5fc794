//! How long waiters spin, are passed over, and may stay silent.

mod spans;

use std::fmt;
use std::sync::OnceLock;
use std::time::Duration;

use self::spans::{Rough, Span};
use crate::error::SetPolicyError;

/// What [`Policy::set_for_process`] was given.
static OF_PROCESS: OnceLock<Policy> = OnceLock::new();

/// A lock's trade between throughput and order.
///
/// | Setting | [`DEFAULT`](Self::DEFAULT) | [`FIFO`](Self::FIFO) | [`PASSING`](Self::PASSING) |
/// |---|---|---|---|
/// | [passing bound](Self::with_passing_bound) | zero for a task, 2.5 ms for a blocked thread | zero | 2.5 ms |
/// | [spin budget](Self::with_spin_budget) | 20 µs | 20 µs | 20 µs |
/// | [grace](Self::with_grace) | 1 s | 1 s | 1 s |
/// | [overtaking](Self::with_overtaking_after) | never | never | never |
/// | [reports](Self::with_reports_after) | the process's thresholds | the same | the same |
///
/// A channel ignores the passing bound: its senders, blocked threads included, get in by arrival.
///
/// A policy fits in six bytes. So a grace is rounded up by at most 0.2%, and the other times by at
/// most an eighth. Apart from the spin budget, those are kept in steps of 16 µs, up to 50 hours.
///
/// ```
/// use heartlock::{Mutex, Policy};
/// use std::time::Duration;
///
/// const PATIENT: Policy = Policy::FIFO.with_grace(Duration::from_secs(5));
/// static LOG: Mutex<Vec<u8>> = Mutex::with_policy(Vec::new(), PATIENT);
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Policy {
    grace: Span,
    spin_budget: Rough<125>,
    passing_bound: Rough,
    overtaking: Rough,
    reports: Rough,
}

impl Policy {
    /// Tasks get in by arrival, as with tokio's locks. So does a blocked thread, once it has waited
    /// 2.5 ms. A waiter that is woken, and then not polled for a second, is skipped. If its own task
    /// was waiting behind it, the next such waiter has only 10 ms.
    pub const DEFAULT: Self = Self {
        spin_budget: Rough::new(Duration::from_micros(20)),
        passing_bound: Rough::USUAL,
        grace: Span::USUAL_GRACE,
        overtaking: Rough::FOREVER,
        reports: Rough::USUAL,
    };

    /// As [`DEFAULT`](Self::DEFAULT), but a blocked thread takes its place in line at once, without
    /// spinning, and a task does as soon as its spin budget is spent. Threads that share short holds
    /// are then many times slower.
    pub const FIFO: Self = Self::DEFAULT.with_passing_bound(Duration::ZERO);

    /// Gives up order for speed. A running task may go ahead of parked ones, its own included, until
    /// they have waited 2.5 ms. Many tasks that share short holds then stay fast, where in order they
    /// would each have to sleep. It promises only that nobody starves: a read may miss a write that
    /// was in line before it.
    ///
    /// ```
    /// use heartlock::{Mutex, Policy};
    ///
    /// static HITS: Mutex<u64> = Mutex::with_policy(0, Policy::PASSING);
    /// ```
    pub const PASSING: Self = Self::DEFAULT.with_passing_bound(Self::USUAL_BOUND);

    const USUAL_BOUND: Duration = Duration::from_micros(2_500);

    /// For a lock that is built without a policy. Each setting is looked up when it is needed, since
    /// a `static` lock is built before `main` can choose one.
    pub(crate) const UNSET: Self = Self {
        spin_budget: Rough::UNSET,
        passing_bound: Rough::UNSET,
        grace: Span::UNSET,
        overtaking: Rough::UNSET,
        reports: Rough::UNSET,
    };

    /// Makes this the policy of every lock, channel, cell and limit that is built without one, in
    /// every crate of the process. Until then that is [`DEFAULT`](Self::DEFAULT).
    ///
    /// Call it at start-up. It reaches those that already exist too, `static` ones included, though
    /// a wait that has begun may end under the old settings.
    ///
    /// # Errors
    ///
    /// If it has been called before. The first call's policy stays.
    ///
    /// # Examples
    ///
    /// ```
    /// use heartlock::Policy;
    ///
    /// Policy::FIFO.set_for_process()?;
    /// assert!(Policy::DEFAULT.set_for_process().is_err());
    /// # Ok::<(), heartlock::SetPolicyError>(())
    /// ```
    pub fn set_for_process(self) -> Result<(), SetPolicyError> {
        OF_PROCESS.set(self).map_err(|_| SetPolicyError(()))
    }

    #[inline]
    fn of_process() -> &'static Self {
        OF_PROCESS.get().unwrap_or(&Self::DEFAULT)
    }

    /// Sets how long a call spins for a busy lock before it takes its place in line and parks.
    ///
    /// Zero turns off spinning, and anything over 10 ms is taken as 10 ms. A thread seldom spins where
    /// that has been in vain, and nobody does on one CPU.
    ///
    /// Where spins have nearly always succeeded, the holder that outlasts one has most likely been
    /// preempted. With the default passing bound, a task then keeps trying for up to 1 ms, and yields
    /// its thread between tries.
    #[must_use]
    pub const fn with_spin_budget(mut self, budget: Duration) -> Self {
        // The holder may need this very thread, so a spin must end.
        const LONGEST: Duration = Duration::from_millis(10);
        let is_too_long = budget.as_nanos() > LONGEST.as_nanos();
        self.spin_budget = Rough::new(if is_too_long { LONGEST } else { budget });
        self
    }

    /// Sets how long a waiter may have waited and still be passed by one that is running. It is
    /// the same for tasks and for blocked threads.
    ///
    /// Zero allows no passing. Whatever the bound, [`Duration::MAX`] included, a woken waiter that
    /// has found the lock taken is not passed again.
    #[must_use]
    pub const fn with_passing_bound(mut self, bound: Duration) -> Self {
        self.passing_bound = Rough::new(bound);
        self
    }

    /// Sets how long a woken waiter may go unpolled before it is skipped. This is real time on
    /// every runtime, and less than 100 µs is taken as that.
    ///
    /// A short grace cures a hang sooner, but also skips a waiter whose thread is only busy, which
    /// changes the order. Setting a grace also lets a background thread wake this lock's tasks on any
    /// executor. So do not set one on an executor that loses such wakes, as monoio does.
    ///
    /// [`Duration::MAX`] is the same as [`without_grace`](Self::without_grace).
    #[must_use]
    pub const fn with_grace(mut self, grace: Duration) -> Self {
        self.grace = Span::new(grace);
        self
    }

    /// Never skips a parked waiter. With [`without_reports`](Self::without_reports) as well, the lock
    /// never starts a thread.
    ///
    /// As with tokio's locks, a waiter that nobody polls then blocks those behind it until it is
    /// dropped.
    #[must_use]
    pub const fn without_grace(self) -> Self {
        self.with_grace(Duration::MAX)
    }

    /// Lets waiters that fit go by a first waiter that does not, once it has held them back for
    /// `span`. It keeps its place, and gets in as soon as it fits. [`Duration::MAX`] turns this off.
    ///
    /// So reads get past a writer that waits for one stalled reader, and a task that reads twice
    /// round a waiting writer finishes. The price is that reads which always overlap then keep that
    /// writer out for as long as they do. The same goes for a request of many permits or slots.
    ///
    /// This is real time on every runtime. Overtaking may begin up to one grace late, and never begins
    /// under [`without_grace`](Self::without_grace).
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// use heartlock::{Policy, RwLock};
    /// use std::time::Duration;
    ///
    /// let policy = Policy::DEFAULT.with_overtaking_after(Duration::from_millis(50));
    /// let lock = RwLock::with_policy(1, policy);
    /// let first = lock.read().await;
    /// let write = async { *lock.write().await = 2 };
    /// // With tokio's lock, or the default policy, this waits for the writer, and that for `first`.
    /// let read_again = async { (*lock.read().await, drop(first)).0 };
    /// assert_eq!(tokio::join!(biased; write, read_again).1, 1);
    /// # }
    /// ```
    #[must_use]
    pub const fn with_overtaking_after(mut self, span: Duration) -> Self {
        self.overtaking = Rough::new(span);
        self
    }

    /// Gives the lock a threshold of its own, in the place of each of the process's, for
    /// [hang reports](crate::diagnostics). [`Duration::MAX`] is the same as
    /// [`without_reports`](Self::without_reports).
    ///
    /// ```
    /// use heartlock::{Mutex, Policy};
    /// use std::time::Duration;
    ///
    /// // A backup takes minutes, and that is no hang.
    /// const SLOW: Policy = Policy::DEFAULT.with_reports_after(Duration::from_secs(900));
    /// static BACKUP: Mutex<()> = Mutex::with_policy((), SLOW);
    /// ```
    #[must_use]
    pub const fn with_reports_after(mut self, threshold: Duration) -> Self {
        self.reports = Rough::new(threshold);
        self
    }

    /// Has nobody watch the lock for hangs, and leaves it out of the process's report and of the
    /// metrics of waiters and messages. A skip is still logged.
    #[must_use]
    pub const fn without_reports(self) -> Self {
        self.with_reports_after(Duration::MAX)
    }

    fn reports(self) -> Rough {
        self.reports.or_else(|| Self::of_process().reports)
    }

    pub(crate) fn has_reports(self) -> bool {
        cfg!(feature = "hang-reports") && self.reports() != Rough::FOREVER
    }

    /// `None` if the lock has no threshold of its own.
    pub(crate) fn own_threshold(self) -> Option<Duration> {
        (self.reports() != Rough::USUAL).then(|| Duration::from_nanos(self.reports().nanos()))
    }

    #[inline]
    pub(crate) fn spin_nanos(self) -> u64 {
        self.spin_budget.or_else(|| Self::of_process().spin_budget).nanos()
    }

    #[inline]
    fn passing_bound(self) -> Rough {
        self.passing_bound.or_else(|| Self::of_process().passing_bound)
    }

    #[inline]
    pub(crate) fn passing_nanos(self, is_thread: bool) -> u64 {
        match self.passing_bound() {
            Rough::USUAL => u64::from(is_thread) * Self::USUAL_BOUND.as_nanos() as u64,
            span => span.nanos(),
        }
    }

    /// Whether a waiter of this kind may be passed at all.
    #[inline]
    pub(crate) fn may_pass(self, is_thread: bool) -> bool {
        let bound = self.passing_bound();
        if bound == Rough::USUAL { is_thread } else { bound != Rough::new(Duration::ZERO) }
    }

    /// A task that may be passed starts no convoy by parking, and one that asks for strict order
    /// has not asked for its worker to be blocked.
    #[inline]
    pub(crate) fn allows_outlasting(self) -> bool {
        self.passing_bound() == Rough::USUAL
    }

    /// Whether it has a time that was set by hand, and is to be kept even on one thread outside tokio.
    #[inline]
    pub(crate) fn asks_for_watchdog(self) -> bool {
        self.grace() != Span::USUAL_GRACE || self.overtaking_nanos().is_some()
    }

    #[inline]
    pub(crate) fn overtaking_nanos(self) -> Option<u64> {
        let span = self.overtaking.or_else(|| Self::of_process().overtaking);
        (span != Rough::FOREVER).then(|| span.nanos())
    }

    #[inline]
    fn grace(self) -> Span {
        self.grace.or_else(|| Self::of_process().grace)
    }

    /// `None` if nobody is ever skipped.
    #[inline]
    pub(crate) fn grace_nanos(self) -> Option<u64> {
        match self.grace() {
            Span::FOREVER => None,
            // Long enough that a worker which is merely busy is not skipped.
            Span::USUAL_GRACE => Some(1_000_000_000),
            // Anything shorter would be lost in the watchdog's own lateness.
            span => Some(span.nanos().max(100_000)),
        }
    }
}

impl Default for Policy {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Policy")
            .field("spin_budget", &Duration::from_nanos(self.spin_nanos()))
            .field("passing_bound", &Duration::from_nanos(self.passing_nanos(false)))
            .field("passing_bound_of_threads", &Duration::from_nanos(self.passing_nanos(true)))
            .field("grace", &self.grace_nanos().map(Duration::from_nanos))
            .field("overtaking_after", &self.overtaking_nanos().map(Duration::from_nanos))
            .field("reports_after", &self.own_threshold())
            .finish()
    }
}
