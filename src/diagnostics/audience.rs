//! Where an event goes.

use std::io::Write;
use std::sync::{Arc, Mutex};

use tracing::dispatcher::{self, Dispatch};
use tracing::subscriber::NoSubscriber;

use super::event::{Event, Name, TARGET};
use crate::sys::os;
use crate::sys::panic::{contain, lock};

type Hook = Arc<dyn Fn(&Event) + Send + Sync>;

static HOOK: Mutex<Option<Hook>> = Mutex::new(None);

/// Has `hook` called with each event, in the place of `tracing`, `log` and standard error.
///
/// It replaces any earlier hook. It is called on a thread of this crate's, and never inside a lock
/// call, so it may use any lock. While it blocks, no other event is sent.
///
/// ```
/// heartlock::diagnostics::set_hook(|event| eprintln!("[{}] {event}", event.name()));
/// ```
pub fn set_hook(hook: impl Fn(&Event) + Send + Sync + 'static) {
    let hook: Hook = Arc::new(hook);
    drop(os::between_forks(|| lock(&HOOK).replace(hook)));
}

/// `lent` is a waiter's subscriber, with its span if it has one.
pub(super) fn send(event: &Event, lent: Option<(Dispatch, Option<tracing::Id>)>) {
    // One panic must not cost the later events.
    contain(|| {
        if let Some(hook) = os::between_forks(|| lock(&HOOK).clone()) {
            return hook(event);
        }
        let is_real = |(subscriber, _): &(Dispatch, _)| !subscriber.is::<NoSubscriber>();
        let global = || Some((dispatcher::get_default(Dispatch::clone), None));
        if let Some((subscriber, span)) = lent.filter(is_real).or_else(global).filter(is_real) {
            dispatcher::with_default(&subscriber, || event.trace(span));
        } else if log::max_level() != log::LevelFilter::Off {
            log::warn!(target: TARGET, "{event}");
        } else if matches!(event.name, Name::Deadlock | Name::Skipped) {
            // These two are bugs in the program, as a panic is. One write keeps the line whole.
            _ = std::io::stderr().write_all(format!("{TARGET}: {event}\n").as_bytes());
        }
    });
}
