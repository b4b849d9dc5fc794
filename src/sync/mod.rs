//! Every item of `tokio::sync`, at the same path. Replace `tokio::sync` with `heartlock::sync`
//! throughout a program. Needs the `sync` feature, which is on by default.
//!
//! | Items | Whose | A waiter that nobody polls |
//! |---|---|---|
//! | [`Mutex`], [`RwLock`], [`Semaphore`], their guards and errors | this crate's | is skipped |
//! | The bounded channel in [`mpsc`], and [`OnceCell`] | this crate's | is skipped |
//! | [`Notify`] | tokio's | **can still be the one that `notify_one` goes to** |
//! | [`Barrier`], [`SetOnce`], [`broadcast`], [`oneshot`], [`watch`], the unbounded channel | tokio's | is given nothing that another needs |
//!
//! Use a [`Condvar`](crate::Condvar) in place of `notify_one`: if the waiter that it notifies is not
//! polled, the notification goes to the next.
//!
//! ```
//! # #[tokio::main(flavor = "current_thread")] async fn main() {
//! use heartlock::sync::{Mutex, mpsc, oneshot}; // was tokio::sync
//!
//! static TOTAL: Mutex<u32> = Mutex::const_new(0);
//!
//! let (requests, mut inbox) = mpsc::channel::<(u32, oneshot::Sender<u32>)>(16);
//! tokio::spawn(async move {
//!     while let Some((amount, reply)) = inbox.recv().await {
//!         let mut total = TOTAL.lock().await;
//!         *total += amount;
//!         _ = reply.send(*total);
//!     }
//! });
//! let (reply, answer) = oneshot::channel();
//! requests.send((7, reply)).await.unwrap();
//! assert_eq!(answer.await, Ok(7));
//! # }
//! ```
//!
//! # Where another crate wants tokio's type
//!
//! The items in the first two rows are new types, so the compiler points out each such place.
//!
//! | In place of | Use |
//! |---|---|
//! | `tokio_stream::wrappers::ReceiverStream` | [`ReceiverStream`](crate::ReceiverStream), or the [`Receiver`](mpsc::Receiver) itself, which is a `Stream` |
//! | `tokio_util::sync::PollSender` | [`PollSender`](crate::PollSender) |
//! | `tokio_util::sync::PollSemaphore` | [`PollSemaphore`](crate::PollSemaphore) |
//! | `tower::limit`'s concurrency limit | `heartlock::tower`, with the `tower` feature |
//! | Any other | tokio's type, for that one channel or lock |

pub mod mpsc;
mod once_cell;

pub use once_cell::OnceCell;
#[doc(no_inline)]
pub use tokio::sync::{
    Barrier, BarrierWaitResult, Notify, SetError, SetOnce, SetOnceError, broadcast, futures,
    oneshot, watch,
};

#[doc(no_inline)]
pub use crate::{
    AcquireError, MappedMutexGuard, Mutex, MutexGuard, OwnedMappedMutexGuard, OwnedMutexGuard,
    OwnedRwLockMappedWriteGuard, OwnedRwLockReadGuard, OwnedRwLockWriteGuard, OwnedSemaphorePermit,
    RwLock, RwLockMappedWriteGuard, RwLockReadGuard, RwLockWriteGuard, Semaphore, SemaphorePermit,
    TryAcquireError, TryLockError,
};
