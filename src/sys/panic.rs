//! Keeping a panic in foreign code away from the bystander that called it.

use std::any::Any;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::Waker;

/// A payload's destructor can panic with another such payload, without end.
const MOST_PAYLOADS: usize = 16;

/// `None` if `foreign` panicked, which the panic hook has reported by then.
#[inline(always)]
pub(crate) fn contain<T>(foreign: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(foreign)).map_err(drop_payload).ok()
}

/// Wakes them all. False if one panicked: unwinding would lose the other wakes, and would abort the
/// process if the caller was itself unwinding.
#[inline(always)]
pub(crate) fn deliver(wakers: impl IntoIterator<Item = Waker>) -> bool {
    let mut is_whole = true;
    for waker in wakers {
        is_whole &= contain(|| waker.wake()).is_some();
    }
    is_whole
}

/// For a mutex whose data no panic can leave half changed, so that its poison means nothing.
#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cold]
fn drop_payload(mut payload: Box<dyn Any + Send>) {
    for _ in 0..MOST_PAYLOADS {
        match catch_unwind(AssertUnwindSafe(move || drop(payload))) {
            Ok(()) => return,
            Err(next) => payload = next,
        }
    }
    mem::forget(payload);
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use std::panic::resume_unwind;
    use std::sync::Arc;

    use super::*;

    #[test]
    fn payloads_that_panic_when_dropped_are_all_freed() {
        struct Chain(Vec<Arc<()>>);

        impl Drop for Chain {
            fn drop(&mut self) {
                if self.0.pop().is_some() {
                    resume_unwind(Box::new(Self(mem::take(&mut self.0))));
                }
            }
        }

        let link = Arc::new(());
        let chain = Chain(vec![Arc::clone(&link); 3]);
        assert!(contain(move || resume_unwind(Box::new(chain))).is_none());
        assert_eq!(Arc::strong_count(&link), 1);
    }

    #[test]
    fn an_endless_chain_of_payloads_is_cut_short() {
        /// It has no size, so the last one leaks nothing.
        struct Endless;

        impl Drop for Endless {
            fn drop(&mut self) {
                resume_unwind(Box::new(Self));
            }
        }

        assert!(contain(|| drop(Endless)).is_none());
    }
}
