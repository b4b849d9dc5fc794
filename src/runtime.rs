//! What the locks ask of the runtime: tokio's cooperative budget, if the feature is on.

#[cfg(feature = "tokio")]
mod budget {
    use std::task::{Context, Poll};

    use tokio::task::coop;

    #[inline]
    pub(crate) fn has_budget() -> bool {
        coop::has_budget_remaining()
    }

    /// Call only if [`has_budget`]. Without budget, tokio would put off a wake until the worker
    /// next parks, which it never does under a foreign `block_on`.
    #[inline]
    pub(crate) fn spend_budget(cx: &mut Context<'_>) {
        if let Poll::Ready(unit) = coop::poll_proceed(cx) {
            unit.made_progress();
            // Its destructor now has nothing to restore, and is a call that is not inlined.
            std::mem::forget(unit);
        }
    }
}

#[cfg(not(feature = "tokio"))]
mod budget {
    #[inline]
    pub(crate) fn has_budget() -> bool {
        true
    }

    #[inline]
    pub(crate) fn spend_budget(_: &mut std::task::Context<'_>) {}
}

pub(crate) use budget::{has_budget, spend_budget};

/// The number that the running tokio task's id prints as.
#[cfg(all(feature = "diagnostics", feature = "tokio"))]
#[inline]
pub(crate) fn task_id() -> Option<u64> {
    use std::hash::{Hash, Hasher};

    /// Hashing is the one way to get the number out of an id without formatting it.
    struct Number(u64);

    impl Hasher for Number {
        #[inline]
        fn write_u64(&mut self, number: u64) {
            self.0 = number;
        }

        fn write(&mut self, bytes: &[u8]) {
            self.0 = bytes.iter().fold(self.0, |sum, &byte| sum.rotate_left(8) ^ u64::from(byte));
        }

        #[inline]
        fn finish(&self) -> u64 {
            self.0
        }
    }

    let mut number = Number(0);
    tokio::task::try_id()?.hash(&mut number);
    Some(number.finish())
}

#[cfg(all(feature = "diagnostics", not(feature = "tokio")))]
#[inline]
pub(crate) fn task_id() -> Option<u64> {
    None
}
