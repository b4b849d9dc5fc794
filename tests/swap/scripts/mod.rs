//! Seeded random scripts, run under a paused clock on tokio's locks and on these. Who does what, in
//! which order, at which instant and with which result must all be the same.
//!
//! `HEARTLOCK_SEEDS` sets how many scripts each test runs.

#![allow(clippy::duplicate_mod, reason = "one source is compiled against each")]

mod script;

use script::Script;
use script::Wish::{self, Lock, Permits, Read, Write};

use crate::support::patience::setting;

#[path = "."]
mod theirs {
    use tokio::sync;
    pub(super) mod run;
}

#[path = "."]
mod ours {
    use heartlock as sync;
    pub(super) mod run;
}

fn compare(wishes: &[Wish]) {
    let mut differences = (0..setting("HEARTLOCK_SEEDS").unwrap_or(500)).filter_map(|seed| {
        let (script, counts) = (Script::draw(seed, wishes), seed % 2 == 0);
        let (theirs, ours) =
            (theirs::run::history(&script, counts), ours::run::history(&script, counts));
        let at = theirs.iter().zip(&ours).position(|(theirs, ours)| theirs != ours)?;
        Some((at, seed, theirs, ours))
    });
    let Some(first) = differences.next() else { return };
    let others: Vec<_> = differences.collect();
    let count = others.len() + 1;
    let (at, seed, theirs, ours) = others.into_iter().fold(first, Ord::min);
    let next = |history: &[String]| history[at..history.len().min(at + 4)].join("\n");
    panic!(
        "{count} scripts differ, and seed {seed} soonest. Both begin\n{}\n\ntokio goes on\n{}\n\nand heartlock\n{}",
        theirs[..at].join("\n"),
        next(&theirs),
        next(&ours)
    );
}

#[test]
fn a_mutex_has_the_history_of_tokios() {
    compare(&[Lock]);
}

#[test]
fn a_rwlock_has_the_history_of_tokios() {
    compare(&[Read, Read, Write]);
}

#[test]
fn a_semaphore_has_the_history_of_tokios() {
    compare(&[Permits(0), Permits(1), Permits(1), Permits(1), Permits(2), Permits(3), Permits(4)]);
}

#[test]
fn all_three_together_have_the_history_of_tokios() {
    compare(&[Lock, Read, Write, Permits(1), Permits(3)]);
}
