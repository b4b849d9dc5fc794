//! Finding cycles in who waits for whom.
//!
//! A *want* is one way of asking for one lock. It is *dead* if a holder that is in its way waits for a
//! dead want or, since permits are all alike, if every holder of permits does. So the wants that can
//! still be met are struck out, and each that is left leads to a cycle.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use super::survey::{Held, Survey, excludes};
use crate::observe::on::who::Who;
use crate::observe::{Share, Tie};
use crate::queue::roll::Waiting;

const MOST_CYCLES: usize = 64;
/// A hold is followed to so many of its task's waits, or a task with many of both would cost their
/// square.
const MOST_WAITS: usize = 16;

/// A waiter, and a holder that is in its way. The next link's waiter is of that holder's task.
#[derive(Clone, Copy)]
pub(super) struct Link<'a> {
    pub(super) lock: &'a Survey,
    pub(super) waiter: &'a Waiting,
    pub(super) holder: Held,
}

/// One task can run many futures, and pass a guard on. So a cycle of one task is often healthy,
/// unless that task is blocked. Outside tokio a thread's tasks cannot even be told apart.
pub(super) fn is_certain(cycle: &[Link<'_>]) -> bool {
    let are_several = cycle.iter().any(|link| link.waiter.who != cycle[0].waiter.who);
    cycle.iter().all(|Link { waiter, holder, .. }| {
        let is_stuck = waiter.blocked_thread.is_some() || are_several && waiter.who.is_task();
        is_stuck && !waiter.is_timed && holder.stake.tie == Tie::Borrowed
    })
}

struct Want<'a> {
    lock: &'a Survey,
    share: Share,
    /// The holders in its way, each with those of its own waits that may keep it from releasing.
    obstacles: Vec<(Held, Vec<Wait<'a>>)>,
}

#[derive(Clone, Copy)]
struct Wait<'a> {
    want: usize,
    lock: &'a Survey,
    waiter: &'a Waiting,
}

/// Only holds and waits that have lasted for their lock's `least` time count.
pub(super) fn find(locks: &[Survey], least: impl Fn(&Survey) -> Duration) -> Vec<Vec<Link<'_>>> {
    let wants = wants(locks, least);
    let is_dead = dead_wants(&wants);
    let (mut cycles, mut visited) = (Vec::new(), HashSet::new());
    for mut at in (0..wants.len()).filter(|&at| is_dead[at]) {
        let mut path = Vec::new();
        while visited.insert(at) {
            let obstacles = wants[at].obstacles.iter();
            let mut ways =
                obstacles.flat_map(|(held, waits)| waits.iter().map(move |it| (held, it)));
            let (held, wait) = ways.find(|way| is_dead[way.1.want]).expect("the want is dead");
            path.push((at, *held, *wait));
            at = wait.want;
        }
        // The path has run into itself, or else into an earlier one.
        if let Some(start) = path.iter().position(|step| step.0 == at) {
            let ring = &path[start..];
            let pairs = ring.iter().zip(ring.iter().cycle().skip(1));
            let link = |(into, out): (&(usize, Held, _), &(usize, Held, _))| {
                let Wait { lock, waiter, .. } = into.2;
                Link { lock, waiter, holder: out.1 }
            };
            cycles.push(pairs.map(link).collect());
        }
    }
    cycles.truncate(MOST_CYCLES);
    cycles
}

fn wants<'a>(locks: &'a [Survey], least: impl Fn(&Survey) -> Duration) -> Vec<Want<'a>> {
    let mut wants = Vec::new();
    let (mut by_actor, mut by_lock) = (HashMap::<Who, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
    for lock in locks {
        let mut known = HashMap::new();
        for waiter in lock.blocked().filter(|waiter| waiter.age >= least(lock)) {
            let want = *known.entry(waiter.share).or_insert_with(|| {
                wants.push(Want { lock, share: waiter.share, obstacles: Vec::new() });
                wants.len() - 1
            });
            for who in waiter.actors() {
                by_actor.entry(who).or_default().push(Wait { want, lock, waiter });
                by_lock.entry((who, lock.key())).or_default().push(Wait { want, lock, waiter });
            }
        }
    }
    for Want { lock, share, obstacles } in &mut wants {
        // Readers share the lock, but a new one queues behind a writer, which waits for the old.
        let is_writer =
            |it: &Waiting| matches!(it.share, Share::Write | Share::Upgrade) && !it.is_timed;
        let is_held_back = *share == Share::Permits
            || matches!(share, Share::Read | Share::UpgradableRead)
                && lock.blocked().any(is_writer);
        for held in lock.obstacles().filter(|it| is_held_back || excludes(it.stake.share, *share)) {
            // An actor that waits for this very lock is judged by that alone, or two such harmless
            // waits would make a cycle.
            let waits = by_lock.get(&(held.call.who, lock.key())).or(by_actor.get(&held.call.who));
            let waits = waits.filter(|_| held.age >= least(lock)).into_iter().flatten();
            let waits = waits.take(MOST_WAITS).filter(|wait| may_delay(wait, &held, lock));
            obstacles.push((held, waits.copied().collect()));
        }
    }
    wants
}

/// Whether a hold of `lock` may have to last until this wait of the same actor's ends.
fn may_delay(wait: &Wait<'_>, held: &Held, lock: &Survey) -> bool {
    let is_same_call = held.call.line == wait.waiter.line;
    match held.stake.tie {
        Tie::Moving => false,
        // An accept loop has given each permit or guard that it took to another task.
        Tie::Owned => held.stake.share != Share::Permits && !is_same_call,
        // Jobs that one task runs side by side, as in `join_all`, all lock at one call.
        Tie::Borrowed => {
            !is_same_call || wait.waiter.blocked_thread.is_some() || wait.lock.key() != lock.key()
        }
    }
}

/// It takes time in proportion to the size of the graph, however long a chain of waiters is.
fn dead_wants(wants: &[Want<'_>]) -> Vec<bool> {
    let mut dependants = vec![Vec::new(); wants.len()];
    let (mut waits_left, mut obstacles_left, mut free) = (Vec::new(), Vec::new(), Vec::new());
    for (index, want) in wants.iter().enumerate() {
        let all = want.obstacles.len();
        let needed = if want.share == Share::Permits { all.min(1) } else { all };
        let going = want.obstacles.iter().filter(|(_, waits)| waits.is_empty()).count();
        obstacles_left.push(needed.saturating_sub(going));
        free.extend((going >= needed).then_some(index));
        for (_, waits) in &want.obstacles {
            waits.iter().for_each(|wait| dependants[wait.want].push((index, waits_left.len())));
            waits_left.push(waits.len());
        }
    }
    while let Some(index) = free.pop() {
        for &(want, obstacle) in &dependants[index] {
            waits_left[obstacle] -= 1;
            if waits_left[obstacle] == 0 && obstacles_left[want] != 0 {
                obstacles_left[want] -= 1;
                free.extend((obstacles_left[want] == 0).then_some(want));
            }
        }
    }
    obstacles_left.into_iter().map(|left| left != 0).collect()
}
