//! The thread that looks for stalls. It exists only while some lock has a waiter whose subscriber
//! wants events.

use std::sync::Weak;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, fence};
use std::thread;

use tracing::dispatcher::WeakDispatch;

use super::events::{self, Findings};
use super::journal::Pages;
use super::mailbox::Mailbox;
use super::record::Record;
use crate::sys::os;
use crate::sys::panic::contain;

static ARRIVALS: Mailbox<Subject> = Mailbox::new();
/// Only ever swapped, with `AcqRel`: so either a thread that is stopping sees a new arrival, or
/// whoever posted that sees it stop.
static IS_RUNNING: AtomicBool = AtomicBool::new(false);

/// A lock that is being monitored, and the subscriber of the waiter that began that.
struct Subject {
    journal: Weak<Pages>,
    audience: WeakDispatch,
}

/// To be called once the waiter is in the journal. May run the subscriber's code.
#[inline]
pub(super) fn note_waiter(journal: &Pages) {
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
fn enrol(journal: &Pages) {
    let Some(audience) = events::audience() else {
        return;
    };
    if journal.is_monitored.swap(true, Relaxed) {
        return;
    }
    ARRIVALS.post(Subject { journal: Weak::clone(&journal.this), audience });
    if !IS_RUNNING.swap(true, AcqRel) && !os::spawn("heartlock-diag", run) {
        // These locks stay marked, so that their waiters do not each try again.
        ARRIVALS.collect_into(&mut Vec::new());
        IS_RUNNING.swap(false, AcqRel);
    }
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
        let Some(journal) = self.journal.upgrade() else {
            return false;
        };
        let is_monitored = &journal.is_monitored;
        let Some(audience) = self.audience.upgrade() else {
            is_monitored.store(false, Relaxed);
            return false;
        };
        let records: Vec<_> = Record::all_of(&journal).collect();
        if !records.iter().all(Record::is_holder) {
            findings.examine(&journal, &records, &audience);
            return true;
        }
        is_monitored.store(false, Relaxed);
        fence(SeqCst);
        let has_new_waiter = Record::all_of(&journal).any(|record| !record.is_holder());
        has_new_waiter && !is_monitored.swap(true, Relaxed)
    }
}
