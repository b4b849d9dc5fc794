//! The same source, compiled once against tokio and its companions, and once against this crate.

#![allow(clippy::duplicate_mod, reason = "that is the point")]

use std::panic::{self, AssertUnwindSafe};

#[path = "."]
mod on_tokio {
    use tokio::sync;
    use tokio_stream::wrappers::ReceiverStream;
    use tokio_util::sync::{PollSemaphore, PollSendError, PollSender};
    #[cfg(feature = "tower")]
    use tower::limit::concurrency as limit;

    mod budget;
    mod channel;
    mod items;
    #[cfg(feature = "tower")]
    mod limits;
    mod once_cell;
    mod poll_semaphore;
    pub(super) mod poll_sender;
    mod receiver_stream;
    pub(super) mod scripts;
}

#[path = "."]
mod on_heartlock {
    #[cfg(feature = "tower")]
    use heartlock::tower as limit;
    use heartlock::{PollSemaphore, PollSendError, PollSender, ReceiverStream, sync};

    mod budget;
    mod channel;
    mod items;
    #[cfg(feature = "tower")]
    mod limits;
    mod once_cell;
    mod poll_semaphore;
    pub(super) mod poll_sender;
    mod receiver_stream;
    pub(super) mod scripts;
}

#[track_caller]
fn assert_panics_with<T>(expected: &str, body: impl FnOnce() -> T) {
    let Err(payload) = panic::catch_unwind(AssertUnwindSafe(body)) else { panic!("no panic") };
    let found = payload.downcast_ref::<String>().map(String::as_str);
    let found = found.or(payload.downcast_ref::<&str>().copied()).expect("a message");
    assert!(found.starts_with(expected), "{found}");
}

/// `outcomes` must each occur, or the scripts prove too little.
fn assert_same_histories(runs: [fn(u64) -> Vec<String>; 2], outcomes: &[&str]) {
    let mut unseen = outcomes.to_vec();
    for seed in 0..if cfg!(miri) { 2 } else { 500 } {
        let [ours, theirs] = runs.map(|run| run(seed));
        let same = ours.iter().zip(&theirs).take_while(|(ours, theirs)| ours == theirs).count();
        let lead_up = &ours[same.saturating_sub(12)..same];
        assert_eq!(ours.get(same), theirs.get(same), "seed {seed}, after {lead_up:#?}");
        unseen.retain(|outcome| !ours.iter().any(|line| line.contains(outcome)));
    }
    assert!(unseen.is_empty() || cfg!(miri), "never seen: {unseen:?}");
}

#[test]
fn random_programs_see_the_same_channel() {
    assert_same_histories(
        [on_heartlock::scripts::channel, on_tokio::scripts::channel],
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
fn random_programs_see_the_same_once_cell() {
    assert_same_histories(
        [on_heartlock::scripts::once_cell, on_tokio::scripts::once_cell],
        &["init Ok(Ok", "init Ok(Err", "init Err(Elapsed", "set Ok", "InitializingE", "AlreadyI"],
    );
}

#[test]
fn random_programs_see_the_same_poll_sender() {
    assert_same_histories(
        [on_heartlock::poll_sender::script, on_tokio::poll_sender::script],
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
