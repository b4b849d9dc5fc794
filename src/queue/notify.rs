//! A condvar's side of the queue.

use super::gate::{Demand, Gate};
use super::header::Header;

impl Header {
    pub(crate) fn listen_demand(&self) -> Demand {
        self.signals.demand()
    }

    pub(crate) fn notify_one<G: Gate>(&self, gate: &G) {
        // The user's mutex orders a listener's join before a notification that is meant for it.
        if !self.list.is_empty() {
            self.signals.add_new();
            self.dispatch(gate, None);
        }
    }

    pub(crate) fn notify_all<G: Gate>(&self, gate: &G) {
        // Listeners with a turn are in no list, and this outdates them too.
        self.signals.next_generation();
        if !self.list.is_empty() {
            self.dispatch(gate, None);
        }
    }

    /// A notified listener is alive, though it has yet to get its mutex back.
    pub(crate) fn note_sign_of_life(&self) {
        self.watch.end_lapses();
    }
}
