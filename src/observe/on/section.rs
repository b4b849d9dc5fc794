//! A section of `run` begins in its caller's task, and may end in another. So that neither is blamed
//! for the other's locks, whatever is held or awaited during its polls is marked as the section's.

use super::actor::Who;
use super::holding::Holding;
use super::local::Local;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct SectionId(pub(super) u64);

impl SectionId {
    pub(super) const NONE: Self = Self(0);

    #[inline]
    pub(super) fn current() -> Self {
        Local::with(|local| local.section.get())
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Section {
    id: SectionId,
    /// The section may have dropped its guard, so this may be somebody else's by now.
    guard: Holding,
}

impl Section {
    #[inline]
    pub(crate) fn given(guard: Holding) -> Self {
        Self { id: guard.give_to_section(), guard }
    }

    #[inline]
    pub(crate) fn poll<R>(self, poll: impl FnOnce() -> R) -> R {
        struct Restore(SectionId);

        impl Drop for Restore {
            #[inline]
            fn drop(&mut self) {
                Local::with(|local| local.section.set(self.0));
            }
        }

        let _outer = Restore(Local::with(|local| local.section.replace(self.id)));
        poll()
    }

    pub(crate) fn settle_here(self) {
        self.guard.follow_section(self.id, Who::current());
    }
}
