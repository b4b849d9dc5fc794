//! The meter without the `diagnostics` feature. `meter/mod.rs` says what each of these is for.

#![allow(dead_code, reason = "some are for features that may be off")]

use std::time::Duration;

use super::nature::{Line, Nature};
use super::{Ending, Share, Stake};

#[derive(Clone, Copy)]
pub(crate) struct Label(Nature);

#[rustfmt::skip]
impl Label {
    #[inline(always)] pub(crate) const fn caller(nature: Nature) -> Self { Self(nature) }
    #[inline(always)] pub(crate) const fn named(self, _: &'static str) -> Self { self }
    #[inline(always)] pub(crate) const fn nature(self) -> Nature { self.0 }
}

macro_rules! empty {
    ($($name:ident { $($function:item)* })*) => {$(
        #[derive(Clone, Copy, Debug, Default)]
        pub(crate) struct $name(());

        impl $name {
            $(#[inline(always)] $function)*
        }
    )*};
}

empty! {
    Counts {}
    Since {
        pub(crate) fn now() -> Self { Self(()) }
        pub(crate) fn age(self) -> Duration { Duration::ZERO }
    }
    SinceCell {
        pub(crate) fn set(&self, _: Since) {}
        pub(crate) fn get(&self) -> Since { Since(()) }
    }
    Timer {
        pub(crate) fn since(self) -> Since { Since(()) }
    }
    Wait {
        pub(crate) fn untimed() -> Self { Self(()) }
        pub(crate) fn disregard(&self) {}
        pub(crate) fn since(&self) -> Since { Since(()) }
    }
    Subject {
        pub(crate) fn name(self) -> Option<&'static str> { None }
        pub(crate) fn built_at(self) -> Option<Line> { None }
        pub(crate) fn note_skip(self, _: &Counts) {}
    }
    Meter {
        pub(crate) const fn new(_: usize) -> Self { Self(()) }
        pub(crate) const fn set_label(&mut self, _: Label) {}
        pub(crate) const fn set_name(&mut self, _: &'static str) {}
        pub(crate) fn rename(&self, _: &'static str) {}
        pub(crate) fn subject(&self) -> Subject { Subject(()) }
        pub(crate) fn begin_hold(&self, _: Option<&Counts>, _: Stake) -> Timer { Timer(()) }
        pub(crate) fn copy_hold(&self, _: Share) -> Timer { Timer(()) }
        pub(crate) fn change_hold(&self, _: Share, _: Share) {}
        pub(crate) fn end_hold(&self, _: Timer, _: Share) {}
        pub(crate) fn add_permits(&self, _: usize) {}
        pub(crate) fn remove_permits(&self, _: usize) {}
        pub(crate) fn note_refusal(&self) {}
        pub(crate) fn note_race_won(&self, _: Option<&Counts>, _: bool) {}
        pub(crate) fn begin_wait(&self, _: Share) -> Wait { Wait(()) }
        pub(crate) fn end_wait(&self, _: Option<&Counts>, _: &Wait, _: Share, _: Ending) {}
    }
}
