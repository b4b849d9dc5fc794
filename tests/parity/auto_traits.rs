//! The auto traits of every type and future, each beside those of the one that it replaces.

use std::cell::Cell;
use std::future::{Ready, ready};
use std::marker::{PhantomData, PhantomPinned};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

mod ours {
    pub(super) use heartlock::sync::{OnceCell, mpsc::*};
    pub(super) use heartlock::*;
}

mod theirs {
    pub(super) use tokio::sync::{mpsc::*, *};
    pub(super) use tokio_stream::wrappers::ReceiverStream;
    pub(super) use tokio_util::sync::{PollSendError, PollSender};
}

/// Asks about a type. An inherent method is preferred, but exists only if its bound holds.
struct Probe<T>(PhantomData<T>);

impl<T> Probe<T> {
    /// For tokio's futures, which have no names.
    fn returned_by<A>(_: impl FnOnce(A) -> T) -> Self {
        Self(PhantomData)
    }
}

macro_rules! questions {
    ($($question:ident: $bound:ident),+) => {
        trait Otherwise {
            $(fn $question(&self) -> bool {
                false
            })+
        }
        impl<T> Otherwise for Probe<T> {}
        $(impl<T: $bound> Probe<T> {
            fn $question(&self) -> bool {
                true
            }
        })+
    };
}

questions!(send: Send, sync: Sync, unpin: Unpin, unwind: UnwindSafe, ref_unwind: RefUnwindSafe);

/// One answer for each kind of data, in this order:
/// `Send + Sync`, `Send` only, `Sync` only, neither, `!Unpin`, and `!UnwindSafe`.
type Answers = [bool; 6];

const ALWAYS: Answers = [true; 6];
const NEVER: Answers = [false; 6];
const IF_SEND: Answers = [true, true, false, false, true, true];
const IF_SYNC: Answers = [true, false, true, false, true, true];
const IF_BOTH: Answers = [true, false, false, false, true, true];
const IF_UNPIN: Answers = [true, true, true, true, false, true];

/// The answers for `Send`, `Sync`, `Unpin` and the two unwind traits, with `T` as the data.
macro_rules! answers {
    ($names:ident, $subject:tt) => {{
        #[allow(unused_imports, reason = "the subject may name none of these")]
        use $names::*;
        let by_data = [
            answers!(@data u8, $subject),
            answers!(@data Cell<u8>, $subject),
            answers!(@data std::sync::MutexGuard<'static, u8>, $subject),
            answers!(@data Rc<u8>, $subject),
            answers!(@data PhantomPinned, $subject),
            answers!(@data &'static mut u8, $subject),
        ];
        [0, 1, 2, 3, 4].map(|question| by_data.map(|answers| answers[question]))
    }};
    (@data $data:ty, $subject:tt) => {{
        #[allow(dead_code, reason = "the subject may have no data")]
        type T = $data;
        let probe = answers!(@probe $subject);
        [probe.send(), probe.sync(), probe.unpin(), probe.unwind(), probe.ref_unwind()]
    }};
    (@probe [$type:ty]) => { Probe::<$type>(PhantomData) };
    (@probe ($call:expr)) => { Probe::returned_by($call) };
}

/// `Send` and `Sync` must be equal. More of the others breaks no program that used tokio's.
#[track_caller]
fn assert_no_less_than_tokios(rows: &[(&str, [Answers; 5], [Answers; 5])]) {
    let mut lacking = Vec::new();
    for (name, ours, theirs) in rows {
        assert_eq!(ours[..2], theirs[..2], "{name}");
        for (index, question) in [(2, "Unpin"), (3, "UnwindSafe"), (4, "RefUnwindSafe")] {
            if ours[index].iter().zip(&theirs[index]).any(|(ours, theirs)| ours < theirs) {
                lacking.push(format!("{name}: {question} should be {:?}", theirs[index]));
            }
        }
    }
    assert!(lacking.is_empty(), "{lacking:#?}");
}

/// A subject is a `[type]`, or a `(function)` that stands for what it returns.
macro_rules! beside_tokio {
    ($($subject:tt,)+) => {
        assert_no_less_than_tokios(&[$(
            (stringify!($subject), answers!(ours, $subject), answers!(theirs, $subject))
        ),+]);
    };
}

/// Each subject, with its `Send`, `Sync` and `Unpin`.
macro_rules! table {
    (beside tokio: $($subject:tt: $send:ident $sync:ident $unpin:ident,)+) => {
        table!($($subject: $send $sync $unpin,)+);
        beside_tokio!($($subject,)+);
    };
    ($($subject:tt: $send:ident $sync:ident $unpin:ident,)+) => {$(
        assert_eq!(answers!(ours, $subject)[..3], [$send, $sync, $unpin], stringify!($subject));
    )+};
}

#[test]
fn each_question_can_have_either_answer() {
    let [send, sync, unpin, unwind, ref_unwind] = answers!(ours, [T]);
    assert_eq!([send, sync, unpin], [IF_SEND, IF_SYNC, IF_UNPIN]);
    assert_eq!([unwind[0], unwind[5], ref_unwind[0], ref_unwind[1]], [true, false, true, false]);
}

#[test]
fn locks_and_errors() {
    table! {
        beside tokio:
        [Mutex<T>]: IF_SEND IF_SEND IF_UNPIN,
        [RwLock<T>]: IF_SEND IF_BOTH IF_UNPIN,
        [Semaphore]: ALWAYS ALWAYS ALWAYS,
        [TryLockError]: ALWAYS ALWAYS ALWAYS,
        [AcquireError]: ALWAYS ALWAYS ALWAYS,
        [TryAcquireError]: ALWAYS ALWAYS ALWAYS,
    }
}

#[test]
fn guards() {
    table! {
        beside tokio:
        [MutexGuard<'static, T>]: IF_SEND IF_BOTH ALWAYS,
        [OwnedMutexGuard<T>]: IF_SEND IF_BOTH ALWAYS,
        [MappedMutexGuard<'static, T>]: IF_SEND IF_SYNC ALWAYS,
        [OwnedMappedMutexGuard<T, u8>]: IF_SEND IF_BOTH ALWAYS,
        [OwnedMappedMutexGuard<u8, T>]: IF_SEND IF_BOTH ALWAYS,
        [RwLockReadGuard<'static, T>]: IF_SYNC IF_BOTH ALWAYS,
        [OwnedRwLockReadGuard<T, u8>]: IF_BOTH IF_BOTH ALWAYS,
        [OwnedRwLockReadGuard<u8, T>]: IF_SYNC IF_BOTH ALWAYS,
        [RwLockWriteGuard<'static, T>]: IF_BOTH IF_BOTH ALWAYS,
        [OwnedRwLockWriteGuard<T>]: IF_BOTH IF_BOTH ALWAYS,
        [RwLockMappedWriteGuard<'static, T>]: IF_BOTH IF_BOTH ALWAYS,
        [OwnedRwLockMappedWriteGuard<T, u8>]: IF_BOTH IF_BOTH ALWAYS,
        [OwnedRwLockMappedWriteGuard<u8, T>]: IF_BOTH IF_BOTH ALWAYS,
        [SemaphorePermit<'static>]: ALWAYS ALWAYS ALWAYS,
        [OwnedSemaphorePermit]: ALWAYS ALWAYS ALWAYS,
    }
}

#[test]
fn futures() {
    table! {
        beside tokio:
        (Mutex::<T>::lock): IF_SEND IF_SEND NEVER,
        (Mutex::<T>::lock_owned): IF_SEND IF_SEND NEVER,
        (RwLock::<T>::read): IF_BOTH IF_BOTH NEVER,
        (RwLock::<T>::read_owned): IF_BOTH IF_BOTH NEVER,
        (RwLock::<T>::write): IF_BOTH IF_BOTH NEVER,
        (RwLock::<T>::write_owned): IF_BOTH IF_BOTH NEVER,
        (Semaphore::acquire): ALWAYS ALWAYS NEVER,
        (Semaphore::acquire_owned): ALWAYS ALWAYS NEVER,
        (|semaphore: &'static Semaphore| semaphore.acquire_many(2)): ALWAYS ALWAYS NEVER,
        (|semaphore: Arc<Semaphore>| semaphore.acquire_many_owned(2)): ALWAYS ALWAYS NEVER,
    }
}

#[test]
fn what_is_built_over_the_locks() {
    beside_tokio! {
        [Sender<T>],
        [WeakSender<T>],
        [Receiver<T>],
        [Permit<'static, T>],
        [PermitIterator<'static, T>],
        [OwnedPermit<T>],
        [OnceCell<T>],
        [ReceiverStream<T>],
        [PollSender<T>],
        [PollSendError<T>],
    }
    table!([PollSemaphore]: ALWAYS ALWAYS ALWAYS,);
    #[cfg(feature = "tower")]
    table!([heartlock::tower::ConcurrencyLimit<()>]: ALWAYS ALWAYS ALWAYS,);
}

#[test]
fn the_futures_of_the_channel_and_the_cell() {
    beside_tokio! {
        (|(it, message): (&'static Sender<T>, T)| it.send(message)),
        (|(it, message): (&'static Sender<T>, T)| it.send_timeout(message, Duration::ZERO)),
        (|it: &'static Sender<T>| it.reserve()),
        (|it: &'static Sender<T>| it.reserve_many(1)),
        (|it: Sender<T>| it.reserve_owned()),
        (|it: &'static Sender<T>| it.closed()),
        (|it: &'static mut Receiver<T>| it.recv()),
        (|(it, buffer): (&'static mut Receiver<T>, &'static mut Vec<T>)| it.recv_many(buffer, 1)),
        (|(it, f): (&'static OnceCell<T>, fn() -> Ready<T>)| it.get_or_init(f)),
        (|(it, value): (&'static OnceCell<T>, T)| it.get_or_try_init(move || ready(Ok::<_, ()>(value)))),
    }
}

#[test]
fn what_tokio_does_not_have() {
    table! {
        [Condvar]: ALWAYS ALWAYS ALWAYS,
        [Policy]: ALWAYS ALWAYS ALWAYS,
        [TimeoutError]: ALWAYS ALWAYS ALWAYS,
        [AcquireTimeoutError]: ALWAYS ALWAYS ALWAYS,
        [RwLockUpgradableReadGuard<'static, T>]: IF_BOTH IF_BOTH ALWAYS,
        [OwnedRwLockUpgradableReadGuard<T>]: IF_BOTH IF_BOTH ALWAYS,
        [future::UpgradableRead<'static, T>]: IF_BOTH IF_BOTH NEVER,
        [future::Upgrade<'static, T>]: IF_BOTH IF_BOTH NEVER,
    }
}

/// A wait holds its guard until it is first polled, and its condition throughout.
#[test]
fn condvar_futures() {
    table! {
        [future::Wait<'static, MutexGuard<'static, T>>]: IF_SEND IF_BOTH NEVER,
        [future::Wait<'static, OwnedMutexGuard<T>>]: IF_SEND IF_BOTH NEVER,
        [future::WaitWhile<'static, MutexGuard<'static, T>, ()>]: IF_SEND IF_BOTH NEVER,
        [future::WaitWhile<'static, MutexGuard<'static, u8>, T>]: IF_SEND IF_SYNC NEVER,
    }
}
