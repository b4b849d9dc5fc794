//! The thread that looks for stalls. It exists only while some lock has a waiter whose subscriber
//! wants events.

use std::sync::Weak;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::thread;

use tracing::dispatcher::WeakDispatch;

use super::events::{self, Findings};
use super::journal::Journal;
use super::mailbox::Mailbox;
use super::record::Record;
use crate::observe::Observed;
use crate::sys::panic::contain;

static ARRIVALS: Mailbox<Subject> = Mailbox::new();
/// Only ever swapped, with `AcqRel`: so either a thread that is stopping sees a new arrival, or
/// whoever posted that sees it stop.
static IS_RUNNING: AtomicBool = AtomicBool::new(false);

/// A lock that is being monitored, and the subscriber of the waiter that began that.
struct Subject {
    queue: Weak<dyn Observed>,
    audience: WeakDispatch,
}

/// To be called once the waiter is in the journal. May run the subscriber's code.
#[inline]
pub(super) fn note_waiter(journal: &Journal) {
    if !events::may_be_wanted() {
        return;
    }
    // Pairs with the fence in `visit`: either it sees this waiter, or this sees the flag cleared.
    fence(SeqCst);
    if !journal.is_monitored.load(Relaxed) {
        enrol(journal);
    }
}

#[cold]
fn enrol(journal: &Journal) {
    let Some(audience) = events::audience() else {
        return;
    };
    if journal.is_monitored.swap(true, Relaxed) {
        return;
    }
    ARRIVALS.post(Subject { queue: Weak::clone(&journal.queue), audience });
    if !IS_RUNNING.swap(true, AcqRel) && !start() {
        // These locks stay marked, so that their waiters do not each try again.
        ARRIVALS.collect_into(&mut Vec::new());
        IS_RUNNING.swap(false, AcqRel);
    }
}

fn start() -> bool {
    // Spawning can panic in a thread-local's destructor.
    contain(|| thread::Builder::new().name("heartlock-diag".into()).spawn(run).is_ok())
        .unwrap_or(false)
}

fn run() {
    let mut subjects = Vec::new();
    loop {
        thread::sleep(events::period());
        let mut findings = Findings::new();
        ARRIVALS.collect_into(&mut subjects);
        // This may drop the last reference to a subscriber, and so run its code.
        contain(|| {
            subjects.retain(|subject| subject.visit(&mut findings));
            findings.send();
        });
        if subjects.is_empty() {
            IS_RUNNING.swap(false, AcqRel);
            if ARRIVALS.is_empty() || IS_RUNNING.swap(true, AcqRel) {
                return;
            }
        }
    }
}

impl Subject {
    /// False once there is no more need to.
    fn visit(&self, findings: &mut Findings) -> bool {
        let Some(queue) = self.queue.upgrade() else {
            return false;
        };
        let is_monitored = &queue.journal().is_monitored;
        let Some(audience) = self.audience.upgrade() else {
            is_monitored.store(false, Relaxed);
            return false;
        };
        let records: Vec<_> = Record::all_of(&*queue).collect();
        if !records.iter().all(Record::is_holder) {
            findings.examine(&queue, &records, &audience);
            return true;
        }
        is_monitored.store(false, Relaxed);
        fence(SeqCst);
        let has_new_waiter = Record::all_of(&*queue).any(|record| !record.is_holder());
        has_new_waiter && !is_monitored.swap(true, Relaxed)
    }
}
