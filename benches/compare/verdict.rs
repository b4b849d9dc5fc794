//! How one policy did beside the lock that it would replace, and whether it met its targets.

use crate::harness::load::Primitive;
use crate::harness::locks::Lock;
use crate::manners::keeps_order;
use crate::measure::{Measured, Rounds};
use crate::rows::Target;

pub(crate) struct Verdict<'a> {
    pub(crate) ours: &'a Rounds,
    pub(crate) base: &'a Rounds,
    /// The fastest peer of its own kind. For tasks that is one that keeps order, or one that does not.
    pub(crate) best_peer: Option<(Lock, &'a Rounds)>,
    /// The fastest of those that a task could use in place of an async lock.
    pub(crate) best_other: Option<(Lock, &'a Rounds)>,
    pub(crate) no_lock: Option<&'a Rounds>,
    targets: &'a [Target],
}

impl<'a> Verdict<'a> {
    /// `None` if `subject` or the row's base was not measured.
    pub(crate) fn of(Measured { row, locks }: &'a Measured, subject: Lock) -> Option<Self> {
        let base = row.load.base();
        let best = |is_wanted: &dyn Fn(Lock) -> bool| {
            let rivals = locks.iter().filter(|(lock, _)| !lock.is_ours() && **lock != Lock::NoLock);
            let rivals = rivals.filter(|(lock, _)| is_wanted(**lock));
            let best = rivals.max_by(|(_, a), (_, b)| a.per_second().total_cmp(&b.per_second()));
            best.map(|(&lock, rounds)| (lock, rounds))
        };
        let is_peer = |lock: Lock| match row.load.primitive {
            Primitive::Channel { .. } => true,
            _ if !base.is_async() => true,
            _ => lock.is_async() && keeps_order(lock) == keeps_order(subject),
        };
        Some(Self {
            ours: locks.get(&subject)?,
            base: locks.get(&base)?,
            best_peer: best(&is_peer),
            best_other: best(&|lock| base.is_async() && !lock.is_async()),
            no_lock: locks.get(&Lock::NoLock),
            targets: if subject == Lock::Passing {
                &row.targets_when_passing
            } else {
                &row.targets
            },
        })
    }

    /// A line for each target that was missed.
    pub(crate) fn misses(&self) -> impl Iterator<Item = String> {
        let Self { ours, base, best_peer, best_other, .. } = *self;
        let beside = move |(rival, rounds): (Lock, _), least| {
            let found = ours.speed_over(rounds).median;
            (found < least).then(|| format!("{found:.3} of {}, under {least}", rival.name()))
        };
        self.targets.iter().filter_map(move |&target| match target {
            Target::SpeedAtLeast(least) => {
                let found = ours.speed_over(base).median;
                (found < least).then(|| format!("speed {found:.3}, under {least}"))
            }
            Target::SpeedOfBestPeer(least) => beside(best_peer?, least),
            Target::SpeedOfBestOther(least) => beside(best_other?, least),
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
