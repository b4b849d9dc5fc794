//! Runs the real `cargo-heartlock` on workspaces that are made in temporary folders.

mod check;
mod files;
mod limits;
mod manifests;
mod modules;
mod options;
mod patch;
mod registry;
mod resolving;
mod rewriting;
mod sandbox;
mod writing;
