//! What the benchmarks share: statistics, tables and charts, and a way to measure another build.

pub mod chart;
pub mod figures;
pub mod page;
pub mod stats;

use std::path::Path;

/// Whether `cargo bench` started this process. `cargo test --all-targets` also starts it.
pub fn is_benchmarking() -> bool {
    has_flag("--bench")
}

pub fn has_flag(flag: &str) -> bool {
    std::env::args().any(|argument| argument == flag)
}

/// The library's folder.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("this package is inside it")
}
