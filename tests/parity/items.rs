//! Every stable path under `tokio::sync`.

use static_assertions::assert_type_eq_all;

#[expect(unused_imports, reason = "that they resolve is the test")]
use super::sync::{
    AcquireError, MappedMutexGuard, Mutex, MutexGuard, OnceCell, OwnedMappedMutexGuard,
    OwnedMutexGuard, OwnedRwLockMappedWriteGuard, OwnedRwLockReadGuard, OwnedRwLockWriteGuard,
    OwnedSemaphorePermit, RwLock, RwLockMappedWriteGuard, RwLockReadGuard, RwLockWriteGuard,
    Semaphore, SemaphorePermit, TryAcquireError, TryLockError,
    mpsc::{OwnedPermit, Permit, PermitIterator, Receiver, Sender, WeakSender, channel},
};

/// These must be tokio's own, so that they can be passed to crates that have not switched.
macro_rules! same_as_tokios {
    ($($($segment:ident)::+ $(<$argument:tt>)?),+ $(,)?) => {$(
        assert_type_eq_all!(
            super::sync::$($segment)::+ $(<$argument>)?,
            tokio::sync::$($segment)::+ $(<$argument>)?
        );
    )+};
}

same_as_tokios!(
    Barrier,
    BarrierWaitResult,
    Notify,
    SetError<u8>,
    SetOnce<u8>,
    SetOnceError<u8>,
    futures::Notified<'static>,
    futures::OwnedNotified,
    broadcast::Sender<u8>,
    broadcast::WeakSender<u8>,
    broadcast::Receiver<u8>,
    broadcast::error::RecvError,
    oneshot::Sender<u8>,
    oneshot::Receiver<u8>,
    oneshot::error::RecvError,
    watch::Sender<u8>,
    watch::Receiver<u8>,
    watch::error::RecvError,
    mpsc::UnboundedSender<u8>,
    mpsc::WeakUnboundedSender<u8>,
    mpsc::UnboundedReceiver<u8>,
    mpsc::error::SendError<u8>,
    mpsc::error::SendTimeoutError<u8>,
    mpsc::error::TrySendError<u8>,
    mpsc::error::TryRecvError,
);

#[test]
fn the_unbounded_channel_is_beside_the_bounded_one() {
    let (sender, mut receiver) = super::sync::mpsc::unbounded_channel();
    sender.send(1).unwrap();
    assert_eq!(receiver.try_recv(), Ok(1));
}
