//! The measuring tools that the `compare` and `per_op` benchmarks share.

pub(crate) mod channel;
mod contend;
pub(crate) mod load;
pub(crate) mod locks;
mod no_lock;
pub(crate) mod pass;
pub(crate) mod queue;
mod services;
pub(crate) mod stats;
mod targets;
pub(crate) mod work;

/// Whether `cargo bench` started this process. `cargo test --all-targets` also starts it.
pub(crate) fn is_benchmarking() -> bool {
    std::env::args().any(|argument| argument == "--bench")
}
