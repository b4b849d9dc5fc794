//! Locks and waits as tokio-console knows them: by spans and events with agreed names and fields.
//!
//! This is the one place where an acquisition calls a subscriber, as tokio's own do in such a build.

use std::cell::Cell;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::OnceLock;

use tracing::level_filters::{LevelFilter, STATIC_MAX_LEVEL};
use tracing::{Level, Span, trace, trace_span};

use super::label::{KnownAs, Label};
use crate::observe::nature::{Line, LockKind};
use crate::observe::{Ending, Share};
use crate::sys::panic::contain;

/// The console's filter, `tokio=trace,runtime=trace`, lets through only such targets.
const SPANS: &str = "runtime::resource";
const STATE: &str = "runtime::resource::state_update";
const POLL: &str = "runtime::resource::poll_op";

/// Runs a subscriber's code, if any takes this level. `None` if it panics, or if the subscriber is
/// what has called the lock.
#[inline]
fn tell<R>(body: impl FnOnce() -> R) -> Option<R> {
    thread_local!(static IS_TELLING: Cell<bool> = const { Cell::new(false) });
    let is_wanted = Level::TRACE <= STATIC_MAX_LEVEL && Level::TRACE <= LevelFilter::current();
    if !is_wanted || IS_TELLING.replace(true) {
        return None;
    }
    let result = contain(body);
    IS_TELLING.set(false);
    result
}

/// One lock. A `const fn` cannot make a span, so it appears when it is first used.
pub(super) struct Resource {
    span: OnceLock<Box<Span>>,
    /// A lock that has a name keeps its line for the console alone.
    built_at: Option<Line>,
    first_permits: usize,
}

// A subscriber's panic is caught, and leaves the span as it was.
impl UnwindSafe for Resource {}
impl RefUnwindSafe for Resource {}

impl Resource {
    pub(super) const fn new(permits: usize) -> Self {
        Self { span: OnceLock::new(), built_at: None, first_permits: permits }
    }

    pub(super) const fn set_label(&mut self, label: Label) {
        if let KnownAs::Line(location) = label.known_as {
            self.built_at = Some(location);
        }
    }

    /// A hold has begun, changed or ended. Permits that are held are those that were removed.
    #[inline]
    pub(super) fn change_hold(&self, label: Label, from: Option<Share>, to: Option<Share>) {
        if from != to {
            self.update(label, || {
                from.inspect(|&share| show_hold(share, false));
                to.inspect(|&share| show_hold(share, true));
            });
        }
    }

    #[inline]
    pub(super) fn add_permits(&self, label: Label, permits: usize) {
        self.update(label, || trace!(target: STATE, permits, permits.op = "add"));
    }

    #[inline]
    pub(super) fn remove_permits(&self, label: Label, permits: usize) {
        self.update(label, || trace!(target: STATE, permits, permits.op = "sub"));
    }

    #[inline]
    fn update(&self, label: Label, show: impl FnOnce()) {
        tell(|| self.span(label).map(|span| span.in_scope(show)));
    }

    /// Racing callers each make one, so that none waits for another's subscriber.
    fn span(&self, label: Label) -> Option<&Span> {
        if self.span.get().is_none() {
            _ = self.span.set(Box::new(self.announce(label)));
        }
        self.span.get().map(|span| &**span).filter(|span| !span.is_disabled())
    }

    #[cold]
    fn announce(&self, label: Label) -> Span {
        let span = trace_span!(
            target: SPANS,
            parent: None,
            "runtime.resource",
            concrete_type = format!("{:?}", label.nature().kind()).as_str(),
            kind = "Sync",
            loc.file = self.built_at.map(Location::file),
            loc.line = self.built_at.map(Location::line),
            loc.col = self.built_at.map(Location::column),
        );
        if !span.is_disabled() {
            let _entered = span.enter();
            label.name().inspect(|name| trace!(target: STATE, name));
            match label.nature().kind() {
                LockKind::Mutex => trace!(target: STATE, locked = false),
                LockKind::RwLock => {
                    trace!(target: STATE, write_locked = false);
                    trace!(target: STATE, current_readers = 0_u64, current_readers.op = "override");
                }
                LockKind::Semaphore | LockKind::Channel | LockKind::OnceCell => {
                    trace!(target: STATE, permits = self.first_permits, permits.op = "override");
                }
            }
        }
        span
    }
}

impl Drop for Resource {
    fn drop(&mut self) {
        contain(|| drop(self.span.take()));
    }
}

fn show_hold(share: Share, is_held: bool) {
    match share {
        Share::Mutex => trace!(target: STATE, locked = is_held),
        Share::Write | Share::Upgrade => trace!(target: STATE, write_locked = is_held),
        Share::Read | Share::UpgradableRead => {
            let op = if is_held { "add" } else { "sub" };
            trace!(target: STATE, current_readers = 1_u64, current_readers.op = op);
        }
        Share::Permits | Share::Notification => {}
    }
}

/// One wait: its lock's span, and its own. Only the waiter touches it.
#[derive(Default)]
pub(super) struct Operation(Cell<Option<Box<[Span; 2]>>>);

impl Operation {
    #[inline]
    pub(super) fn begin(resource: &Resource, label: Label, share: Share) -> Self {
        let begin = || {
            let resource = resource.span(label)?;
            let (_entered, source) = (resource.enter(), source(label.nature().kind(), share));
            let span = trace_span!(
                target: SPANS,
                "runtime.resource.async_op",
                source,
                inherits_child_attrs = false
            );
            span.in_scope(|| trace!(target: POLL, op_name = "poll", is_ready = false));
            Some(Box::new([resource.clone(), span]))
        };
        Self(Cell::new(tell(begin).flatten()))
    }

    #[inline]
    pub(super) fn end(&self, ending: Ending) {
        if let Some(spans) = self.0.take() {
            if ending != Ending::Cancelled {
                tell(|| {
                    let _entered = spans.each_ref().map(Span::enter);
                    trace!(target: POLL, op_name = "poll", is_ready = true);
                });
            }
            contain(|| drop(spans));
        }
    }
}

fn source(kind: LockKind, share: Share) -> &'static str {
    match (kind, share) {
        (LockKind::Mutex, _) => "Mutex::lock",
        (LockKind::RwLock, Share::Read) => "RwLock::read",
        (LockKind::RwLock, Share::UpgradableRead) => "RwLock::upgradable_read",
        (LockKind::RwLock, Share::Upgrade) => "RwLock::upgrade",
        (LockKind::RwLock, _) => "RwLock::write",
        (LockKind::Semaphore, _) => "Semaphore::acquire",
        (LockKind::Channel, _) => "Sender::send",
        (LockKind::OnceCell, _) => "OnceCell::get_or_init",
    }
}
