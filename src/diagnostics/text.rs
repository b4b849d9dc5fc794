//! Snapshots and reports as text of bounded length.

use std::collections::HashMap;
use std::fmt::{self, Display, Formatter};
use std::hash::Hash;
use std::time::Duration;

use super::party::{Access, Holder, Party, Receive, Waiter};
use super::report::{Report, Step, Suspicion};
use super::snapshot::Snapshot;
use crate::observe::nature::LockKind;
use crate::queue::roll::WaiterState;

/// Of holders, of waiters, of suspicions, and of the steps of one.
const MOST_LISTED: usize = 8;
const MOST_LOCKS: usize = 16;

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{} with waiters or untaken messages", Count(self.locks().len(), "lock"))?;
        for suspicion in self.suspicions().iter().take(MOST_LISTED) {
            write!(f, "\n\n{suspicion}")?;
        }
        write_rest(f, "\n\n", self.suspicions().len().saturating_sub(MOST_LISTED), "suspicion")?;
        for lock in self.locks().iter().take(MOST_LOCKS) {
            write!(f, "\n\n{lock}")?;
        }
        write_rest(f, "\n\n", self.locks().len().saturating_sub(MOST_LOCKS), "lock")
    }
}

impl Display for Suspicion {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match &self.0[..] {
            [only] if only.lock.kind == LockKind::Channel => {
                let actor = only.waiter.actor();
                write!(f, "Suspected deadlock: {actor} waits for room in its own channel")?;
            }
            [only] => {
                let actor = only.waiter.actor();
                write!(f, "Suspected deadlock: {actor} waits for a lock that it acquired itself")?;
            }
            steps => write!(f, "Suspected deadlock: a cycle of {} waiters", steps.len())?,
        }
        for Step { lock, waiter, holder } in self.0.iter().take(MOST_LISTED) {
            let verb = lock.verb();
            write!(f, "\n  {} waits at {} for {lock},", waiter.actor(), waiter.location())?;
            write!(f, "\n    which {} {verb} at {}", holder.actor(), holder.location())?;
        }
        write_rest(f, "\n  ", self.0.len().saturating_sub(MOST_LISTED), "waiter")
    }
}

impl Display for Snapshot {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let holders = Count(self.holders().len(), "holder");
        let waiters = Count(self.waiters().len(), "waiter");
        let title = self.identity;
        match (self.capacity(), self.last_receive()) {
            (None, _) => write!(f, "{title}: {holders}, {waiters}"),
            (Some(capacity), None) => {
                write!(f, "{title}: capacity {capacity}, {waiters}\n  no receive yet")
            }
            (Some(capacity), Some(receive)) => {
                write!(f, "{title}: capacity {capacity}, {waiters}\n  {receive}")
            }
        }?;
        write_groups(f, self.holders(), "holder", |it| (it.location(), it.access()))?;
        write_groups(f, self.waiters(), "waiter", |it| (it.location(), it.access(), it.state()))?;
        #[cfg(feature = "diagnostics")]
        {
            write!(
                f,
                "\n  acquisitions {}, contended {}, ",
                self.acquisitions(),
                self.contended()
            )?;
            write!(f, "handed over {}, cancelled {}, ", self.handed_over(), self.cancelled())?;
            write!(f, "skipped {}", self.skipped())?;
        }
        Ok(())
    }
}

impl Display for Holder {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write_party(f, "held", &self.0)
    }
}

impl Display for Receive {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let age = Age(" ", self.age(), " ago");
        write!(f, "last receive{age} by {} at {}", self.actor(), self.location())
    }
}

impl Display for Waiter {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write_party(f, "wanted", &self.party)?;
        f.write_str(match self.state() {
            WaiterState::Spinning => ": spinning",
            WaiterState::Parked => ": parked",
            WaiterState::HasTurn => ": has a turn",
            WaiterState::Skipped => ": skipped",
        })?;
        self.silent_for().map_or(Ok(()), |silence| Age(", silent for ", silence, "").fmt(f))
    }
}

fn write_party(f: &mut Formatter<'_>, verb: &str, party: &Party) -> fmt::Result {
    match party.access {
        Access::Lock => Ok(()),
        Access::Read => f.write_str("read "),
        Access::UpgradableRead => f.write_str("upgradable read "),
        Access::Write => f.write_str("write "),
        Access::Upgrade => f.write_str("upgrade "),
        Access::Permits(permits) => write!(f, "{} ", Count(permits, "permit")),
    }?;
    write!(f, "{verb}{} by {} at {}", Age(" for ", party.age, ""), party.actor, party.location)
}

/// One line for all the items that are alike, which shows the first of them.
fn write_groups<T: Display, K: Eq + Hash>(
    f: &mut Formatter<'_>,
    items: &[T],
    noun: &str,
    likeness: impl Fn(&T) -> K,
) -> fmt::Result {
    let mut sizes = HashMap::new();
    items.iter().for_each(|item| *sizes.entry(likeness(item)).or_insert(0) += 1);
    let groups = items.iter().filter_map(|item| Some((item, sizes.remove(&likeness(item))?)));
    let mut unlisted = items.len();
    for (first, size) in groups.take(MOST_LISTED) {
        write!(f, "\n  {first}")?;
        if size > 1 {
            write!(f, " (and {} more like it)", size - 1)?;
        }
        unlisted -= size;
    }
    write_rest(f, "\n  ", unlisted, noun)
}

fn write_rest(f: &mut Formatter<'_>, lead: &str, rest: usize, noun: &str) -> fmt::Result {
    if rest == 0 { Ok(()) } else { write!(f, "{lead}and {} not shown", Count(rest, noun)) }
}

struct Count<'a>(usize, &'a str);

impl Display for Count<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self(count, noun) = *self;
        write!(f, "{count} {noun}{}", if count == 1 { "" } else { "s" })
    }
}

/// With the words that go before and after it. All is left out if the age is too short to be known.
struct Age(&'static str, Duration, &'static str);

impl Display for Age {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self(before, age, after) = self;
        match age.as_millis() {
            ..10 => Ok(()),
            millis @ ..1_000 => write!(f, "{before}{millis} ms{after}"),
            _ => write!(f, "{before}{:.1} s{after}", age.as_secs_f64()),
        }
    }
}
