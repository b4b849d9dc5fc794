//! What both builds assert about panics and formatting.

use std::fmt::{Debug, Display};
use std::panic::{AssertUnwindSafe, catch_unwind};

#[track_caller]
pub(crate) fn panic_message<T>(body: impl FnOnce() -> T) -> String {
    let payload = catch_unwind(AssertUnwindSafe(body)).err().expect("should have panicked");
    let literal = payload.downcast_ref::<&str>().map(|message| message.to_string());
    literal.unwrap_or_else(|| *payload.downcast().unwrap())
}

#[track_caller]
pub(crate) fn assert_panics_with<T>(beginning: &str, body: impl FnOnce() -> T) {
    let found = panic_message(body);
    assert!(found.starts_with(beginning), "{found}");
}

/// A guard formats as its data does, flags included.
#[track_caller]
pub(crate) fn assert_shows_a(guard: impl Debug + Display) {
    assert_eq!(format!("{guard:?} {guard:>3}"), "'a'   a");
}
