//! What the locks call. `off.rs` has the same, empty.

use std::cell::Cell;
use std::num::NonZeroU32;
use std::panic::Location;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64};
use std::time::Duration;

pub(crate) use super::desk::let_skips_be_logged;
use super::desk::{Answer, Denial, Desk, Skips};
use super::ledger;
use super::outlet::Outlet;
use super::slot::Slot;
use super::subject::{Key, Subject};
use super::who::Who;
use crate::observe::meter::{self, Meter, Timer};
pub(crate) use crate::observe::meter::{Counts, Label};
pub(crate) use crate::observe::nature::Nature;
use crate::observe::nature::{Line, LockKind};
use crate::observe::{Attempt, Ending, Share, Stake};
use crate::policy::Policy;
use crate::runtime;
use crate::sys::clock::Tick;
use crate::sys::panic::contain;
use crate::sys::thread_number;

pub(crate) const ENABLED: bool = true;
/// Whether an [`Observer`] has any use for a lock's [`Counts`].
pub(crate) const IS_METERED: bool = cfg!(feature = "diagnostics");

const NO_SALT: u8 = 0;
/// Beside the salt: a denial has been left for the monitor, and nobody has acquired the lock since.
const IS_DENYING: u8 = 0x80;

/// Where the user's code asked for the lock.
#[derive(Clone, Copy)]
pub(crate) struct Site(Line);

impl Site {
    #[inline]
    #[track_caller]
    pub(crate) const fn caller() -> Self {
        Self(Location::caller())
    }

    #[inline(always)]
    pub(crate) fn wishing(self, nature: Nature, share: Share) -> Wish {
        Wish { line: self.0, nature, share }
    }
}

/// What a caller wants, and where it asked.
#[derive(Clone, Copy)]
pub(crate) struct Wish {
    line: Line,
    nature: Nature,
    share: Share,
}

impl Wish {
    #[inline(always)]
    pub(crate) fn nature(self) -> Nature {
        self.nature
    }
}

/// What is kept inside every lock. Without the meter it is one byte.
pub(crate) struct Tag {
    /// See [`Key`]. A `const fn` cannot choose one, so that is done at first use.
    salt: AtomicU8,
    meter: Meter,
}

impl Tag {
    #[inline]
    pub(crate) const fn new(permits: usize) -> Self {
        Self { salt: AtomicU8::new(NO_SALT), meter: Meter::new(permits) }
    }

    #[inline]
    pub(crate) const fn set_label(&mut self, label: Label) {
        self.meter.set_label(label);
    }

    /// A new salt has the queue, if there is one, ask again what its lock is called.
    #[inline]
    pub(crate) const fn set_name(&mut self, name: &'static str) {
        self.salt = AtomicU8::new(NO_SALT);
        self.meter.set_name(name);
    }

    #[inline(always)]
    pub(crate) fn observer<'a>(&'a self, counts: Option<&'a Counts>) -> Observer<'a> {
        Observer { tag: self, counts }
    }

    #[inline(always)]
    fn address(&self) -> usize {
        ptr::from_ref(self).addr()
    }

    /// For a new holder. One look tells it both that there is a salt and that there is no denial.
    #[inline(always)]
    fn key_for_holder(&self) -> Key {
        let salt = Some(self.salt.load(Relaxed)).filter(|&salt| salt as i8 > 0);
        Key { address: self.address(), salt: salt.unwrap_or_else(|| self.end_denials()) }
    }

    #[inline(never)]
    fn end_denials(&self) -> u8 {
        let salt = self.key().salt;
        self.salt.store(salt, Relaxed);
        salt
    }

    /// If a lock's first two calls come at the very same time, each chooses a salt, and one's hold may
    /// be left out of reports. To prevent that would cost each new lock a read-modify-write.
    fn key(&self) -> Key {
        let mut salt = self.salt.load(Relaxed) & !IS_DENYING;
        if salt == NO_SALT {
            salt = ledger::new_salt();
            self.salt.store(salt, Relaxed);
        }
        Key { address: self.address(), salt }
    }

    fn subject(&self, nature: Nature) -> Subject {
        Subject { key: self.key(), nature, meter: self.meter.subject() }
    }
}

/// One holder's record.
#[derive(Clone, Copy)]
pub(crate) struct Holding {
    slot: Option<&'static Slot>,
    timer: Timer,
}

/// The record of a guard that is on its way to the task of a section of `run`.
#[cfg(feature = "tokio")]
pub(crate) struct InTransit(Option<(&'static Slot, u32)>);

#[cfg(feature = "tokio")]
impl InTransit {
    /// For that task. The section only borrows the data, so the guard goes no further.
    pub(crate) fn arrive(self) {
        // The record may have been evicted on the way, and its slot given to another hold.
        if let Some((slot, _)) = self.0.filter(|&(slot, serial)| slot.still_has(serial)) {
            slot.set_who(ledger::who(runtime::task_id(), Attempt::Poll));
            slot.set_tie(crate::observe::Tie::Borrowed);
        }
    }
}

/// What a waiter's node says of it. The cells belong to whoever has the queue's lock.
pub(crate) struct Entry {
    pub(crate) line: Line,
    pub(crate) who: Cell<Who>,
    pub(crate) share: Share,
    pub(crate) blocked_thread: Option<NonZeroU32>,
    /// It blocks its thread, but only until a deadline.
    pub(crate) is_timed: bool,
    /// The monitor has woken it, to see if it runs and to borrow its span.
    pub(crate) is_asked: Cell<bool>,
    pub(crate) meter: meter::Wait,
}

impl Entry {
    /// For a racer, whose wait is not timed.
    #[inline(always)]
    pub(crate) fn of(&Wish { line, share, .. }: &Wish, task: Option<u64>) -> Self {
        let (who, meter) = (Cell::new(ledger::who(task, Attempt::Poll)), meter::Wait::untimed());
        Self {
            line,
            who,
            share,
            blocked_thread: None,
            is_timed: false,
            is_asked: Cell::new(false),
            meter,
        }
    }

    /// The waiter is being polled, and by this task if by any.
    #[inline]
    pub(crate) fn note_poller(&self, task: Option<u64>) {
        task.inspect(|&task| self.who.set(Who::task(task)));
    }

    /// If this gives true, the waiter is to call [`Observer::lend_span`] once it has unlocked.
    #[inline]
    pub(crate) fn take_question(&self) -> bool {
        self.is_asked.take()
    }

    /// The waiter has found the lock free, and has joined only to yield for tokio's budget.
    #[inline]
    pub(crate) fn note_yield(&self) {
        self.meter.disregard();
    }
}

/// The hooks that need the lock. Unless one says otherwise, the queue is not locked.
#[derive(Clone, Copy)]
pub(crate) struct Observer<'a> {
    tag: &'a Tag,
    counts: Option<&'a Counts>,
}

impl Observer<'_> {
    #[inline(always)]
    pub(crate) fn begin_hold(self, wish: Wish, stake: Stake, attempt: Attempt) -> Holding {
        let timer = self.tag.meter.begin_hold(self.counts, stake);
        let lock = self.tag.key_for_holder();
        // A sender gives its slot to the channel at once, so it is never seen to hold it.
        if stake.share == Share::Permits && wish.nature.kind() == LockKind::Channel {
            return Holding { slot: None, timer };
        }
        let task = if attempt == Attempt::Block { None } else { runtime::task_id() };
        let (who, slot) = (ledger::who(task, attempt), ledger::vacant_slot());
        if let Some(slot) = slot {
            slot.fill(lock, stake, wish.line, who, timer.since());
        }
        Holding { slot, timer }
    }

    #[inline(always)]
    fn slot_of(self, holding: Holding) -> Option<&'static Slot> {
        holding.slot.filter(|slot| slot.is_about(self.tag.address()))
    }

    /// Adds a holder with the origin of another: a split permit, or a duplicate guard.
    pub(crate) fn copy_hold(self, of: Holding, stake: Stake) -> Holding {
        let copy =
            self.slot_of(of).and_then(|original| Some((original.read()?, ledger::vacant_slot()?)));
        copy.inspect(|(call, slot)| {
            slot.fill(self.tag.key(), stake, call.line, call.who, call.since)
        });
        Holding { slot: copy.map(|(_, slot)| slot), timer: self.tag.meter.copy_hold(stake.share) }
    }

    #[inline]
    pub(crate) fn change_hold(self, holding: Holding, from: Share, to: Stake) {
        self.slot_of(holding).inspect(|slot| slot.set_stake(self.tag.key(), to));
        self.tag.meter.change_hold(from, to.share);
    }

    #[cfg(feature = "tokio")]
    pub(crate) fn send_to_a_section(self, holding: Holding) -> InTransit {
        let slot = self.slot_of(holding).inspect(|slot| slot.set_tie(crate::observe::Tie::Moving));
        InTransit(slot.and_then(|slot| Some((slot, slot.read()?.serial))))
    }

    /// Called before the lock is released.
    #[inline(always)]
    pub(crate) fn end_hold(self, holding: Holding, share: Share) {
        if let Some(slot) = self.slot_of(holding) {
            slot.vacate();
        }
        self.tag.meter.end_hold(holding.timer, share);
    }

    /// A semaphore is about to have so many more permits.
    #[inline]
    pub(crate) fn add_permits(self, permits: usize) {
        self.tag.meter.add_permits(permits);
    }

    /// A semaphore has lost so many permits, and no holder has them.
    #[inline]
    pub(crate) fn remove_permits(self, permits: usize) {
        self.tag.meter.remove_permits(permits);
    }

    /// A `try_` call has found the lock busy.
    #[inline(never)]
    pub(crate) fn note_refusal(self, wish: Wish, policy: Policy) {
        self.tag.meter.note_refusal();
        self.note_denial(wish, policy);
    }

    #[cold]
    pub(crate) fn note_giving_up(self, entry: &Entry, nature: Nature, policy: Policy) {
        self.note_denial(Wish { line: entry.line, nature, share: entry.share }, policy);
    }

    #[inline(always)]
    fn note_denial(self, Wish { line, nature, share }: Wish, policy: Policy) {
        let denial = || {
            let subject = self.tag.subject(nature);
            let is_repeat = self.tag.salt.fetch_or(IS_DENYING, Relaxed) & IS_DENYING != 0;
            Denial { subject, policy, line, share, is_repeat }
        };
        Desk::with(|desk| desk.note_denial(self.tag.address(), policy, denial));
    }

    /// A racer has got the lock, by itself or from a releaser's hand.
    #[inline]
    pub(crate) fn note_race_won(self, was_handed: bool) {
        self.tag.meter.note_race_won(self.counts, was_handed);
    }

    /// Only a blocking call has a `deadline`.
    #[inline(always)]
    pub(crate) fn begin_wait(
        self,
        wish: &Wish,
        task: Option<u64>,
        deadline: Option<Tick>,
    ) -> Entry {
        let blocked_thread = deadline.and_then(|_| NonZeroU32::new(thread_number()));
        let is_timed = deadline.is_some_and(|deadline| deadline != Tick::NEVER);
        Entry {
            blocked_thread,
            is_timed,
            meter: self.tag.meter.begin_wait(wish.share),
            ..Entry::of(wish, task)
        }
    }

    /// For the owner of a node that nothing points at.
    #[inline(always)]
    pub(crate) fn end_wait(self, entry: &Entry, ending: Ending) {
        self.tag.meter.end_wait(self.counts, &entry.meter, entry.share, ending);
    }

    /// Leaves the running task's span for the monitor. The monitor sends the event, since a filter or
    /// a layer may need a lock that this task has.
    #[cold]
    pub(crate) fn lend_span(self, entry: &Entry) {
        let ask = || (tracing::Span::current(), tracing::dispatcher::get_default(Clone::clone));
        let none = || (tracing::Span::none(), tracing::Dispatch::none());
        let (span, audience) = contain(ask).unwrap_or_else(none);
        Desk::with(|desk| {
            desk.answer(Answer { from: (self.tag.key(), entry.line), span, audience })
        });
    }

    #[cfg(feature = "sync")]
    pub(crate) fn rename(self, name: &'static str) {
        self.tag.meter.rename(name);
    }
}

/// What a queue knows of its lock. It is kept under the queue's lock.
#[derive(Default)]
pub(crate) struct Notes {
    pub(crate) subject: Option<Subject>,
    pub(crate) outlet: Option<Arc<Outlet>>,
    /// Zero until it is needed.
    id: Cell<u64>,
}

impl Notes {
    /// For a waiter that finds no other in line, since the lock may have moved meanwhile.
    #[inline(always)]
    pub(crate) fn note_lock(&mut self, tag: &Tag, wish: &Wish) {
        let key = Key { address: tag.address(), salt: tag.salt.load(Relaxed) & !IS_DENYING };
        if self.subject.as_ref().is_none_or(|known| known.key != key) {
            self.learn(tag, wish.nature);
        }
    }

    #[inline(never)]
    pub(crate) fn learn(&mut self, tag: &Tag, nature: Nature) {
        self.subject = Some(tag.subject(nature));
    }

    /// The number by which reports know the lock.
    pub(crate) fn id(&self) -> u64 {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        if self.id.get() == 0 {
            self.id.set(NEXT.fetch_add(1, Relaxed));
        }
        self.id.get()
    }

    #[cold]
    pub(crate) fn note_skip(&self, counts: &Counts, entry: &Entry, policy: Policy) {
        let Some(subject) = self.subject else { return };
        if entry.share != Share::Notification {
            subject.meter.note_skip(counts);
        }
        let grace = policy.grace_nanos().map(Duration::from_nanos);
        let (id, outlet, who) = (self.id(), self.outlet.clone(), entry.who.get());
        let skip = Skips { subject, id, outlet, who, grace, count: 1 };
        Desk::with(|desk| desk.note_skip(entry.line, skip));
    }
}

/// Tells the monitor of a queue that has a waiter, or a channel's that has a message.
pub(crate) fn list(queue: Arc<dyn std::any::Any + Send + Sync>) {
    Desk::with(|desk| desk.list(queue));
}

/// What a channel's own code has of its outlet.
#[cfg(feature = "sync")]
pub(crate) struct Channel(Arc<Outlet>);

#[cfg(feature = "sync")]
impl Channel {
    #[track_caller]
    pub(crate) fn new(capacity: usize) -> Self {
        Self(Arc::new(Outlet::new(capacity, Location::caller())))
    }

    pub(crate) fn share(&self) -> Self {
        Self(Arc::clone(&self.0))
    }

    pub(crate) fn attach(&self, notes: &mut Notes) {
        notes.outlet = Some(Arc::clone(&self.0));
    }

    /// For the one receiver, each time that it looks for a message.
    #[inline(never)]
    pub(crate) fn note_receive(&self, site: Site, is_waiting: bool) {
        self.0.note_receive(site.0, ledger::who(runtime::task_id(), Attempt::Poll), is_waiting);
    }

    /// The same for a message that came with the last, which saves asking who the receiver is.
    #[inline(always)]
    pub(crate) fn note_next_receive(&self, site: Site) {
        if !self.0.note_same_receive(site.0) {
            self.note_receive(site, false);
        }
    }

    /// So many of its slots are out as permits.
    #[inline]
    pub(crate) fn set_reserved(&self, permits: usize) {
        self.0.set_reserved(permits);
    }

    pub(crate) fn set_name(&self, name: &'static str) {
        self.0.set_name(name);
    }
}
