//! What each thread keeps for the hooks. It is one thread-local with no destructor, since finding
//! several, or asking whether one is still alive, is a good part of an acquisition's cost.

use std::cell::Cell;

use super::holding::HoldSlot;

thread_local! {
    static LOCAL: Local = const {
        Local {
            shard: Cell::new(0),
            owns_shard: Cell::new(false),
            spare: Cell::new(None),
            room: Cell::new(0),
        }
    };
}

pub(super) struct Local {
    /// Which part of each series this thread counts in.
    pub(super) shard: Cell<usize>,
    pub(super) owns_shard: Cell<bool>,
    /// The first of a list of vacant slots.
    pub(super) spare: Cell<Option<&'static HoldSlot>>,
    /// How many more that list may take. None, unless something will empty it when the thread ends.
    pub(super) room: Cell<usize>,
}

impl Local {
    #[inline(always)]
    pub(super) fn with<R>(body: impl FnOnce(&Self) -> R) -> R {
        let local = LOCAL.with(std::ptr::from_ref);
        // SAFETY: it has no destructor, so it lasts as long as this thread, which it never leaves.
        // `LocalKey::with` is not inlined round a large closure, and then finds it by an indirect call.
        body(unsafe { &*local })
    }
}
