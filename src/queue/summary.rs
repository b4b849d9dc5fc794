//! What a header tells those who have not taken its lock.

const LOCKED: u64 = 1;
const MODE: u64 = 0b110;
const PERMIT_SHIFT: u32 = 3;

/// See the [table](super).
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u64)]
pub(crate) enum Mode {
    Open = 0b000,
    Racing = 0b010,
    Passing = 0b100,
    Barred = 0b110,
}

/// The free permits, the mode, and the header's lock, in one atomic's worth.
#[derive(Clone, Copy)]
pub(crate) struct Summary(pub(super) u64);

impl Summary {
    pub(super) const LOCKED: u64 = LOCKED;

    #[inline(always)]
    pub(super) fn new(free: u64, mode: Mode) -> Self {
        Self((free << PERMIT_SHIFT) | mode as u64)
    }

    #[inline(always)]
    pub(crate) fn free(self) -> u64 {
        self.0 >> PERMIT_SHIFT
    }

    #[inline(always)]
    pub(crate) fn mode(self) -> Mode {
        match self.0 & MODE {
            0b000 => Mode::Open,
            0b010 => Mode::Racing,
            0b100 => Mode::Passing,
            _ => Mode::Barred,
        }
    }

    /// Whether it is in `mode`, and not locked.
    #[inline(always)]
    pub(super) fn is(self, mode: Mode) -> bool {
        self.0 & (LOCKED | MODE) == mode as u64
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
