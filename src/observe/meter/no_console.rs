//! Without `--cfg tokio_unstable` there is no tokio-console. `console.rs` says what each of these is.

use super::label::Label;
use crate::observe::{Ending, Share};

pub(super) struct Resource;

#[rustfmt::skip]
impl Resource {
    #[inline(always)] pub(super) const fn new(_permits: usize) -> Self { Self }
    #[inline(always)] pub(super) const fn set_label(&mut self, _: Label) {}
    #[inline(always)] pub(super) fn change_hold(&self, _: Label, _: Option<Share>, _: Option<Share>) {}
    #[inline(always)] pub(super) fn add_permits(&self, _: Label, _: usize) {}
    #[inline(always)] pub(super) fn remove_permits(&self, _: Label, _: usize) {}
}

#[derive(Default)]
pub(super) struct Operation(());

#[rustfmt::skip]
impl Operation {
    #[inline(always)] pub(super) fn begin(_: &Resource, _: Label, _: Share) -> Self { Self(()) }
    #[inline(always)] pub(super) fn end(&self, _: Ending) {}
}
