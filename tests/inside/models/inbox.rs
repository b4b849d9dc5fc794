//! Arming a queue, against the watchdog's going to sleep or exiting.

use std::cell::Cell;
use std::rc::Rc;

use super::{model, race};
use crate::Mutex;
use crate::inside::stage::{ORDERED, Stage};
use crate::patrol::{Inbox, Thread};

#[test]
fn the_thread_finds_the_queue_or_the_pusher_finds_what_the_thread_has_announced() {
    for next in [Thread::Absent, Thread::BackWithin(1_000)] {
        model(move || {
            let (stage, inbox) = (Stage::<Mutex<()>>::new(ORDERED), Rc::new(Inbox::new()));
            inbox.claim_thread();
            let (queue, noticed) = (stage.header().share(), Rc::new(Cell::new(0)));
            let [(for_pusher, by_pusher), (for_thread, by_thread)] =
                [(); 2].map(|()| (inbox.clone(), noticed.clone()));
            // SAFETY: it is in no inbox.
            let push = move || unsafe { for_pusher.push(queue) } == next;
            race([
                Box::new(move || _ = push().then(|| by_pusher.set(1))),
                Box::new(move || _ = (!for_thread.announce(next)).then(|| by_thread.set(1))),
            ]);
            assert_eq!((noticed.get(), inbox.take_all().count()), (1, 1));
        });
    }
}
