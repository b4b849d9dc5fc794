//! Finding cycles in who waits for whom.
//!
//! The vertices are *wants*: one way of asking for one lock. A want has *obstacles*, the holds that
//! are in its way. An obstacle has an edge to each want that its holder is [stuck on](super::evidence).
//! Wants that can still be met are struck out first, and then the rest are searched.

use std::collections::HashMap;
use std::mem::{self, Discriminant};
use std::panic::Location;
use std::slice;

use super::actor::Who;
use super::clock::Moment;
use super::evidence::{Evidence, Wait, weigh};
use super::holding::HoldRecord;
use super::site::Manner;
use super::survey::Survey;
use super::thresholds::Thresholds;
use super::waiting::WaitRecord;
use crate::observe::Share;

const MOST_CYCLES: usize = 64;
/// A hold is followed to its task's waits on so many other locks, or a task with many of both would
/// cost their square.
const MOST_LOCKS: usize = 16;

/// Who is asking, which sets how much evidence it takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Report,
    Alarm,
}

/// A waiter, and a holder that is in its way. The next link's waiter is of that holder's task.
pub(crate) struct Link<'a> {
    pub(crate) lock: &'a Survey,
    pub(crate) waiter: &'a WaitRecord,
    pub(crate) holder: HoldRecord,
    /// Whether that next wait is seen to be inside this hold.
    pub(super) is_nested: bool,
}

/// Call it once all the locks have been read. What is still there by then was all there at once;
/// otherwise a task that unlocks and then waits again could seem to wait for itself.
pub(crate) fn find(locks: &[Survey], now: Moment, purpose: Purpose) -> Vec<Vec<Link<'_>>> {
    let mut graph = Graph::new(locks, now, purpose);
    graph.strike_out_the_free();
    let mut cycles = Vec::new();
    (0..graph.0.len()).for_each(|start| graph.search_from(start, &mut cycles));
    cycles
}

/// Whether a waiter cannot have what it wants until that hold ends.
fn is_in_the_way(held: Share, wanted: Share, writer_waits: bool) -> bool {
    match (held, wanted) {
        // That is the upgrade's own hold.
        (Share::UpgradableRead, Share::Upgrade) => false,
        // Readers share the lock, but a new one queues behind a writer, which waits for the old.
        (Share::Read, Share::Read | Share::UpgradableRead)
        | (Share::UpgradableRead, Share::Read) => writer_waits,
        _ => true,
    }
}

struct Want<'a> {
    lock: &'a Survey,
    share: Share,
    obstacles: Vec<Obstacle<'a>>,
    mark: Mark,
}

struct Obstacle<'a> {
    holder: HoldRecord,
    /// Those that have yet to be followed.
    edges: Vec<Edge<'a>>,
}

#[derive(Clone, Copy)]
struct Edge<'a> {
    to: usize,
    waiter: &'a WaitRecord,
    is_nested: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Unseen,
    /// It is on the path being searched, after so many edges.
    OnPath(usize),
    Done,
}

/// What one actor waits for.
#[derive(Default)]
struct Waits<'a> {
    /// One wait for each want and call.
    on_each_lock: HashMap<u64, Vec<(usize, &'a WaitRecord)>>,
    first_locks: Vec<u64>,
    at_each_call: HashMap<&'static Location<'static>, usize>,
    last_seen: Option<Moment>,
}

impl<'a> Waits<'a> {
    fn add(&mut self, lock: u64, want: usize, waiter: &'a WaitRecord) {
        let location = waiter.stay.origin.location;
        *self.at_each_call.entry(location).or_default() += 1;
        self.last_seen = self.last_seen.max(Some(waiter.last_seen));
        let known = self.on_each_lock.entry(lock).or_default();
        if known.is_empty() && self.first_locks.len() < MOST_LOCKS {
            self.first_locks.push(lock);
        }
        if !known.iter().any(|(to, other)| (*to, other.stay.origin.location) == (want, location)) {
            known.push((want, waiter));
        }
    }

    /// Those that a hold on `held` may be stuck on, each with its lock and want. An actor that waits
    /// for that very lock is judged by that alone, or two such harmless waits would make a cycle.
    fn beside(&self, held: u64) -> impl Iterator<Item = (u64, usize, &'a WaitRecord)> {
        let own = self.on_each_lock.get_key_value(&held).map(|(lock, _)| slice::from_ref(lock));
        own.unwrap_or(&self.first_locks).iter().flat_map(|&lock| {
            let waits = self.on_each_lock.get(&lock).into_iter().flatten();
            waits.map(move |&(want, waiter)| (lock, want, waiter))
        })
    }
}

struct Graph<'a>(Vec<Want<'a>>);

impl<'a> Graph<'a> {
    fn new(locks: &'a [Survey], now: Moment, purpose: Purpose) -> Self {
        let (mut graph, mut actors) = (Self(Vec::new()), HashMap::new());
        locks.iter().for_each(|lock| graph.add_wants(lock, &mut actors));
        for holder in locks.iter().flat_map(|lock| &lock.holders) {
            if let Some(waits) = actors.get_mut(&holder.stay.origin.who) {
                waits.last_seen = waits.last_seen.max(Some(holder.stay.origin.since));
            }
        }

        let thresholds = Thresholds::current();
        for Obstacle { holder, edges } in graph.0.iter_mut().flat_map(|want| &mut want.obstacles) {
            let held = holder.stay.origin;
            let Some(waits) = actors.get(&held.who) else { continue };
            let still_for = now.since(waits.last_seen.unwrap_or(now).max(held.since));
            for (lock, to, record) in waits.beside(holder.lock) {
                let wanted = record.stay.origin;
                let is_one_of_many = waits.at_each_call[wanted.location] > 1;
                let evidence = weigh(holder, &Wait { record, lock, is_one_of_many });
                let is_enough = match (evidence, purpose) {
                    (Evidence::None, _) | (Evidence::Hint, Purpose::Alarm) => false,
                    (Evidence::Hint | Evidence::Fair | Evidence::Nested, Purpose::Report) => true,
                    (Evidence::Faint | Evidence::Fair, _) => still_for >= thresholds.deadlock,
                    (Evidence::Nested, _) => {
                        now.since(wanted.since.max(held.since)) >= thresholds.nested_deadlock()
                    }
                };
                let is_nested = evidence == Evidence::Nested;
                edges.extend(is_enough.then_some(Edge { to, waiter: record, is_nested }));
            }
        }
        graph
    }

    fn add_wants(&mut self, lock: &'a Survey, actors: &mut HashMap<Who, Waits<'a>>) {
        let (blocked, holders): (Vec<_>, _) = (lock.blocked().collect(), lock.obstacles());
        let writer_waits = blocked.iter().any(|it| {
            matches!(it.stay.share, Share::Write | Share::Upgrade)
                && it.stay.origin.manner != Manner::TIMED
        });
        let mut wants = HashMap::<Discriminant<Share>, usize>::new();
        for waiter in blocked {
            let (share, origin) = (waiter.stay.share, &waiter.stay.origin);
            let want = *wants.entry(mem::discriminant(&share)).or_insert_with(|| {
                let in_the_way = holders.iter().filter(|it| {
                    it.stay.share != Share::Permits(0)
                        && is_in_the_way(it.stay.share, share, writer_waits)
                });
                let obstacles = in_the_way.map(|&holder| Obstacle { holder, edges: Vec::new() });
                self.0.push(Want {
                    lock,
                    share,
                    obstacles: obstacles.collect(),
                    mark: Mark::Unseen,
                });
                self.0.len() - 1
            });
            let waits = actors.entry(origin.who).or_default();
            waits.add(lock.id, want, waiter);
        }
    }

    /// An obstacle will go if all that its holder waits for can be had. A want can be met once all
    /// its obstacles will go or, since permits are all alike, once any holder of permits will.
    fn strike_out_the_free(&mut self) {
        let mut dependants = vec![Vec::new(); self.0.len()];
        let (mut edges_left, mut obstacles_left, mut free) = (Vec::new(), Vec::new(), Vec::new());
        for (index, want) in self.0.iter().enumerate() {
            let all = want.obstacles.len();
            let needed = if matches!(want.share, Share::Permits(_)) { all.min(1) } else { all };
            let going = want.obstacles.iter().filter(|it| it.edges.is_empty()).count();
            obstacles_left.push(needed.saturating_sub(going));
            free.extend((going >= needed).then_some(index));
            for Obstacle { edges, .. } in &want.obstacles {
                edges.iter().for_each(|edge| dependants[edge.to].push((index, edges_left.len())));
                edges_left.push(edges.len());
            }
        }
        while let Some(index) = free.pop() {
            self.0[index].mark = Mark::Done;
            for &(want, obstacle) in &dependants[index] {
                edges_left[obstacle] -= 1;
                if edges_left[obstacle] == 0 && obstacles_left[want] != 0 {
                    obstacles_left[want] -= 1;
                    free.extend((obstacles_left[want] == 0).then_some(want));
                }
            }
        }
    }

    /// Depth first, without recursion, as a chain of waiters can be any length.
    fn search_from(&mut self, start: usize, cycles: &mut Vec<Vec<Link<'a>>>) {
        if self.0[start].mark != Mark::Unseen {
            return;
        }
        self.0[start].mark = Mark::OnPath(0);
        let mut path: Vec<(HoldRecord, Edge<'a>)> = Vec::new();
        while cycles.len() < MOST_CYCLES {
            let here = &mut self.0[path.last().map_or(start, |(_, edge)| edge.to)];
            let Some((holder, edge)) = here.next_edge() else {
                here.mark = Mark::Done;
                match path.pop() {
                    Some(_) => continue,
                    None => return,
                }
            };
            match self.0[edge.to].mark {
                Mark::Unseen => {
                    path.push((holder, edge));
                    self.0[edge.to].mark = Mark::OnPath(path.len());
                }
                Mark::OnPath(depth) => {
                    cycles.push(self.links(&[&path[depth..], &[(holder, edge)]].concat()));
                }
                Mark::Done => {}
            }
        }
    }

    /// Pairs each edge's waiter with the holder that the next edge leaves from.
    fn links(&self, cycle: &[(HoldRecord, Edge<'a>)]) -> Vec<Link<'a>> {
        let pairs = cycle.iter().zip(cycle.iter().cycle().skip(1));
        let link = |(&(_, into), &(holder, out)): (&(_, Edge<'a>), &(_, Edge<'a>))| Link {
            lock: self.0[into.to].lock,
            waiter: into.waiter,
            holder,
            is_nested: out.is_nested,
        };
        pairs.map(link).collect()
    }
}

impl<'a> Want<'a> {
    fn next_edge(&mut self) -> Option<(HoldRecord, Edge<'a>)> {
        loop {
            let obstacle = self.obstacles.last_mut()?;
            match obstacle.edges.pop() {
                Some(edge) => return Some((obstacle.holder, edge)),
                None => _ = self.obstacles.pop(),
            }
        }
    }
}
