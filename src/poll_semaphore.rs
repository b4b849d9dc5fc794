//! A semaphore for code that has a `Context` and cannot `.await`.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures_core::Stream;

use crate::error::TryAcquireError;
use crate::observe::Site;
use crate::semaphore::{AcquireOwned, OwnedSemaphorePermit, Semaphore};

/// A shared [`Semaphore`] that is polled for permits, with the methods of tokio-util's
/// `PollSemaphore`. It is also a [`Stream`] of single permits.
///
/// One that has been left pending keeps its place in the queue, but is given no permit until it is
/// polled again, so it cannot block its clones. It allocates once, the first time that it waits.
///
/// # Examples
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() {
/// use heartlock::{PollSemaphore, Semaphore};
///
/// let mut limit = PollSemaphore::new(Semaphore::new(2).into());
/// let permit = std::future::poll_fn(|cx| limit.poll_acquire(cx)).await;
/// assert!(permit.is_some() && limit.available_permits() == 1);
/// # }
/// ```
pub struct PollSemaphore {
    semaphore: Arc<Semaphore>,
    /// The box is kept from one wait to the next.
    wait: Option<Pin<Box<Option<AcquireOwned>>>>,
    /// How many permits that wait is for.
    wanted: u32,
}

impl PollSemaphore {
    /// Wraps `semaphore`, without joining its queue.
    pub fn new(semaphore: Arc<Semaphore>) -> Self {
        Self { semaphore, wait: None, wanted: 0 }
    }

    /// Takes one permit, or gives `None` if the semaphore is closed. If it has to wait, the waker
    /// of the latest call is the one to be woken.
    ///
    /// # Cancel safety
    ///
    /// The wait belongs to this value, so the next call carries on from the same place in the queue.
    /// Dropping the value gives that place up.
    #[track_caller]
    pub fn poll_acquire(&mut self, cx: &mut Context<'_>) -> Poll<Option<OwnedSemaphorePermit>> {
        self.poll_acquire_many(cx, 1)
    }

    /// As [`poll_acquire`](Self::poll_acquire), for several permits at once. Asking for another
    /// number than a pending call did gives up that call's place in the queue.
    ///
    /// # Cancel safety
    ///
    /// The wait belongs to this value, so the next call carries on from the same place in the queue.
    /// Dropping the value gives that place up.
    #[track_caller]
    pub fn poll_acquire_many(
        &mut self,
        cx: &mut Context<'_>,
        permits: u32,
    ) -> Poll<Option<OwnedSemaphorePermit>> {
        self.poll_acquire_at(cx, permits, Site::caller())
    }

    pub(crate) fn poll_acquire_at(
        &mut self,
        cx: &mut Context<'_>,
        permits: u32,
        site: Site,
    ) -> Poll<Option<OwnedSemaphorePermit>> {
        if self.wait.is_none() {
            match self.clone_inner().try_acquire_at(permits, site) {
                Err(TryAcquireError::NoPermits) => {}
                settled => return Poll::Ready(settled.ok()),
            }
        }
        let wait = self.wait.get_or_insert_with(|| Box::pin(None));
        if wait.is_none() || self.wanted != permits {
            self.wanted = permits;
            wait.set(Some(Arc::clone(&self.semaphore).acquire_at(permits, site)));
        }
        let result = ready!(wait.as_mut().as_pin_mut().expect("just set").poll(cx));
        wait.set(None);
        Poll::Ready(result.ok())
    }

    /// As [`Semaphore::available_permits`].
    pub fn available_permits(&self) -> usize {
        self.semaphore.available_permits()
    }

    /// As [`Semaphore::add_permits`], with the same panic.
    #[track_caller]
    pub fn add_permits(&self, n: usize) {
        self.semaphore.add_permits(n);
    }

    /// As [`Semaphore::close`].
    pub fn close(&self) {
        self.semaphore.close();
    }

    /// Another handle to the semaphore.
    pub fn clone_inner(&self) -> Arc<Semaphore> {
        Arc::clone(&self.semaphore)
    }

    /// Leaves the queue, and gives the semaphore back.
    pub fn into_inner(self) -> Arc<Semaphore> {
        self.semaphore
    }
}

impl Stream for PollSemaphore {
    type Item = OwnedSemaphorePermit;

    #[track_caller]
    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.get_mut().poll_acquire(cx)
    }
}

/// The clone shares the semaphore, and has no place in its queue.
impl Clone for PollSemaphore {
    fn clone(&self) -> Self {
        Self::new(self.clone_inner())
    }
}

impl AsRef<Semaphore> for PollSemaphore {
    fn as_ref(&self) -> &Semaphore {
        &self.semaphore
    }
}

impl fmt::Debug for PollSemaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PollSemaphore").field("semaphore", &self.semaphore).finish()
    }
}
