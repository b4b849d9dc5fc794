//! The *monitor*: a thread that looks at the locks that somebody wants, and sends the events.
//!
//! It is not the watchdog's thread, because a subscriber that blocks must not delay a skip.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::mem::take;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tracing::Dispatch;

use super::ages::{Ages, Moment, TIME_TO_FORGET};
use super::audience;
use super::drafts::{self, Draft};
use super::event::{Event, Name};
use super::stalls::{self, Stall};
use super::survey::{self, Survey};
use super::thresholds::Thresholds;
use super::topics::{Topic, Topics, Warning};
use crate::observe::nature::Line;
use crate::observe::on::desk::{Answer, Denial, Desk, Post, ReadsTheDesk};
use crate::observe::on::subject::Key;
use crate::patrol::watchdog;
use crate::queue::Header;
use crate::sys::clock::Tick;
use crate::sys::fork::PerProcess;
use crate::sys::os;
use crate::sys::panic::{contain, lock};

const LOOKS_IN_A_THRESHOLD: u32 = 5;
const SHORTEST_PERIOD: Duration = Duration::from_millis(10);
const LONGEST_PERIOD: Duration = Duration::from_secs(1);
/// The monitor rests for so long for each lock, holder and waiter that it has read. Each takes it
/// under a microsecond, so it stays below a hundredth of a core however many there are.
const REST_FOR_EACH: Duration = Duration::from_micros(100);
/// How many waiters are read of a queue that is slow. Of any other, only the first are.
const DEEPEST: usize = 1024;
/// How long a waiter has to answer, before it is said not to run.
const TIME_TO_ANSWER: Duration = Duration::from_millis(250);

/// The lock and the line of a waiter that has been asked to lend its span.
type Asked = (Key, Line);

/// What one look leaves for the next.
#[derive(Default)]
pub(crate) struct Monitor {
    topics: Topics,
    /// The last denial of each lock that is stalled. It is watched for a while more, to see if it clears.
    denials: HashMap<Key, Denial>,
    /// The addresses of the queues whose first waiter has been there for two looks.
    slow: HashSet<usize>,
    /// Those that wait for their waiters' answers.
    drafts: Vec<(Topic, Draft, Option<Asked>)>,
    /// How many locks, holders and waiters the last look read.
    work: u32,
    shortest_own_threshold: Option<Duration>,
}

/// An event, and the subscriber and span that it is for, if not the global one and none.
pub(crate) struct Letter {
    pub(crate) event: Event,
    to: Option<(Dispatch, tracing::Span)>,
}

impl ReadsTheDesk for Desk {
    fn run() {
        // It outlasts the thread, so that a new one does not repeat a warning at once.
        static MONITOR: PerProcess<Mutex<Monitor>> = PerProcess::new();
        Desk::with(|desk| lock(MONITOR.get(Mutex::default)).run(desk, Ages::of_process()));
    }
}

impl Letter {
    fn send(self) {
        let lent = self.to.as_ref().map(|(subscriber, span)| (subscriber.clone(), span.id()));
        audience::send(&self.event, lent);
        // This may close the span, or drop the subscriber.
        contain(|| drop(self));
    }
}

impl Monitor {
    fn run(&mut self, desk: &Desk, ages: &Mutex<Ages>) {
        let mut last_look = None::<Tick>;
        loop {
            desk.post().is_rung = false;
            let (skips, lines) = self.take_skips(desk, ages);
            skips.into_iter().for_each(Letter::send);
            desk.note_logged(lines);
            if last_look.is_none_or(|last| last.after(self.period()) <= Tick::now()) {
                watchdog::list_newcomers();
                self.look(desk, ages).into_iter().for_each(Letter::send);
                desk.wait(TIME_TO_ANSWER, |post| self.has_all_answers(post));
                last_look = Some(Tick::now());
            }
            self.take_answers(desk).into_iter().for_each(Letter::send);

            let has_skips = desk.post().skips.values().any(Option::is_some);
            if self.work == 0 && !has_skips && desk.leave() {
                return;
            }
            let due = last_look.unwrap_or(Tick::ZERO).after(self.period()).max(Tick::now());
            desk.wait(due.time_left().unwrap_or_default(), |post| post.is_rung);
            // A stopped process, or a laptop that sleeps, has stalled no lock.
            let late = Duration::from_nanos(Tick::now().nanos_since(due));
            if late > LONGEST_PERIOD {
                lock(ages).note_pause(late);
            }
        }
    }

    /// The time between looks.
    pub(crate) fn period(&self) -> Duration {
        let usual = Thresholds::current().shortest();
        let shortest = self.shortest_own_threshold.map_or(usual, |own| own.min(usual));
        let period = (shortest / LOOKS_IN_A_THRESHOLD).clamp(SHORTEST_PERIOD, LONGEST_PERIOD);
        period.max(REST_FOR_EACH * self.work)
    }

    /// Gives an event for each line whose skips are due one, and how many lines have had any.
    pub(crate) fn take_skips(&mut self, desk: &Desk, ages: &Mutex<Ages>) -> (Vec<Letter>, usize) {
        let (now, mut post) = (lock(ages).now(), desk.post());
        let mut is_due = |line| self.topics.may_speak((Name::Skipped, line), now);
        let due = post
            .skips
            .iter_mut()
            .filter_map(|(&line, it)| Some((line, it.take_if(|_| is_due(line))?)));
        let (due, lines) = (Vec::from_iter(due), post.skips.len());
        drop(post);
        let letter = |(line, skips)| Letter { event: drafts::skipped(line, skips), to: None };
        (due.into_iter().map(letter).collect(), lines)
    }

    /// Drafts the warnings that are due, and asks their waiters. Gives an event for each that has cleared.
    pub(crate) fn look(&mut self, desk: &Desk, ages: &Mutex<Ages>) -> Vec<Letter> {
        // These come first, so that nothing seems to have lasted beyond when it was seen.
        let (thresholds, now) = (Thresholds::current(), lock(ages).now());
        let locks = self.survey(desk, ages, now);
        let mut topics = BTreeMap::<Topic, Vec<Stall<'_>>>::new();
        for stall in stalls::find(&locks, thresholds) {
            topics.entry((stall.name, stall.line)).or_default().push(stall);
        }

        let stalled: HashSet<Key> = topics.values().flatten().map(|it| it.lock.key()).collect();
        let is_kept =
            |it: &&Survey| stalled.contains(&it.key()) && it.denied_ago < TIME_TO_FORGET / 2;
        self.denials =
            locks.iter().filter(is_kept).filter_map(|it| Some((it.key(), it.denial?))).collect();
        unlist_the_idle(desk, &locks, &stalled);

        for (&topic, stalls) in &topics {
            let longest =
                stalls.iter().max_by_key(|stall| stall.length).expect("a topic has a stall");
            if self.topics.may_speak(topic, now) {
                let still_threads = lock(ages).still_threads(longest.length / 2, now);
                let mut draft = Draft::new(longest, &locks, still_threads);
                draft.event.fields.count = Some(stalls.len() as u64);
                self.warn(topic, draft, longest, now);
            }
        }
        let letter = |((was, _), warning): (Topic, Warning)| {
            let Warning { location, lock, sent: (sent_at, by_then), audience } = warning;
            let to = audience.and_then(|it| it.upgrade()).map(|it| (it, tracing::Span::none()));
            Letter { event: drafts::cleared(was, location, lock, by_then + now.since(sent_at)), to }
        };
        self.topics.clear(|topic| topics.contains_key(topic)).into_iter().map(letter).collect()
    }

    fn survey(&mut self, desk: &Desk, ages: &Mutex<Ages>, now: Moment) -> Vec<Survey> {
        let new = desk.take_denials();
        lock(ages).note_denials(&new, now);
        self.denials.extend(new.into_iter().map(|denial| (denial.subject.key, denial)));
        let depth =
            |queue: &Arc<Header>| if self.slow.contains(&address(queue)) { DEEPEST } else { 1 };
        let denials = self.denials.values().copied();
        let mut locks = Survey::read(survey::listed_queues(desk), denials, depth);
        let mut ages = lock(ages);
        ages.note(&locks, now);
        locks.iter_mut().for_each(|lock| ages.apply_alone(lock, now));

        let is_slow = |lock: &&Survey| lock.waiters.iter().any(|it| !it.unchanged_for.is_zero());
        self.slow =
            locks.iter().filter(is_slow).filter_map(|it| it.queue.as_ref()).map(address).collect();
        let work: usize = locks.iter().map(|it| 1 + it.holders.len() + it.waiters.len()).sum();
        self.work = work.try_into().unwrap_or(u32::MAX);
        self.shortest_own_threshold = locks.iter().filter_map(|it| it.policy.own_threshold()).min();
        locks
    }

    fn warn(&mut self, topic: Topic, draft: Draft, stall: &Stall<'_>, now: Moment) {
        let (location, lock) = (draft.event.location, stall.lock.identity);
        let warning = Warning { location, lock, sent: (now, stall.length), audience: None };
        self.topics.open.entry(topic).or_insert(warning);
        let witness = stall.lock.queue.as_ref().zip(draft.witness);
        let asked = witness.filter(|(queue, line)| queue.ask(line));
        self.drafts.push((topic, draft, asked.map(|(_, line)| (stall.lock.key(), line))));
    }

    fn has_all_answers(&self, post: &Post) -> bool {
        let mut asked = self.drafts.iter().filter_map(|(.., asked)| *asked);
        asked.all(|asked| post.answers.iter().any(|answer| answer.from == asked))
    }

    /// Finishes the drafts. An answer that comes later than this is of no use, and is dropped next time.
    pub(crate) fn take_answers(&mut self, desk: &Desk) -> Vec<Letter> {
        let answers = take(&mut desk.post().answers);
        let finish = |(topic, mut draft, asked): (Topic, Draft, _)| {
            let answer = answers.iter().find(|answer| Some(answer.from) == asked);
            if let Some((answer, warning)) = answer.zip(self.topics.open.get_mut(&topic)) {
                warning.audience = Some(answer.audience.downgrade());
            } else if asked.is_some() {
                draft.note_no_answer();
            }
            let lend = |Answer { audience, span, .. }: &Answer| {
                contain(|| (audience.clone(), span.clone()))
            };
            Letter { event: draft.event, to: answer.and_then(lend) }
        };
        let letters = take(&mut self.drafts).into_iter().map(finish).collect();
        contain(|| drop(answers));
        letters
    }
}

fn address(queue: &Arc<Header>) -> usize {
    Arc::as_ptr(queue).addr()
}

fn unlist_the_idle(desk: &Desk, locks: &[Survey], stalled: &HashSet<Key>) {
    let is_in_use = |lock: &&Survey| !lock.waiters.is_empty() || stalled.contains(&lock.key());
    let in_use: HashSet<_> =
        locks.iter().filter(is_in_use).flat_map(|it| &it.queue).map(address).collect();
    for queue in survey::listed_queues(desk).iter().filter(|it| !in_use.contains(&address(it))) {
        // Whoever lists it again has to wait for this, and so is not undone by it.
        os::between_forks(|| {
            let mut listed = lock(&desk.listed);
            if queue.unlist_if_idle() {
                listed.queues.remove(&address(queue));
            }
        });
    }
    lock(&desk.listed).queues.retain(|_, queue| queue.strong_count() != 0);
}
