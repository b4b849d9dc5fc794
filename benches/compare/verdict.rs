//! How the default policy did beside the lock that it would replace, and whether it met its targets.

use crate::measure::{Measured, Rounds};
use crate::rows::Target;
use crate::support::locks::Lock;

pub(crate) struct Verdict<'a> {
    pub(crate) ours: &'a Rounds,
    pub(crate) base: &'a Rounds,
    /// The fastest peer of the same kind as the base, async or blocking.
    pub(crate) best_peer: (Lock, &'a Rounds),
    /// The fastest of those that a task could use in place of an async lock.
    pub(crate) best_other: Option<(Lock, &'a Rounds)>,
    pub(crate) no_lock: Option<&'a Rounds>,
    targets: &'a [Target],
}

impl<'a> Verdict<'a> {
    /// `None` if a filter left out this crate or the row's base.
    pub(crate) fn of(Measured { row, locks }: &'a Measured) -> Option<Self> {
        let base = row.load.base();
        let best = |is_like_base: bool| {
            let rivals = locks.iter().filter(|(lock, _)| !lock.is_ours() && **lock != Lock::NoLock);
            let rivals =
                rivals.filter(|(lock, _)| (lock.is_async() == base.is_async()) == is_like_base);
            let best = rivals.max_by(|(_, a), (_, b)| a.per_second().total_cmp(&b.per_second()));
            best.map(|(&lock, rounds)| (lock, rounds))
        };
        Some(Self {
            ours: locks.get(&Lock::Heartlock)?,
            base: locks.get(&base)?,
            best_peer: best(true)?,
            best_other: best(false),
            no_lock: locks.get(&Lock::NoLock),
            targets: &row.targets,
        })
    }

    /// A line for each target that was missed.
    pub(crate) fn misses(&self) -> impl Iterator<Item = String> {
        let Self { ours, base, best_peer: (peer, best), best_other, .. } = *self;
        self.targets.iter().filter_map(move |&target| match target {
            Target::SpeedAtLeast(least) => {
                let found = ours.speed_over(base).median;
                (found < least).then(|| format!("speed {found:.3}, under {least}"))
            }
            Target::SpeedOfBestPeer(least) => {
                let found = ours.speed_over(best).median;
                (found < least).then(|| format!("{found:.3} of {}, under {least}", peer.name()))
            }
            Target::SpeedOfBestOther(least) => {
                let (other, rounds) = best_other?;
                let found = ours.speed_over(rounds).median;
                (found < least).then(|| format!("{found:.3} of {}, under {least}", other.name()))
            }
            Target::TailWaitAtMost(most) => {
                let found = ours.p999()? / base.p999()?;
                (found > most).then(|| format!("99.9th percentile wait {found:.2}, over {most}"))
            }
            Target::CpuAtMost(most) => {
                let found = ours.cpu_over(base).median;
                (found > most).then(|| format!("CPU time {found:.3}, over {most}"))
            }
            Target::WorstWaitAtMost(most, millis) => {
                let (worst, bases) = ours.worst().zip(base.worst())?;
                (worst > (bases * most).max(millis * 1e6))
                    .then(|| format!("worst wait {:.2}, over {most}", worst / bases))
            }
            Target::NobodyStarved => (ours.least_share() == 0.0).then(|| "somebody starved".into()),
        })
    }
}
