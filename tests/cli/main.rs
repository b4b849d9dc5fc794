//! Runs the real `cargo-heartlock` on workspaces that are made in temporary folders.

mod check;
mod files;
mod manifests;
mod patch;
mod registry;
mod rewriting;
mod sandbox;
