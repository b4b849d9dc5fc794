//! Finding cycles in who waits for whom.
//!
//! Edges go from an actor to a *want* (one way of asking for one lock), and from there to the
//! actors whose holds are in its way. So there are as many as holders and waiters together, not
//! one for each pair.

use std::collections::{HashMap, HashSet};
use std::mem::{self, Discriminant};

use super::snapshot::Survey;
use crate::observe::Share;
use crate::observe::hooks::{Record, Who};

const MOST_CYCLES: usize = 64;

/// A waiter, and a holder that is in its way.
pub(super) struct Link<'a> {
    pub(super) lock: u64,
    pub(super) waiter: &'a Record,
    pub(super) holder: &'a Record,
}

pub(super) fn find<'a>(locks: impl Iterator<Item = &'a Survey> + Clone) -> Vec<Vec<Link<'a>>> {
    let waiting: HashSet<_> = locks.clone().flat_map(blocked).map(|it| it.origin.who).collect();
    let mut graph = Graph::default();
    locks.for_each(|lock| graph.add_lock(lock, &waiting));
    let mut cycles = Vec::new();
    for start in 0..graph.vertices.len() {
        graph.search_from(start, &mut cycles);
    }
    cycles
}

fn blocked(lock: &Survey) -> impl Iterator<Item = &Record> {
    lock.records.iter().filter(|record| record.is_blocked())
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

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Actor(Who),
    Want { lock: u64, share: Discriminant<Share> },
}

#[derive(Clone, Copy)]
struct Edge<'a> {
    to: usize,
    lock: u64,
    /// The wait, on an edge to a want, or else the hold.
    record: &'a Record,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Mark {
    #[default]
    Unseen,
    /// It is on the path being searched, after so many edges.
    OnPath(usize),
    Done,
}

#[derive(Default)]
struct Vertex<'a> {
    /// Those that have yet to be followed.
    edges: Vec<Edge<'a>>,
    mark: Mark,
}

#[derive(Default)]
struct Graph<'a> {
    vertices: Vec<Vertex<'a>>,
    indices: HashMap<Key, usize>,
    joined: HashSet<(usize, usize)>,
}

impl<'a> Graph<'a> {
    fn add_lock(&mut self, survey: &'a Survey, waiting: &HashSet<Who>) {
        let holders = || survey.records.iter().filter(|record| record.is_holder());
        // Permits are all alike, so one holder that is not stuck may be enough.
        let may_free_permits = |holder: &Record| {
            matches!(holder.share, Share::Permits(1..)) && !waiting.contains(&holder.origin.who)
        };
        if holders().any(may_free_permits) {
            return;
        }
        let writer_waits =
            blocked(survey).any(|it| matches!(it.share, Share::Write | Share::Upgrade));
        let lock = survey.id;
        for waiter in blocked(survey) {
            let want = Key::Want { lock, share: mem::discriminant(&waiter.share) };
            let is_new = !self.indices.contains_key(&want);
            self.add_edge(Key::Actor(waiter.origin.who), want, lock, waiter);
            if is_new {
                for holder in holders() {
                    if is_in_the_way(holder.share, waiter.share, writer_waits) {
                        self.add_edge(want, Key::Actor(holder.origin.who), lock, holder);
                    }
                }
            }
        }
    }

    fn add_edge(&mut self, from: Key, to: Key, lock: u64, record: &'a Record) {
        let (from, to) = (self.index_of(from), self.index_of(to));
        if self.joined.insert((from, to)) {
            self.vertices[from].edges.push(Edge { to, lock, record });
        }
    }

    fn index_of(&mut self, key: Key) -> usize {
        *self.indices.entry(key).or_insert_with(|| {
            self.vertices.push(Vertex::default());
            self.vertices.len() - 1
        })
    }

    /// Depth first, without recursion, as a chain of waiters can be any length.
    fn search_from(&mut self, start: usize, cycles: &mut Vec<Vec<Link<'a>>>) {
        if self.vertices[start].mark != Mark::Unseen {
            return;
        }
        self.vertices[start].mark = Mark::OnPath(0);
        let mut path: Vec<Edge<'a>> = Vec::new();
        while cycles.len() < MOST_CYCLES {
            let here = &mut self.vertices[path.last().map_or(start, |edge| edge.to)];
            let Some(edge) = here.edges.pop() else {
                here.mark = Mark::Done;
                match path.pop() {
                    Some(_) => continue,
                    None => return,
                }
            };
            match self.vertices[edge.to].mark {
                Mark::Unseen => {
                    path.push(edge);
                    self.vertices[edge.to].mark = Mark::OnPath(path.len());
                }
                Mark::OnPath(depth) => cycles.push(links([&path[depth..], &[edge]].concat())),
                Mark::Done => {}
            }
        }
    }
}

/// Pairs up a cycle's edges, which are waits and holds by turns.
fn links(mut cycle: Vec<Edge<'_>>) -> Vec<Link<'_>> {
    if cycle.first().is_some_and(|edge| edge.record.is_holder()) {
        cycle.rotate_left(1);
    }
    let pairs = cycle.chunks_exact(2);
    pairs.map(|it| Link { lock: it[0].lock, waiter: it[0].record, holder: it[1].record }).collect()
}
