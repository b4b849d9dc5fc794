//! The thread that looks for stalls. It exists only while some lock has a waiter whose subscriber
//! takes warnings.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::Ordering::{AcqRel, Relaxed, SeqCst};
use std::sync::atomic::{AtomicU32, fence};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

use tracing::dispatcher::WeakDispatch;
use tracing::{Dispatch, Span};

use super::actor::Names;
use super::clock::Moment;
use super::events::{self, Detail, Event};
use super::findings::{Findings, Suspects};
use super::fork::Generation;
use super::journal::Pages;
use super::mailbox::Mailbox;
use super::series::Series;
use super::slot::{Origin, Trouble};
use super::survey::Survey;
use super::thresholds::Thresholds;
use crate::sys::os;
use crate::sys::panic::contain;

static POST: Mailbox<Letter> = Mailbox::new();
/// The generation that has a monitor, if any. Only ever swapped, with `AcqRel`: so either a thread
/// that is stopping sees a new letter, or whoever posted that sees it stop.
static RUNNING_IN: AtomicU32 = AtomicU32::new(Generation::NONE);

struct Letter {
    /// A child of `fork` ignores what was meant for its parent.
    generation: u32,
    audience: WeakDispatch,
    news: News,
}

enum News {
    /// This lock has waiters.
    Waiters(Weak<Pages>),
    /// A waiter that was skipped has come back, or left.
    Skip(Box<Event>),
}

/// A lock that is being monitored, and the subscriber of the waiter that began that.
struct Ward {
    journal: Weak<Pages>,
    audience: WeakDispatch,
}

/// To be called once the waiter is in the journal. May run the subscriber's code.
#[inline]
pub(super) fn note_waiter(journal: &Pages) {
    // Pairs with the fence in `visit`: either it sees this waiter, or this sees the mark cleared.
    fence(SeqCst);
    if journal.monitored_in.load(Relaxed) != Generation::peek() {
        enrol(journal);
    }
}

#[cold]
fn enrol(journal: &Pages) {
    let Some(audience) = events::audience() else { return };
    let generation = Generation::current();
    if journal.monitored_in.swap(generation, Relaxed) != generation {
        post(Letter { generation, audience, news: News::Waiters(Weak::clone(&journal.this)) });
    }
}

/// May run the subscriber's code.
pub(super) fn note_skip(
    (lock, series): (u64, &Series),
    origin: Origin,
    length: Duration,
    span: impl FnOnce() -> Option<Span>,
) {
    let Some(audience) = events::audience() else { return };
    let (label, detail) = (series.label, Detail::Skipped);
    let event = Event { lock, label, origin, span: span(), length, count: 1, detail };
    post(Letter { generation: Generation::current(), audience, news: News::Skip(Box::new(event)) });
}

fn post(letter: Letter) {
    let generation = letter.generation;
    POST.post(letter);
    if RUNNING_IN.swap(generation, AcqRel) != generation && !os::spawn("heartlock-diag", run) {
        // These locks stay marked, so that their waiters do not each try again.
        contain(|| POST.collect_into(&mut Vec::new()));
        RUNNING_IN.swap(Generation::NONE, AcqRel);
    }
}

fn run() {
    let (mut wards, mut suspects, generation) =
        (Vec::new(), Suspects::new(), Generation::current());
    loop {
        thread::sleep(Thresholds::current().period());
        // This may drop the last reference to a subscriber, and so run its code.
        contain(|| {
            read_post(generation, &mut wards);
            visit_all(generation, &mut wards, &mut suspects);
        });
        if wards.is_empty() {
            RUNNING_IN.swap(Generation::NONE, AcqRel);
            if POST.is_empty() || RUNNING_IN.swap(generation, AcqRel) == generation {
                return;
            }
        }
    }
}

/// Takes on new locks, and sends one event for each call site that has had skips.
fn read_post(generation: u32, wards: &mut Vec<Ward>) {
    let (mut letters, mut skips) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    POST.collect_into(&mut letters);
    for Letter { audience, news, .. } in
        letters.into_iter().filter(|it| it.generation == generation)
    {
        match news {
            News::Waiters(journal) => wards.push(Ward { journal, audience }),
            News::Skip(skip) => {
                skips.entry(skip.origin.location).or_default().push((skip, audience))
            }
        }
    }
    let names = Names::default();
    for (location, skips) in skips {
        let count = skips.len();
        let longest = skips.into_iter().max_by_key(|(skip, _)| skip.length);
        let Some((skip, Some(audience))) = longest.map(|(skip, to)| (skip, to.upgrade())) else {
            continue;
        };
        if events::may_speak((Trouble::Skipped, location), Moment::now()) {
            Event { count, ..*skip }.send(&audience, &names);
        }
    }
}

fn visit_all(generation: u32, wards: &mut Vec<Ward>, suspects: &mut Suspects) {
    let (mut journals, mut audiences) = (Vec::new(), HashMap::new());
    wards.retain(|ward| {
        let Some((journal, audience)) = ward.visit(generation) else { return false };
        audiences.extend(journal.identity().map(|(id, _)| (id, audience)));
        journals.push(journal);
        true
    });
    // The time is read first, so that nothing seems to have lasted beyond when it was seen. So are
    // the thresholds, or one that was lowered after a wait had ended could be applied to that wait.
    let (now, thresholds, locks) =
        (Moment::now(), Thresholds::current(), Survey::of_many(journals));
    Findings::new(&locks, suspects, now, thresholds).send(&audiences, &Names::default());
}

impl Ward {
    /// `None` once there is no more need to.
    fn visit(&self, generation: u32) -> Option<(Arc<Pages>, Dispatch)> {
        let journal = self.journal.upgrade()?;
        let has_waiters = || journal.records().next().is_some();
        let Some(audience) = self.audience.upgrade() else {
            journal.monitored_in.store(Generation::NONE, Relaxed);
            return None;
        };
        let stays = has_waiters() || {
            journal.monitored_in.store(Generation::NONE, Relaxed);
            fence(SeqCst);
            has_waiters() && journal.monitored_in.swap(generation, Relaxed) != generation
        };
        stays.then_some((journal, audience))
    }
}
