//! The error that a marked mutex gives.

use std::error::Error;
use std::fmt;
use std::panic::Location;

/// A [`RobustMutex`](crate::RobustMutex)'s data was changed by a guard that was never committed.
///
/// The lock was acquired all the same, and this holds the guard, `G`. To clear the mark, take the
/// guard with [`into_inner`](Self::into_inner), repair the data, and commit.
pub struct Abandoned<G = ()> {
    location: &'static Location<'static>,
    inner: G,
}

impl<G> Abandoned<G> {
    /// `inner`, as an error if there is a mark.
    #[inline]
    pub(super) fn check(mark: Option<&'static Location<'static>>, inner: G) -> Result<G, Self> {
        match mark {
            None => Ok(inner),
            Some(location) => Err(Self { location, inner }),
        }
    }

    /// Where the guard that abandoned its update was acquired. If repairs have been abandoned
    /// too, this is still the first.
    pub fn location(&self) -> &'static Location<'static> {
        self.location
    }

    /// The guard, for a look at the data as it was left.
    pub fn get_ref(&self) -> &G {
        &self.inner
    }

    /// The guard. The mutex stays marked until it, or a later one, is committed.
    pub fn into_inner(self) -> G {
        self.inner
    }

    /// Unlocks, and gives an error that borrows nothing and so can be passed up.
    ///
    /// ```
    /// use heartlock::{Abandoned, RobustMutex};
    ///
    /// fn balance(account: &RobustMutex<u64>) -> Result<u64, Box<dyn std::error::Error>> {
    ///     Ok(*account.blocking_lock().map_err(Abandoned::without_guard)?)
    /// }
    ///
    /// let account = RobustMutex::new(10);
    /// *account.blocking_lock().unwrap() -= 3;
    /// assert!(balance(&account).is_err());
    /// ```
    pub fn without_guard(self) -> Abandoned {
        Abandoned { location: self.location, inner: () }
    }
}

impl<G> fmt::Debug for Abandoned<G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let location = self.location;
        f.debug_struct("Abandoned")
            .field("location", &format_args!("{location}"))
            .finish_non_exhaustive()
    }
}

impl<G> fmt::Display for Abandoned<G> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the guard acquired at {} changed the data and did not commit", self.location)
    }
}

impl<G> Error for Abandoned<G> {}
