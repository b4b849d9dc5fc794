//! One timed run of one lock: when it starts and stops, and what each participant records.

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{process, thread};

use cpu_time::ProcessTime;

use super::load::Load;
use super::locks::Lock;

const WARM_UP: Duration = Duration::from_millis(10);
/// A lock that has not let its last waiter through by now has lost a wake.
const HANG: Duration = Duration::from_secs(15);

/// Keeps a value off its neighbours' cache lines, and off the line prefetched with it.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Padded<T>(pub(crate) T);

impl<T> Deref for Padded<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

/// What a pass records about each wait.
pub(crate) trait Probe: Default + Send + 'static {
    /// Whether the pass may afford checks that would distort its throughput.
    const THOROUGH: bool;
    fn begin_wait(&mut self) {}
    fn end_wait(&mut self) {}
    fn keep_wait(&mut self) {}

    /// Whether the last wait began before `moment`, and ended after it.
    fn was_waiting_at(&self, _moment: Instant) -> bool {
        false
    }
}

/// Records nothing: a clock read costs more than a short operation.
#[derive(Default)]
pub(crate) struct Untimed;

impl Probe for Untimed {
    const THOROUGH: bool = false;
}

/// The stage of a pass, which participants read once per operation.
#[derive(Default)]
pub(crate) struct Stage(Padded<AtomicU8>);

impl Stage {
    const WARMING: u8 = 0;
    const MEASURING: u8 = 1;
    const OVER: u8 = 2;

    #[inline(always)]
    fn get(&self) -> u8 {
        self.0.load(Relaxed)
    }

    fn set(&self, stage: u8) {
        self.0.store(stage, Relaxed);
    }

    pub(crate) fn is_over(&self) -> bool {
        self.get() == Self::OVER
    }
}

/// One task's or thread's private record.
#[repr(align(128))]
pub(crate) struct Participant<P> {
    pub(crate) probe: P,
    /// Operations finished while the pass was measuring.
    pub(crate) measured: u64,
    /// Increments of the protected counter, warm-up included.
    pub(crate) increments: u64,
    pub(crate) chain: u64,
    stage: Arc<Stage>,
}

impl<P: Probe> Participant<P> {
    /// Records a finished operation, and says whether to start another.
    #[inline(always)]
    pub(crate) fn finish_operation(&mut self) -> bool {
        match self.stage.get() {
            Stage::WARMING => true,
            stage => {
                // A wait that outlasts the window is kept too: it is the starved task's.
                self.probe.keep_wait();
                self.measured += u64::from(stage == Stage::MEASURING);
                stage == Stage::MEASURING
            }
        }
    }
}

pub(crate) struct Outcome<P> {
    pub(crate) participants: Vec<Participant<P>>,
    pub(crate) elapsed: Duration,
    pub(crate) cpu: Duration,
    pub(crate) ended: Instant,
}

impl<P> Outcome<P> {
    pub(crate) fn operations(&self) -> u64 {
        self.participants.iter().map(|each| each.measured).sum()
    }

    pub(crate) fn increments(&self) -> u64 {
        self.participants.iter().map(|each| each.increments).sum()
    }
}

pub(crate) struct Pass<P> {
    pub(crate) load: Load,
    pub(crate) lock: Lock,
    pub(crate) stage: Arc<Stage>,
    window: Duration,
    probe: PhantomData<P>,
}

impl<P: Probe> Pass<P> {
    pub(crate) fn new(load: Load, lock: Lock, window: Duration) -> Self {
        Self { load, lock, stage: Arc::default(), window, probe: PhantomData }
    }

    pub(crate) fn participant(&self) -> Participant<P> {
        Participant {
            probe: P::default(),
            measured: 0,
            increments: 0,
            chain: 1,
            stage: Arc::clone(&self.stage),
        }
    }

    /// Times `run`, which sets the participants going and returns once they have all stopped.
    pub(crate) fn conduct(&self, run: &mut dyn FnMut() -> Vec<Participant<P>>) -> Outcome<P> {
        let (stage, lock, window) = (&*self.stage, self.lock, self.window);
        let mut participants = Vec::new();
        let (elapsed, cpu, ended) = thread::scope(|scope| {
            let (running, stopped) = mpsc::channel::<()>();
            let timer = scope.spawn(move || {
                thread::sleep(WARM_UP);
                let times = measure(stage, window);
                if stopped.recv_timeout(HANG) == Err(RecvTimeoutError::Timeout) {
                    eprintln!("{} hung: still waiting {HANG:?} after the pass", lock.name());
                    process::exit(1);
                }
                times
            });
            participants = run();
            drop(running);
            timer.join().expect("the timer panicked")
        });
        Outcome { participants, elapsed, cpu, ended }
    }

    pub(crate) fn check(&self, what: &str, found: u64, expected: u64) {
        assert_eq!(found, expected, "{}: wrong {what}", self.lock.name());
    }
}

/// The wall and CPU time of the measuring stage, which lasts for `window`, and its end.
fn measure(stage: &Stage, window: Duration) -> (Duration, Duration, Instant) {
    let (cpu, start) = (ProcessTime::now(), Instant::now());
    stage.set(Stage::MEASURING);
    thread::sleep(window);
    let ended = Instant::now();
    stage.set(Stage::OVER);
    (ended - start, cpu.elapsed(), ended)
}
