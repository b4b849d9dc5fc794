//! The receiving end of a channel. Its senders are a semaphore's waiters, and need nothing more.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::site::Site;
use super::slot::{Slot, Stay};
use crate::observe::Share;

/// A reader that meets the receiver in the middle of a note so many times takes it to be busy.
const READINGS: usize = 100;

pub(super) struct Channel {
    capacity: usize,
    /// How many slots are out as permits.
    reserved: AtomicUsize,
    /// The receiver's last look, and whether it found a message.
    receive: Slot<AtomicBool>,
}

/// A channel, as it was at one moment.
#[derive(Clone, Copy)]
pub(crate) struct ChannelFacts {
    pub(crate) capacity: usize,
    pub(super) has_permits_out: bool,
    pub(crate) last_receive: Option<Stay>,
    /// Whether that receive has returned. If not, the receiver may have been waiting ever since.
    pub(super) had_message: bool,
}

impl Channel {
    pub(super) fn facts(&self) -> ChannelFacts {
        let read = |_| self.receive.read(|has_message| Some(has_message.load(Relaxed)));
        let last = (0..READINGS).find_map(read);
        ChannelFacts {
            capacity: self.capacity,
            has_permits_out: self.reserved.load(Relaxed) != 0,
            last_receive: last.map(|(stay, _)| stay),
            had_message: last.is_some_and(|(_, had_message)| had_message),
        }
    }

    pub(super) fn is_last_receive(&self, stay: &Stay) -> bool {
        self.receive.still_has(stay)
    }
}

/// The hooks. `off.rs` says when each is called.
pub(crate) struct Outlet(pub(super) Arc<Channel>);

impl Outlet {
    pub(crate) fn new(capacity: usize) -> Self {
        Self(Arc::new(Channel { capacity, reserved: AtomicUsize::new(0), receive: Slot::new(0) }))
    }

    #[inline]
    pub(crate) fn note_receive(&self, site: Site, has_message: bool) {
        let (Channel { capacity, receive, .. }, origin) = (&*self.0, site.here_and_now());
        if receive.is_occupied() {
            receive.vacate();
        }
        receive.seat(origin, Share::Permits(*capacity).into(), |it| it.store(has_message, Relaxed));
    }

    #[inline]
    pub(crate) fn reserve(&self, permits: usize) {
        self.0.reserved.fetch_add(permits, Relaxed);
    }

    #[inline]
    pub(crate) fn unreserve(&self, permits: usize) {
        self.0.reserved.fetch_sub(permits, Relaxed);
    }
}
