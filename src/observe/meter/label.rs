//! What a lock is known by.

use std::panic::Location;

use crate::observe::nature::{Line, Nature};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Label {
    nature: Nature,
    pub(crate) known_as: KnownAs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum KnownAs {
    Name(&'static str),
    /// The line that built it.
    Line(Line),
}

impl Label {
    #[inline]
    #[track_caller]
    pub(crate) const fn caller(nature: Nature) -> Self {
        Self { nature, known_as: KnownAs::Line(Location::caller()) }
    }

    #[inline]
    pub(crate) const fn named(self, name: &'static str) -> Self {
        Self { nature: self.nature, known_as: KnownAs::Name(name) }
    }

    #[inline(always)]
    pub(crate) const fn nature(self) -> Nature {
        self.nature
    }

    pub(crate) fn name(self) -> Option<&'static str> {
        if let KnownAs::Name(name) = self.known_as { Some(name) } else { None }
    }

    pub(crate) fn built_at(self) -> Option<Line> {
        if let KnownAs::Line(line) = self.known_as { Some(line) } else { None }
    }

    /// Generic code, such as `Arc::default`, builds locks of many types at one line.
    pub(crate) fn data_type(self) -> Option<&'static str> {
        self.built_at().and(self.nature.data_type())
    }

    pub(super) fn shares_series_with(self, other: Self) -> bool {
        let place = |line: Line| (line.line(), line.file());
        self.built_at().map(place) == other.built_at().map(place)
            && (self.nature.kind(), self.name()) == (other.nature.kind(), other.name())
            && self.data_type() == other.data_type()
    }
}
