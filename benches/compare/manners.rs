//! What each peer does besides being fast. It is found by trying, and not taken from their docs.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use futures::executor::block_on;

use crate::harness::channel::{ChannelTrial, Receiver, Sender};
use crate::harness::locks::Lock;
use crate::harness::traits::{AsyncMutex, MutexTrial, NewMutex};

fn poll<F: Future>(future: Pin<&mut F>) -> Poll<F::Output> {
    future.poll(&mut Context::from_waker(Waker::noop()))
}

/// Whether a waiter that has been woken gets in before one that comes later.
pub(crate) fn keeps_order(lock: Lock) -> bool {
    struct LockOrder;

    impl MutexTrial for LockOrder {
        type Output = bool;

        fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> bool {
            let mutex = new_mutex();
            let (holder, mut waiter) = (block_on(mutex.lock()), pin!(mutex.lock()));
            assert!(poll(waiter.as_mut()).is_pending(), "a waiter took a held mutex");
            drop(holder);
            poll(pin!(mutex.lock())).is_pending()
        }
    }

    lock.is_async() && lock.with_mutex(LockOrder)
}

/// Whether a sender that waits for a slot is served before one that comes later.
pub(crate) struct SendOrder;

impl ChannelTrial for SendOrder {
    type Output = bool;

    fn run(self, sender: impl Sender, mut receiver: impl Receiver) -> bool {
        assert!(block_on(sender.send(0)));
        let (mut earlier, mut later) = (pin!(sender.send(1)), pin!(sender.send(2)));
        assert!(poll(earlier.as_mut()).is_pending(), "a full channel took a message");
        assert_eq!(block_on(receiver.recv()), Some(0));
        _ = (poll(later.as_mut()), poll(earlier.as_mut()));
        block_on(receiver.recv()) == Some(1)
    }
}

/// Whether a message outlives a receive that it had woken, and that was then dropped.
pub(crate) struct CancelledReceive;

impl ChannelTrial for CancelledReceive {
    type Output = bool;

    fn run(self, sender: impl Sender, mut receiver: impl Receiver) -> bool {
        {
            let mut cancelled = pin!(receiver.recv());
            assert!(poll(cancelled.as_mut()).is_pending(), "an empty channel gave a message");
            assert!(block_on(sender.send(1)));
        }
        poll(pin!(receiver.recv())) == Poll::Ready(Some(1))
    }
}
