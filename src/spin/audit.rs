//! Lets the models check each node's lifetime. Nothing, in any other build.

#[cfg(all(test, heartlock_loom))]
pub(super) use checked::*;
#[cfg(not(all(test, heartlock_loom)))]
pub(super) use unchecked::*;

#[cfg(not(all(test, heartlock_loom)))]
mod unchecked {
    pub(crate) use std::mem::drop as free;

    pub(crate) struct Audit;

    impl Audit {
        pub(crate) fn new() -> Self {
            Self
        }

        #[inline]
        pub(crate) fn used(&self) {}

        #[inline]
        pub(crate) fn set_spare(&self, _: bool) {}
    }
}

#[cfg(all(test, heartlock_loom))]
mod checked {
    use std::any::Any;
    use std::cell::RefCell;

    use loom::alloc::Track;

    /// Fails a model that leaks a node, uses a spare or freed one, or recycles one without being
    /// ordered after every use of it.
    pub(crate) struct Audit {
        spare: loom::cell::Cell<bool>,
        leak_check: std::cell::Cell<Option<Track<()>>>,
    }

    impl Audit {
        pub(crate) fn new() -> Self {
            Self { spare: loom::cell::Cell::new(false), leak_check: Some(Track::new(())).into() }
        }

        pub(crate) fn used(&self) {
            assert!(!self.spare.get(), "a node was used after it went back to the pool");
        }

        pub(crate) fn set_spare(&self, spare: bool) {
            self.spare.set(spare);
        }
    }

    thread_local!(static FREED: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) });

    /// Holds the memory back. Whether the allocator reuses an address varies from run to run, and
    /// loom needs each comparison of links to come out the same when it replays a schedule.
    pub(crate) fn free<N: AsRef<Audit> + 'static>(node: Box<N>) {
        let audit = N::as_ref(&node);
        audit.set_spare(true);
        assert!(audit.leak_check.take().is_some(), "a node was freed twice");
        FREED.with_borrow_mut(|freed| freed.push(node));
    }

    /// Call between two runs of a model.
    pub(crate) fn release_freed_memory() {
        FREED.take();
    }
}
