//! Edits `Cargo.toml` files, keeping their comments and layout.

mod dependency;
mod document;
mod installation;
mod patches;
mod supply;
pub(crate) mod tables;

pub(crate) use dependency::{Additions, Need, add_heartlock, share_heartlock, shares_without_sync};
pub(crate) use document::Manifest;
pub(crate) use patches::{PatchedCopy, patched_copies};
pub(crate) use supply::{Request, Supply};
