//! The same source, compiled once against tokio and its companions, and once against this crate.

#![cfg(all(feature = "sync", not(heartlock_loom)))]
#![allow(clippy::duplicate_mod, reason = "that is the point")]

#[path = "../support/mod.rs"]
mod support;

mod asserts;
mod auto_traits;
mod data_methods;
mod variance;

#[path = "."]
mod on_tokio {
    use tokio::sync;
    use tokio_stream::wrappers::ReceiverStream;
    use tokio_util::sync::{PollSemaphore, PollSendError, PollSender};
    #[cfg(feature = "tower")]
    use tower::limit::concurrency as limit;

    mod budget;
    mod channel;
    mod items;
    #[cfg(feature = "tower")]
    mod limits;
    mod mutex;
    mod once_cell;
    mod poll_semaphore;
    mod poll_sender;
    mod receiver_stream;
    mod rwlock;
    mod semaphore;
}

#[path = "."]
mod on_heartlock {
    #[cfg(feature = "tower")]
    use heartlock::tower as limit;
    use heartlock::{PollSemaphore, PollSendError, PollSender, ReceiverStream, sync};

    mod budget;
    mod channel;
    mod items;
    #[cfg(feature = "tower")]
    mod limits;
    mod mutex;
    mod once_cell;
    mod poll_semaphore;
    mod poll_sender;
    mod receiver_stream;
    mod rwlock;
    mod semaphore;
}
