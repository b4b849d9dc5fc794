//! Locks and waits as tokio-console knows them: by spans and events with agreed names and fields.

use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use tracing::level_filters::{LevelFilter, STATIC_MAX_LEVEL};
use tracing::{Level, Span, trace, trace_span};

use super::holding::Holding;
use super::site::{KnownAs, Label};
use super::span::{SpanCell, ask_subscriber};
use crate::observe::{Ending, LockKind, Share};
use crate::sys::panic::contain;

const STATE: &str = "runtime::resource::state_update";
const POLL: &str = "runtime::resource::poll_op";

#[inline]
fn may_be_watched() -> bool {
    Level::TRACE <= STATIC_MAX_LEVEL && Level::TRACE <= LevelFilter::current()
}

/// One lock. A `const fn` cannot make a span, so it appears when it is first used.
pub(super) struct Resource {
    /// Null, or a box that this owns.
    span: AtomicPtr<Span>,
    /// A lock that has a name keeps its line for the console alone.
    built_at: Option<&'static Location<'static>>,
    first_permits: usize,
}

// A subscriber's panic is caught, and leaves the span as it was.
impl UnwindSafe for Resource {}
impl RefUnwindSafe for Resource {}

impl Resource {
    pub(super) const fn new(permits: usize) -> Self {
        Self { span: AtomicPtr::new(ptr::null_mut()), built_at: None, first_permits: permits }
    }

    pub(super) const fn set_label(&mut self, label: Label) {
        if let KnownAs::Line(location) = label.known_as {
            self.built_at = Some(location);
        }
    }

    /// A hold has begun, changed or ended. Permits that are held are those that were removed.
    #[inline]
    pub(super) fn change_hold(&self, label: Label, holding: Holding, to: Option<Share>) {
        let from = holding.share();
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
        if may_be_watched() {
            ask_subscriber(|| {
                Some(self.span(label)).filter(|it| !it.is_disabled()).map(|it| it.in_scope(show))
            });
        }
    }

    /// Racing callers each make one, so that none waits for another.
    fn span(&self, label: Label) -> &Span {
        if self.span.load(Acquire).is_null() {
            let new = Box::into_raw(Box::new(self.announce(label)));
            if self.span.compare_exchange(ptr::null_mut(), new, Release, Acquire).is_err() {
                // SAFETY: it was boxed above, and nobody else has seen it.
                drop(unsafe { Box::from_raw(new) });
            }
        }
        // SAFETY: it has been set, and is freed only when this is dropped.
        unsafe { &*self.span.load(Acquire) }
    }

    #[cold]
    fn announce(&self, label: Label) -> Span {
        let span = trace_span!(
            parent: None,
            "runtime.resource",
            concrete_type = format!("{:?}", label.kind).as_str(),
            kind = "Sync",
            loc.file = self.built_at.map(Location::file),
            loc.line = self.built_at.map(Location::line),
            loc.col = self.built_at.map(Location::column),
        );
        if !span.is_disabled() {
            let _entered = span.enter();
            label.name().inspect(|name| trace!(target: STATE, name));
            match label.kind {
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
        let span = *self.span.get_mut();
        if !span.is_null() {
            // SAFETY: this owns the box, and is not used again.
            contain(|| drop(unsafe { Box::from_raw(span) }));
        }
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
        Share::Permits(_) | Share::Notification => {}
    }
}

/// One wait, in its slot.
#[derive(Default)]
pub(super) struct Operation {
    resource: SpanCell,
    span: SpanCell,
}

impl Operation {
    /// # Safety
    /// The caller owns the slot.
    #[inline]
    pub(super) unsafe fn begin(&self, resource: &Resource, label: Label, share: Share) {
        if !may_be_watched() {
            return;
        }
        let begin = || {
            let resource = resource.span(label);
            if resource.is_disabled() {
                return Span::none();
            }
            let (_entered, source) = (resource.enter(), source(label.kind, share));
            let span =
                trace_span!("runtime.resource.async_op", source, inherits_child_attrs = false);
            span.in_scope(|| trace!(target: POLL, op_name = "poll", is_ready = false));
            span
        };
        // SAFETY: the caller owns the slot.
        unsafe {
            self.resource.fill(|| resource.span(label).clone());
            self.span.fill(begin);
        }
    }

    /// # Safety
    /// The caller owns the slot.
    #[inline]
    pub(super) unsafe fn end(&self, ending: Ending) {
        let (mut resource, is_polled) = (Span::none(), ending != Ending::Cancelled);
        // SAFETY: the caller owns the slot.
        unsafe {
            self.resource.empty(|span| resource = span);
            self.span.empty(move |span| {
                if is_polled {
                    let _entered = (resource.enter(), span.enter());
                    trace!(target: POLL, op_name = "poll", is_ready = true);
                }
            });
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
