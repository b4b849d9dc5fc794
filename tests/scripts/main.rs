//! Seeded random scripts, run once on tokio's types and once on these. The two histories must be equal.
//!
//! `HEARTLOCK_SEEDS` sets how many scripts each test runs.

#![cfg(all(feature = "sync", not(heartlock_loom)))]
#![allow(clippy::duplicate_mod, reason = "one source is compiled against each")]

#[path = "../support/mod.rs"]
mod support;

mod engine;
mod lock_steps;

#[path = "."]
mod on_tokio {
    use tokio::sync;
    use tokio_stream::wrappers::ReceiverStream;
    use tokio_util::sync::{PollSendError, PollSender};

    pub(super) mod channel;
    pub(super) mod locks;
    pub(super) mod once_cell;
    pub(super) mod poll_sender;
}

#[path = "."]
mod on_heartlock {
    use heartlock::{PollSendError, PollSender, ReceiverStream, sync};

    pub(super) mod channel;
    pub(super) mod locks;
    pub(super) mod once_cell;
    pub(super) mod poll_sender;
}

use engine::assert_same_histories;
use lock_steps::Wish::{self, Lock, Permits, Read, Write};

fn compare_locks(wishes: &[Wish]) {
    assert_same_histories(
        |seed| on_tokio::locks::script(seed, wishes),
        |seed| on_heartlock::locks::script(seed, wishes),
        &["gives Ok", "gives Err(Busy", "all ended: true"],
    );
}

#[test]
fn a_mutex_has_the_history_of_tokios() {
    compare_locks(&[Lock]);
}

#[test]
fn a_rwlock_has_the_history_of_tokios() {
    compare_locks(&[Read, Read, Write]);
}

#[test]
fn a_semaphore_has_the_history_of_tokios() {
    compare_locks(&[
        Permits(0),
        Permits(1),
        Permits(1),
        Permits(1),
        Permits(2),
        Permits(3),
        Permits(4),
    ]);
}

#[test]
fn all_three_locks_together_have_the_history_of_tokios() {
    compare_locks(&[Lock, Read, Write, Permits(1), Permits(3)]);
}

#[test]
fn a_channel_has_the_history_of_tokios() {
    assert_same_histories(
        on_tokio::channel::script,
        on_heartlock::channel::script,
        &[
            "send Ok(Ok",
            "send Ok(Err(SendError",
            "send Err(Elapsed",
            "send_timeout Err(\"Timeout",
            "send_timeout Err(\"Closed",
            "try_send Err(\"Full",
            "reserve_many Ok(Ok(3",
            "reserve_many Err(Elapsed",
            "reserve_owned Ok(Ok",
            "recv Ok(None",
            "recv_many Ok(3",
            "try_recv Err(Disconnected",
            "closed Ok",
            "upgrade false",
        ],
    );
}

#[test]
fn a_once_cell_has_the_history_of_tokios() {
    assert_same_histories(
        on_tokio::once_cell::script,
        on_heartlock::once_cell::script,
        &["init Ok(Ok", "init Ok(Err", "init Err(Elapsed", "set Ok", "InitializingE", "AlreadyI"],
    );
}

#[test]
fn a_poll_sender_has_the_history_of_tokios() {
    assert_same_histories(
        on_tokio::poll_sender::script,
        on_heartlock::poll_sender::script,
        &[
            "reserve Pending",
            "reserve Ready(Ok",
            "reserve Ready(Err",
            "send Ok",
            "send Err",
            "abort true",
            "abort false",
            "next Ready(Some",
            "next Ready(None",
            "hint (1, Some(2))",
        ],
    );
}
