//! One module for each release, named for its commit.

mod at_4a8ff4d;
mod at_537aa5f;
