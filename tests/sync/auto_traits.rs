//! The auto traits of each type and future, beside those of the one that it replaces.

use std::cell::Cell;
use std::future::{Ready, ready};
use std::marker::{PhantomData, PhantomPinned};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;
use std::sync::MutexGuard;
use std::time::Duration;

use static_assertions::{assert_impl_all, assert_not_impl_any};

mod adapters {
    pub(super) mod tokio {
        pub(crate) use tokio_stream::wrappers::ReceiverStream;
        pub(crate) use tokio_util::sync::{PollSendError, PollSender};
    }

    pub(super) mod heartlock {
        pub(crate) use heartlock::{PollSendError, PollSender, ReceiverStream};
    }
}

fn output_of<A, R>(_: impl FnOnce(A) -> R) -> PhantomData<R> {
    PhantomData
}

/// Method lookup stops at `Yes` if its bound holds, and otherwise goes on to a reference.
macro_rules! has {
    ($subject:ident: $($bound:path),+) => {[$({
        #[allow(dead_code, reason = "lookup picks one of the two")]
        trait Yes {
            fn answer(&self) -> bool {
                true
            }
        }
        #[allow(dead_code, reason = "lookup picks one of the two")]
        trait No {
            fn answer(&self) -> bool {
                false
            }
        }
        impl<S: $bound> Yes for PhantomData<S> {}
        impl<S> No for &PhantomData<S> {}
        (&$subject).answer()
    }),+]};
}

/// For what `$function` returns, with each kind of data as `T`.
macro_rules! traits {
    ($sync:ident, $function:expr) => {
        traits!($sync, $function, u8, Cell<u8>, MutexGuard<'static, u8>, Rc<u8>, PhantomPinned, &'static mut u8)
    };
    ($sync:ident, $function:expr, $($data:ty),+) => {[$({
        #[allow(unused_imports, reason = "each function names its own few")]
        use {$sync::sync::{OnceCell, mpsc::*}, crate::auto_traits::adapters::$sync::*};
        type T = $data;
        let subject = output_of($function);
        (stringify!($data), has!(subject: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe))
    }),+]};
}

/// `Send` and `Sync` must be equal. More of the others breaks no program.
macro_rules! compare {
    ($($function:expr,)+) => {
        let mut faults = Vec::new();
        $(for ((data, ours), (_, theirs)) in traits!(heartlock, $function).iter().zip(traits!(tokio, $function)) {
            if ours[..2] != theirs[..2] || ours.iter().zip(&theirs).any(|(ours, theirs)| ours < theirs) {
                faults.push(format!("{} with {data}: {ours:?}, not {theirs:?}", stringify!($function)));
            }
        })+
        assert!(faults.is_empty(), "{faults:#?}");
    };
}

#[test]
fn the_question_can_have_either_answer() {
    let answers = traits!(tokio, |it: T| it, Cell<u8>, MutexGuard<'static, PhantomPinned>);
    assert_eq!(answers[0].1, [true, false, true, true, false]);
    assert_eq!(answers[1].1[..2], [false, true]);
}

#[test]
fn types_have_tokios() {
    compare!(
        |it: Sender<T>| it,
        |it: WeakSender<T>| it,
        |it: Receiver<T>| it,
        |it: Permit<'static, T>| it,
        |it: PermitIterator<'static, T>| it,
        |it: OwnedPermit<T>| it,
        |it: OnceCell<T>| it,
        |it: ReceiverStream<T>| it,
        |it: PollSender<T>| it,
        |it: PollSendError<T>| it,
    );
}

#[test]
fn futures_have_tokios() {
    compare!(
        |(it, message): (&'static Sender<T>, T)| it.send(message),
        |(it, message): (&'static Sender<T>, T)| it.send_timeout(message, Duration::ZERO),
        |it: &'static Sender<T>| it.reserve(),
        |it: &'static Sender<T>| it.reserve_many(1),
        |it: Sender<T>| it.reserve_owned(),
        |it: &'static Sender<T>| it.closed(),
        |it: &'static mut Receiver<T>| it.recv(),
        |(it, buffer): (&'static mut Receiver<T>, &'static mut Vec<T>)| it.recv_many(buffer, 1),
        |(it, f): (&'static OnceCell<T>, fn() -> Ready<T>)| it.get_or_init(f),
        |(it, value): (&'static OnceCell<T>, T)| it
            .get_or_try_init(move || ready(Ok::<_, ()>(value))),
    );
}

assert_impl_all!(heartlock::PollSemaphore: Send, Sync, Unpin);
#[cfg(feature = "tower")]
assert_impl_all!(heartlock::tower::ConcurrencyLimit<()>: Send, Sync, Unpin);

type Upgradable<T> = heartlock::OwnedRwLockUpgradableReadGuard<T>;
assert_impl_all!(Upgradable<PhantomPinned>: Send, Sync, Unpin);
assert_not_impl_any!(Upgradable<Cell<u8>>: Send, Sync);
assert_not_impl_any!(Upgradable<MutexGuard<'static, u8>>: Send, Sync);
