//! How a thread of this crate's sleeps until a time, or until there is work.

use event_listener::{Event, EventListener};

use super::clock::Tick;

pub(crate) struct Bell(Event);

/// Hears every ring from the moment that it is made.
pub(crate) struct Ringing(#[cfg_attr(target_family = "wasm", allow(dead_code))] EventListener);

impl Bell {
    pub(crate) const fn new() -> Self {
        Self(Event::new())
    }

    pub(crate) fn listen(&self) -> Ringing {
        Ringing(self.0.listen())
    }

    pub(crate) fn ring(&self) {
        self.0.notify(usize::MAX);
    }
}

impl Ringing {
    #[cfg(all(test, not(heartlock_loom)))]
    pub(crate) fn has_rung(self) -> bool {
        futures::FutureExt::now_or_never(self.0).is_some()
    }

    #[cfg_attr(target_family = "wasm", allow(unused_variables, reason = "there is no thread"))]
    pub(crate) fn wait(self, until: Tick) {
        #[cfg(not(target_family = "wasm"))]
        if let Some(left) = until.time_left().filter(|left| !left.is_zero()) {
            event_listener::Listener::wait_timeout(self.0, left);
        }
    }
}
