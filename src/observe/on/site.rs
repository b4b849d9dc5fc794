//! Lines of the user's code: the one that asks for a lock, and the one that built it.

use std::fmt;
use std::panic::Location;

use super::actor::Who;
use super::clock::Moment;
use super::slot::Origin;
use crate::observe::{LockKind, Share};

/// Where and how the user's code asked for the lock.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    location: &'static Location<'static>,
    manner: Manner,
}

impl Site {
    #[inline]
    #[track_caller]
    pub(crate) const fn caller() -> Self {
        Self { location: Location::caller(), manner: Manner::TRY }
    }

    #[inline]
    pub(crate) fn in_future<F>(self, future: *const F) -> Self {
        const { assert!(size_of::<F>() >= Manner::LEAST_FUTURE_SIZE) };
        Self { manner: Manner(future.addr()), ..self }
    }

    #[inline]
    pub(crate) fn blocking(self, is_endless: bool) -> Self {
        Self { manner: if is_endless { Manner::BLOCKING } else { Manner::TIMED }, ..self }
    }

    #[inline]
    pub(crate) fn wishing(self, share: Share) -> Wish {
        Wish(self, share)
    }

    #[inline(always)]
    pub(super) fn here_and_now(self) -> Origin {
        let Self { location, manner } = self;
        Origin { location, manner, since: Moment::recent(), who: Who::current() }
    }
}

/// What a waiter wants, and where it asked.
#[derive(Clone, Copy)]
pub(crate) struct Wish(pub(super) Site, pub(super) Share);

/// How a lock was asked for: one of the constants, or else the address of a lock future.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Manner(pub(super) usize);

impl Manner {
    pub(super) const TRY: Self = Self(0);
    pub(super) const BLOCKING: Self = Self(1);
    /// Blocking, with a deadline.
    pub(super) const TIMED: Self = Self(2);
    /// A hold of `run` whose task has been spawned, and has yet to start. It is no task's meanwhile.
    pub(super) const MOVING: Self = Self(3);
    const LEAST_FUTURE_SIZE: usize = 10 * size_of::<usize>();

    /// Whether both are futures that took up some of the same memory, and so never lived together.
    pub(super) fn overlaps(self, other: Self) -> bool {
        self.0.min(other.0) > Self::MOVING.0 && self.0.abs_diff(other.0) < Self::LEAST_FUTURE_SIZE
    }
}

/// What a lock is, and the line or the name that it is known by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Label {
    pub(crate) kind: LockKind,
    pub(crate) known_as: KnownAs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum KnownAs {
    Name(&'static str),
    Line(&'static Location<'static>),
}

impl Label {
    #[inline]
    #[track_caller]
    pub(crate) const fn caller(kind: LockKind) -> Self {
        Self { kind, known_as: KnownAs::Line(Location::caller()) }
    }

    #[inline]
    pub(crate) const fn named(self, name: &'static str) -> Self {
        Self { kind: self.kind, known_as: KnownAs::Name(name) }
    }

    pub(crate) fn name(self) -> Option<&'static str> {
        if let KnownAs::Name(name) = self.known_as { Some(name) } else { None }
    }

    pub(crate) fn built_at(self) -> Option<&'static Location<'static>> {
        if let KnownAs::Line(location) = self.known_as { Some(location) } else { None }
    }

    /// How reports and events refer to the lock.
    pub(crate) fn title(self, id: u64) -> String {
        match self.known_as {
            KnownAs::Name(name) => format!("{:?} #{id} {name:?}", self.kind),
            line @ KnownAs::Line(_) => format!("{:?} #{id} from {line}", self.kind),
        }
    }
}

impl LockKind {
    /// What whoever is in a waiter's way has done.
    pub(crate) fn verb(self) -> &'static str {
        match self {
            Self::Mutex | Self::RwLock | Self::Semaphore => "acquired",
            Self::Channel => "last received from",
            Self::OnceCell => "began to initialise",
        }
    }
}

impl fmt::Display for KnownAs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => f.write_str(name),
            Self::Line(location) => write!(f, "{}:{}", location.file(), location.line()),
        }
    }
}
