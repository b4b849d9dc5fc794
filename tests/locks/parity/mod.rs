//! The same source, compiled once against `tokio::sync` and once against this crate.

#![allow(clippy::duplicate_mod, reason = "that is the point")]

use std::panic::{AssertUnwindSafe, catch_unwind};

macro_rules! against {
    ($name:ident, $($sync:ident)::+) => {
        #[path = "."]
        mod $name {
            use $($sync)::+ as sync;

            mod mutex;
            mod rwlock;
            mod semaphore;
        }
    };
}

against!(on_tokio, tokio::sync);
against!(on_heartlock, heartlock);

#[track_caller]
fn panic_message<T>(body: impl FnOnce() -> T) -> String {
    let payload = catch_unwind(AssertUnwindSafe(body)).err().expect("should have panicked");
    let literal = payload.downcast_ref::<&str>().map(|message| message.to_string());
    literal.unwrap_or_else(|| *payload.downcast().unwrap())
}

/// A guard formats as its data does, flags included.
#[track_caller]
fn assert_shows_a(guard: impl std::fmt::Debug + std::fmt::Display) {
    assert_eq!(format!("{guard:?} {guard:>3}"), "'a'   a");
}
