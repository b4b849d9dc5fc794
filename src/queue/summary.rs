//! What a header tells those who have not taken its lock.

const LOCKED: u64 = 1;
const HAS_WAITERS: u64 = 2;
const IS_HOT: u64 = 4;
const PERMIT_SHIFT: u32 = 3;

/// See the [table](super).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    Open,
    Barred,
    Hot,
    Passing,
}

impl Mode {
    #[inline(always)]
    pub(crate) fn is_hot(self) -> bool {
        matches!(self, Self::Hot | Self::Passing)
    }
}

/// The free permits, the mode, and the header's lock, in one atomic's worth.
#[derive(Clone, Copy)]
pub(crate) struct Summary(pub(super) u64);

impl Summary {
    pub(super) const LOCKED: u64 = LOCKED;

    #[inline(always)]
    pub(super) fn new(free: u64, mode: Mode) -> Self {
        let flags = match mode {
            Mode::Open => 0,
            Mode::Barred => HAS_WAITERS,
            Mode::Hot => IS_HOT,
            Mode::Passing => HAS_WAITERS | IS_HOT,
        };
        Self((free << PERMIT_SHIFT) | flags)
    }

    #[inline(always)]
    pub(crate) fn free(self) -> u64 {
        self.0 >> PERMIT_SHIFT
    }

    #[inline(always)]
    pub(crate) fn mode(self) -> Mode {
        match self.0 & (HAS_WAITERS | IS_HOT) {
            0 => Mode::Open,
            HAS_WAITERS => Mode::Barred,
            IS_HOT => Mode::Hot,
            _ => Mode::Passing,
        }
    }

    /// Whether anyone may take what is free.
    #[inline(always)]
    pub(super) fn is_open(self) -> bool {
        self.0 & (LOCKED | HAS_WAITERS) == 0
    }

    /// Whether the count may change without the lock: by a release, or by one who may pass.
    #[inline(always)]
    pub(super) fn is_unbarred(self) -> bool {
        self.0 & (LOCKED | HAS_WAITERS) == 0 || self.0 & (LOCKED | IS_HOT) == IS_HOT
    }

    #[inline(always)]
    pub(super) fn plus(self, permits: u64) -> Self {
        Self(self.0 + (permits << PERMIT_SHIFT))
    }

    #[inline(always)]
    pub(super) fn minus(self, permits: u32) -> Self {
        Self(self.0 - (u64::from(permits) << PERMIT_SHIFT))
    }
}
