//! The monitor of hang reports, on a clock that the test moves and with the usual thresholds.

use std::sync::Mutex;
use std::time::Duration;

use super::stage::Stage;
use super::task::Task;
use crate::diagnostics::Event;
use crate::diagnostics::ages::Ages;
use crate::diagnostics::monitor::Monitor;
use crate::observe::on::desk::Desk;
use crate::observe::on::ledger::Ledger;
use crate::sys::panic::lock;
use crate::{Policy, Semaphore};

pub(super) const STEP: Duration = Duration::from_millis(250);

pub(super) struct Watcher {
    /// Its own lock is not used.
    pub(super) stage: Stage<Semaphore>,
    pub(super) monitor: Monitor,
    ages: Mutex<Ages>,
    elapsed: Duration,
    /// Each with the whole seconds that had gone by.
    log: Vec<(u64, Event)>,
}

impl Watcher {
    pub(super) fn new() -> Self {
        Ledger::empty_own();
        let (stage, elapsed) = (Stage::with_permits(0, Policy::DEFAULT), Duration::ZERO);
        Self {
            stage,
            monitor: Monitor::default(),
            ages: Mutex::default(),
            elapsed,
            log: Vec::new(),
        }
    }

    /// Lets so many seconds go by, with a look at the end of each. `live` answer each wake at once.
    pub(super) fn pass(&mut self, seconds: u64, live: &[&Task]) {
        self.pass_with(seconds, live, |_| ());
    }

    /// The same, and calls `act` before each [`STEP`], with the step's number.
    pub(super) fn pass_with(&mut self, seconds: u64, live: &[&Task], mut act: impl FnMut(u64)) {
        for step in 0..4 * seconds {
            act(step);
            self.stage.pass(STEP, live);
            self.elapsed += STEP;
            let mut letters = Desk::with(|desk| self.monitor.take_skips(desk, &self.ages).0);
            if self.elapsed.subsec_nanos() == 0 {
                letters.extend(Desk::with(|desk| self.monitor.look(desk, &self.ages)));
                self.stage.pass(Duration::ZERO, live);
                letters.extend(Desk::with(|desk| self.monitor.take_answers(desk)));
            }
            self.log.extend(letters.into_iter().map(|it| (self.elapsed.as_secs(), it.event)));
        }
    }

    pub(super) fn pause(&self, length: Duration) {
        self.stage.clock.advance(length);
        lock(&self.ages).note_pause(length);
    }

    pub(super) fn timeline(&self) -> Vec<(u64, &'static str)> {
        self.log.iter().map(|(at, event)| (*at, event.name())).collect()
    }

    /// Each name once, in order of the alphabet.
    pub(super) fn names(&self) -> Vec<&'static str> {
        std::collections::BTreeSet::from_iter(self.log.iter().map(|it| it.1.name()))
            .into_iter()
            .collect()
    }

    #[track_caller]
    pub(super) fn first(&self, name: &str) -> Said<'_> {
        let event = self.log.iter().find(|(_, event)| event.name() == name);
        Said(&event.unwrap_or_else(|| panic!("no {name} in {:?}", self.timeline())).1)
    }

    pub(super) fn last(&self) -> Said<'_> {
        Said(&self.log.last().expect("an event").1)
    }

    /// Whether neither thread has anything left to do.
    pub(super) fn is_at_rest(&self) -> bool {
        self.stage.watchdog().posts() == 0
            && Desk::with(|desk| lock(&desk.listed).queues.is_empty())
    }
}

#[derive(Clone, Copy)]
pub(super) struct Said<'a>(pub(super) &'a Event);

impl Said<'_> {
    /// Empty if it has no such field.
    pub(super) fn field(self, name: &str) -> String {
        self.0.fields().find(|it| it.0 == name).map_or(String::new(), |it| it.1.to_string())
    }

    pub(super) fn line(self) -> u32 {
        self.0.location().line()
    }

    /// Whether that field has this line of the file that the event is about.
    pub(super) fn names(self, field: &str, line: u32) -> bool {
        self.field(field).contains(&format!("{}:{line}:", self.0.location().file()))
    }
}
