//! A queue on the heap, where its lock and the patrols share it. `Arc` would add a fifth to its size.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicU8 as HintU8;

use crate::policy::Grace;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicPtr, AtomicU8, AtomicU32};
use crate::sys::const_fn;
use crate::turns::{AtomicView, Lapse, Ticket, View};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Patrol {
    Runtime,
    Watchdog,
}

/// All that a patrol knows of what it watches.
pub(crate) trait Patrolled: Sized + Send + Sync + 'static {
    /// Skips whoever has been silent, and asks those behind.
    fn visit(this: Ref<'_, Self>, lapse: Lapse, by: Patrol);
}

pub(crate) struct Watched<T> {
    /// The next in the watchdog's inbox.
    pub(super) next: AtomicPtr<Self>,
    owners: AtomicU32,
    pub(crate) view: AtomicView,
    /// The last [`Ticket`]. Only the dispatcher writes it.
    given: AtomicU32,
    pub(crate) grace: Grace,
    /// Changes while the runtime's patrol is counting, which shows that its thread is not blocked.
    pub(super) pulse: AtomicU8,
    /// How many dispatchers have yet to deliver a wake, so that a silence may not be the waiter's.
    pub(super) waking: HintU8,
    queue: T,
}

impl<T> Watched<T> {
    #[inline(always)]
    pub(crate) fn begin_waking(&self) {
        self.waking.fetch_add(1, Relaxed);
    }

    #[inline(always)]
    pub(crate) fn end_waking(&self) {
        self.waking.fetch_sub(1, Relaxed);
    }

    /// For the dispatcher.
    #[inline]
    pub(crate) fn next_ticket(&self) -> Ticket {
        let ticket = self.given.load(Relaxed).wrapping_add(1);
        self.given.store(ticket, Relaxed);
        Ticket(ticket)
    }

    pub(super) fn look(&self) -> (View, Ticket) {
        (self.view.get(), Ticket(self.given.load(Relaxed)))
    }
}

impl<T> Deref for Watched<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.queue
    }
}

/// A borrow of a [`Shared`].
pub(crate) struct Ref<'a, T>(NonNull<Watched<T>>, PhantomData<&'a T>);

impl<T> Clone for Ref<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ref<'_, T> {}

impl<'a, T> Ref<'a, T> {
    /// # Safety
    /// An owner of `raw` lasts for `'a`.
    #[inline]
    pub(super) unsafe fn from_raw(raw: NonNull<Watched<T>>) -> Self {
        Self(raw, PhantomData)
    }

    #[inline]
    pub(super) fn as_raw(self) -> NonNull<Watched<T>> {
        self.0
    }

    #[inline]
    pub(crate) fn get(self) -> &'a Watched<T> {
        // SAFETY: `from_raw`'s caller's.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    pub(crate) fn share(self) -> Shared<T> {
        // Relaxed: this borrow is of an owner. Only leaked futures could make it overflow.
        if self.owners.fetch_add(1, Relaxed) > u32::MAX / 2 {
            std::process::abort();
        }
        Shared(self.0)
    }
}

impl<T> Deref for Ref<'_, T> {
    type Target = Watched<T>;

    #[inline]
    fn deref(&self) -> &Watched<T> {
        self.get()
    }
}

/// One of the `owners`.
pub(crate) struct Shared<T>(NonNull<Watched<T>>);

// SAFETY: it is an `Arc<T>`.
unsafe impl<T: Send + Sync> Send for Shared<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Shared<T> {}

impl<T> Shared<T> {
    #[inline]
    pub(crate) fn borrow(&self) -> Ref<'_, T> {
        Ref(self.0, PhantomData)
    }

    #[inline]
    pub(super) fn into_raw(self) -> NonNull<Watched<T>> {
        std::mem::ManuallyDrop::new(self).0
    }

    /// # Safety
    /// `raw` is from [`into_raw`](Self::into_raw), and is given up.
    #[inline]
    pub(super) unsafe fn from_raw(raw: NonNull<Watched<T>>) -> Self {
        Self(raw)
    }
}

impl<T> Drop for Shared<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this owner lasts up to the write, and only the atomic is borrowed.
        let owners = unsafe { &(*self.0.as_ptr()).owners };
        // Release and Acquire: every owner's use comes before the last one frees it.
        if owners.fetch_sub(1, Release) == 1 {
            // ThreadSanitizer would not see a fence.
            owners.load(Acquire);
            // SAFETY: `Lazy::fill` boxed it, and there is no other owner.
            drop(unsafe { Box::from_raw(self.0.as_ptr()) });
        }
    }
}

/// Null, or an owner. Racing threads may each try to fill it, so that none waits for another.
pub(crate) struct Lazy<T: Send + Sync>(AtomicPtr<Watched<T>>);

impl<T: Send + Sync> Lazy<T> {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self(AtomicPtr::new(ptr::null_mut()))
        }
    }

    /// Acquire: sees the value as its maker left it.
    #[inline]
    pub(crate) fn get(&self) -> Option<Ref<'_, T>> {
        NonNull::new(self.0.load(Acquire)).map(|raw| Ref(raw, PhantomData))
    }

    #[inline]
    pub(crate) fn fill(&self, queue: T, grace: Grace) -> Ref<'_, T> {
        let new = Shared(NonNull::from(Box::leak(Box::new(Watched {
            next: AtomicPtr::new(ptr::null_mut()),
            owners: AtomicU32::new(1),
            view: AtomicView::new(),
            given: AtomicU32::new(0),
            grace,
            pulse: AtomicU8::new(0),
            waking: HintU8::new(0),
            queue,
        }))));
        // Release and Acquire: as in `get`.
        match self.0.compare_exchange(ptr::null_mut(), new.0.as_ptr(), Release, Acquire) {
            Ok(_) => Ref(new.into_raw(), PhantomData),
            Err(winner) => Ref(NonNull::new(winner).expect("it is not null"), PhantomData),
        }
    }
}

impl<T: Send + Sync> Drop for Lazy<T> {
    #[inline]
    fn drop(&mut self) {
        drop(NonNull::new(self.0.load(Relaxed)).map(Shared));
    }
}

impl<T: Send + Sync> std::panic::UnwindSafe for Lazy<T> {}
