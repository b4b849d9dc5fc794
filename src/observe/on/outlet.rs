//! The receiving end of a channel. Its senders are a semaphore's waiters, and need nothing more.

use std::iter::repeat_with;
use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::slot::{Call, Slot};
use super::subject::Key;
use super::who::Who;
use crate::observe::meter::Since;
use crate::observe::nature::Line;
use crate::observe::{Share, Stake, Tie};
use crate::sys::panic::lock;

pub(crate) struct Outlet {
    /// The receiver's last look. It has one permit if that left a waker, and otherwise none.
    receive: Slot,
    pub(crate) capacity: usize,
    pub(crate) built_at: Line,
    name: Mutex<Option<&'static str>>,
    /// How many slots are out as permits.
    reserved: AtomicUsize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct LastReceive {
    pub(crate) call: Call,
    /// It found nothing and left a waker, which the next message has woken.
    pub(crate) is_waiting: bool,
}

impl Outlet {
    pub(super) fn new(capacity: usize, built_at: Line) -> Self {
        let (name, reserved) = (Mutex::new(None), AtomicUsize::new(0));
        Self { receive: Slot::new(), capacity, built_at, name, reserved }
    }

    #[inline(always)]
    pub(super) fn note_receive(&self, line: Line, who: Who, is_waiting: bool) {
        let stake = Stake { share: Share::Permits, permits: is_waiting.into(), tie: Tie::Borrowed };
        self.receive.vacate();
        self.receive.fill(Key { address: 0, salt: 0 }, stake, line, who, Since::now());
    }

    /// False, with nothing done, unless the last receive was at this line too.
    #[inline(always)]
    pub(super) fn note_same_receive(&self, line: Line) -> bool {
        self.receive.repeat(line, Since::now())
    }

    /// `None` only if there has been none. In the middle of a note, it has at least the right serial.
    pub(crate) fn last_receive(&self) -> Option<LastReceive> {
        let call = repeat_with(|| self.receive.read()).take_while(|_| self.receive.has_been_used());
        let call = call.flatten().next()?;
        Some(LastReceive { call, is_waiting: call.hold().is_some_and(|it| it.1.permits != 0) })
    }

    pub(crate) fn is_last_receive(&self, call: Call) -> bool {
        self.receive.still_has(call.serial)
    }

    pub(super) fn set_name(&self, name: &'static str) {
        *lock(&self.name) = Some(name);
    }

    pub(crate) fn name(&self) -> Option<&'static str> {
        *self.name.try_lock().ok()?
    }

    #[inline]
    pub(super) fn set_reserved(&self, permits: usize) {
        self.reserved.store(permits, Relaxed);
    }

    /// How many it has, if so many slots are `unheld`.
    pub(crate) fn messages(&self, unheld: u64) -> u64 {
        (self.capacity.saturating_sub(self.reserved()) as u64).saturating_sub(unheld)
    }

    pub(crate) fn reserved(&self) -> usize {
        self.reserved.load(Relaxed)
    }
}
