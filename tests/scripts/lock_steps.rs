//! What a seed decides: the locks' sizes, and each task's steps.

use std::iter::repeat_with;

use fastrand::Rng;

use crate::support::locks::MOST_READERS;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Wish {
    Lock,
    Read,
    Write,
    Permits(u32),
}

/// When a request gives up.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Limit {
    Never,
    /// It is a `try_` call.
    AtOnce,
    Millis(u64),
    /// It can be dropped at any point of a hand-over, with no time passing.
    Yields(u8),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    Take(Wish, Limit),
    /// Two requests in one `join!`.
    TakeBoth([(Wish, Limit); 2]),
    ReleaseOldest,
    ReleaseNewest,
    /// Downgrades a write, or forgets one of a permit's units.
    Weaken,
    Sleep(u64),
    Yield,
    Abort(usize),
    AddPermits(usize),
    ForgetPermits(usize),
    Close,
}

#[derive(Debug)]
pub(crate) struct Script {
    pub(crate) max_readers: u32,
    pub(crate) permits: usize,
    pub(crate) tasks: Vec<Vec<Step>>,
}

impl Script {
    pub(crate) fn draw(seed: u64, wishes: &[Wish]) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let count = rng.usize(2..=8);
        let task = |_| {
            let visits = rng.usize(1..=6);
            repeat_with(|| visit(rng, wishes, count)).take(visits).flatten().collect()
        };
        Self {
            tasks: (0..count).map(task).collect(),
            max_readers: [2, 3, MOST_READERS][rng.usize(..3)],
            permits: rng.usize(2..=6),
        }
    }
}

/// Takes something, dawdles, and nearly always gives it back.
fn visit(rng: &mut Rng, wishes: &[Wish], tasks: usize) -> Vec<Step> {
    let mut steps = match (rng.u8(..8), request(rng, wishes)) {
        (0, first) => vec![Step::TakeBoth([first, request(rng, wishes)]), Step::ReleaseOldest],
        (_, (wish, limit)) => vec![Step::Take(wish, limit)],
    };
    steps.extend((0..rng.u8(..4)).map(|_| aside(rng, tasks)));
    steps.extend((rng.u8(..8) != 0).then_some(Step::ReleaseNewest));
    steps.extend(rng.bool().then(|| aside(rng, tasks)));
    steps
}

fn request(rng: &mut Rng, wishes: &[Wish]) -> (Wish, Limit) {
    let limit = match rng.u8(..8) {
        0 => Limit::AtOnce,
        1..4 => Limit::Millis(rng.u64(..8)),
        4 => Limit::Yields(rng.u8(..4)),
        _ => Limit::Never,
    };
    (wishes[rng.usize(..wishes.len())], limit)
}

fn aside(rng: &mut Rng, tasks: usize) -> Step {
    match rng.u8(..100) {
        0..35 => Step::Sleep(rng.u64(1..4)),
        35..65 => Step::Yield,
        65..77 => Step::Weaken,
        77..81 => Step::ReleaseOldest,
        81..90 => Step::AddPermits(rng.usize(..4)),
        90..96 => Step::ForgetPermits(rng.usize(..4)),
        96..99 => Step::Abort(rng.usize(..tasks)),
        _ => Step::Close,
    }
}
