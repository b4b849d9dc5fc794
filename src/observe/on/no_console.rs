//! Without `--cfg tokio_unstable` there is no tokio-console. `console.rs` says what each of these is.

use super::holding::Holding;
use super::site::Label;
use crate::observe::{Ending, Share};

pub(super) struct Resource;

impl Resource {
    pub(super) const fn new(_permits: usize) -> Self {
        Self
    }

    #[inline]
    pub(super) const fn set_label(&mut self, _: Label) {}

    #[inline]
    pub(super) fn change_hold(&self, _: Label, _: Holding, _to: Option<Share>) {}

    #[inline]
    pub(super) fn add_permits(&self, _: Label, _: usize) {}

    #[inline]
    pub(super) fn remove_permits(&self, _: Label, _: usize) {}
}

#[derive(Default)]
pub(super) struct Operation;

impl Operation {
    #[inline]
    pub(super) unsafe fn begin(&self, _: &Resource, _: Label, _: Share) {}

    #[inline]
    pub(super) unsafe fn end(&self, _: Ending) {}
}
