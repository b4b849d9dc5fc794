//! A pointer between nodes that can be claimed, and marked by a dispatcher that found it busy.

use std::ptr::{self, NonNull};

use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};
use crate::sys::unlikely;

/// `None` is the end of the queue in `head` or a `next`, and its front in `tail` or a `prev`.
pub(super) type Target<N> = Option<NonNull<N>>;

const CLAIMED: usize = 0b001;
const OWED: usize = 0b010;
/// A joiner has linked in since the claim began.
const JOINED: usize = 0b100;
const FLAGS: usize = CLAIMED | OWED | JOINED;

#[inline]
pub(super) fn pack<N>(target: Target<N>) -> *mut N {
    target.map_or(ptr::null_mut(), NonNull::as_ptr)
}

#[inline]
fn target_of<N>(bits: *mut N) -> Target<N> {
    NonNull::new(bits.map_addr(|addr| addr & !FLAGS))
}

#[inline]
fn with<N>(bits: *mut N, flags: usize) -> *mut N {
    bits.map_addr(|addr| addr | flags)
}

#[inline]
fn has<N>(bits: *mut N, flag: usize) -> bool {
    bits.addr() & flag != 0
}

/// Whether a dispatcher gave up on a link that the caller had, and left its work to the caller.
#[derive(Clone, Copy, Default)]
#[must_use = "an owed dispatch that is dropped is a lost wake"]
pub(crate) struct Owed(pub(crate) bool);

impl std::ops::BitOrAssign for Owed {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// What to do about a link that somebody else has claimed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum IfBusy {
    Mark,
    Fail,
}

impl IfBusy {
    #[inline(always)]
    fn applied_to<N>(self, busy: *mut N) -> Option<*mut N> {
        unlikely();
        (self == Self::Mark).then(|| with(busy, OWED))
    }
}

pub(super) struct Link<N>(AtomicPtr<N>);

impl<N> Link<N> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        const { assert!(align_of::<N>() > FLAGS) };
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// For a link that no other thread can reach; publishing the node, or Q5, orders this store.
    #[inline(always)]
    pub(super) fn init(&self, target: Target<N>) {
        self.0.store(pack(target), Relaxed);
    }

    /// What [`init`](Self::init) stored, in a link that is not in the list.
    pub(super) fn peek(&self) -> Target<N> {
        target_of(self.0.load(Relaxed))
    }

    /// No target, and no claim. Acquire: shows what was done under the last claim.
    #[inline(always)]
    pub(super) fn is_vacant(&self) -> bool {
        self.0.load(Acquire).is_null()
    }

    /// Acquire: as in [`is_vacant`](Self::is_vacant).
    #[inline(always)]
    pub(super) fn is_claimed(&self) -> bool {
        has(self.0.load(Acquire), CLAIMED)
    }

    /// Applies `change` atomically, unless it declines. Gives the value that it was applied to.
    #[inline(always)]
    fn update(
        link: &AtomicPtr<N>,
        order: Ordering,
        change: impl Fn(*mut N) -> Option<*mut N>,
    ) -> Option<*mut N> {
        let mut bits = link.load(Relaxed);
        loop {
            match link.compare_exchange(bits, change(bits)?, order, Relaxed) {
                // Not `bits`, which may have the provenance of an earlier node at that address.
                Ok(found) => return Some(found),
                Err(changed) => bits = changed,
            }
        }
    }

    /// Never waits.
    #[inline(always)]
    pub(super) fn try_claim(&self, if_busy: IfBusy) -> Option<Claim<N>> {
        // Acquire: a claimant sees the target node, and what the last claimant did. Release: a
        // mark carries the change that wanted a dispatch to whoever now has to run it. That is
        // why a link that is marked already is written again.
        let before = Self::update(&self.0, AcqRel, |bits| {
            if has(bits, CLAIMED) { if_busy.applied_to(bits) } else { Some(with(bits, CLAIMED)) }
        })?;
        (!has(before, CLAIMED))
            .then(|| Claim { link: NonNull::from(&self.0), target: target_of(before) })
    }

    /// Points a `prev` at a new predecessor, unless its owner has claimed it.
    #[inline(always)]
    pub(super) fn try_redirect(&self, to: Target<N>, if_busy: IfBusy) -> bool {
        // Acquire: the owner's last look at the old predecessor comes before that node is freed.
        // Release: the owner sees the new predecessor; a mark works as in `try_claim`.
        let before = Self::update(&self.0, AcqRel, |bits| {
            if has(bits, CLAIMED) { if_busy.applied_to(bits) } else { Some(pack(to)) }
        });
        before.is_some_and(|bits| !has(bits, CLAIMED))
    }

    /// Links a joiner in, through any claim: a join waits for nobody.
    ///
    /// # Safety
    /// `link` is `head`, or the `next` of the node that the joiner's swap returned.
    #[inline(always)]
    pub(super) unsafe fn link_in(link: NonNull<Self>, joiner: NonNull<N>) -> Owed {
        // SAFETY: Q4 keeps the link alive up to the write, and only the atomic is borrowed.
        let link = unsafe { &(*link.as_ptr()).0 };
        // Release: publishes the joiner. A mark needs no more, as its taker goes on to claim `head`.
        let before = Self::update(link, Release, |bits| {
            let kept = if has(bits, CLAIMED) { (bits.addr() & FLAGS) | JOINED } else { 0 };
            Some(with(joiner.as_ptr(), kept))
        });
        Owed(before.is_some_and(|bits| bits.addr() & FLAGS == OWED))
    }
}

/// The sole right to change a link, apart from a joiner's right to link in behind the tail.
///
/// It holds no reference, because ending it may be what lets the link's node be freed.
#[must_use = "a claim that is not ended blocks the neighbours for ever"]
pub(super) struct Claim<N> {
    link: NonNull<AtomicPtr<N>>,
    target: Target<N>,
}

impl<N> Claim<N> {
    #[inline(always)]
    pub(super) fn target(&self) -> Target<N> {
        self.target
    }

    /// Takes effect when the claim ends.
    #[inline(always)]
    pub(super) fn retarget(&mut self, target: Target<N>) {
        self.target = target;
    }

    #[inline(always)]
    fn atomic<'a>(&self) -> &'a AtomicPtr<N> {
        // SAFETY: Q2 keeps a claimed `next` alive, a `prev` is claimed by its owner (Q3), and
        // `head` is in a header that the claimant borrows. Each caller's write is its last use.
        unsafe { self.link.as_ref() }
    }

    #[inline(always)]
    pub(super) fn end(self) -> Owed {
        // Release: the next claimant sees this one's work. A mark is as in `link_in`.
        let before = Link::update(self.atomic(), Release, |bits| {
            Some(pack(if has(bits, JOINED) { target_of(bits) } else { self.target }))
        });
        Owed(before.is_some_and(|bits| has(bits, OWED)))
    }

    /// Ends a claim on an empty `next`, and leaves a mark for the joiner that is about to fill it.
    /// False, with no mark, if that joiner has got there.
    #[inline(always)]
    pub(super) fn end_marking_for_joiner(self) -> bool {
        // Relaxed: the caller has `head`, and ends that claim after this one.
        let before = Link::update(self.atomic(), Relaxed, |bits| {
            Some(target_of(bits).map_or(with(ptr::null_mut(), OWED), NonNull::as_ptr))
        });
        before.is_some_and(|bits| target_of(bits).is_none())
    }

    /// Drops a claim on a link of a node that is now unlinked, and so beyond any new mark.
    #[inline(always)]
    pub(super) fn discard(self) -> Owed {
        // Relaxed: a marker held the link to this node, which the caller has claimed since.
        Owed(has(self.atomic().load(Relaxed), OWED))
    }
}
