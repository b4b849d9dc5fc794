//! Who holds what. Each thread has a *ledger* of slots, which it alone fills.
//!
//! A ledger is never freed. A thread that ends leaves it, with any holds that are still in it, to the
//! next. It has a limit, since nobody vacates the slot of a guard that is given to `mem::forget`. Past
//! that limit it *evicts* some of the records of whichever lines have many.

use std::cell::Cell;
use std::iter::successors;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::thread::{self, Thread};
use std::{array, ptr};

use super::slot::Slot;
use super::who::Who;
use crate::observe::Attempt;
use crate::sys::leaked::Leaked;
use crate::sys::panic::contain;
use crate::sys::thread_number;

const SLOTS_IN_A_PAGE: usize = 32;
/// That is 4,096 holds, in 256 KB.
const MOST_PAGES: usize = 128;
/// Lines are counted in so many bins, and the first few records in each are never evicted. Those are
/// half of a ledger at most, so an eviction always makes room.
const BINS: usize = 256;
const SPARED_IN_A_BIN: u16 = 8;
const NO_OWNER: u32 = 0;

static FIRST: Leaked<Ledger> = Leaked::new();

pub(crate) struct Ledger {
    /// Its owner's number.
    owner: AtomicU32,
    /// For its name. Nobody waits for this, since a child of `fork` may inherit it locked.
    handle: Mutex<Option<Thread>>,
    pages: [Leaked<[Slot; SLOTS_IN_A_PAGE]>; MOST_PAGES],
    /// The page that its owner fills next.
    next_page: AtomicUsize,
    /// It has the thread's last acquisition, whether or not that hold has ended.
    pub(crate) last: Leaked<Slot>,
    next: Leaked<Self>,
}

/// It has no destructor, since to ask whether one has run is a good part of a hold's cost.
struct Local {
    ledger: Cell<Option<&'static Ledger>>,
    /// The slot that was filled last, and those after it on its page.
    slot: Cell<Option<&'static Slot>>,
    ahead: Cell<&'static [Slot]>,
    /// Set once the ledger has the thread's name.
    who: Cell<Option<Who>>,
    last_salt: Cell<u8>,
}

/// Gives up the ledger when its thread ends.
struct Lease;

thread_local! {
    static LOCAL: Local = const {
        let (ledger, slot, who) = (Cell::new(None), Cell::new(None), Cell::new(None));
        Local { ledger, slot, who, ahead: Cell::new(&[]), last_salt: Cell::new(0) }
    };
    static LEASE: Lease = const { Lease };
}

impl Drop for Lease {
    fn drop(&mut self) {
        LOCAL.with(|local| (local.slot.take(), local.ahead.take()));
        if let Some(ledger) = LOCAL.with(|local| local.ledger.take()) {
            ledger.set_handle(None);
            // Release: the next owner sees which slots are filled.
            ledger.owner.store(NO_OWNER, Release);
        }
    }
}

/// The caller fills it before it asks for another. `None` in a thread that is about to end.
#[inline(always)]
pub(super) fn vacant_slot() -> Option<&'static Slot> {
    LOCAL.with(|local| local.slot.get()).filter(|slot| slot.is_vacant()).or_else(move_cursor)
}

/// A thread that has several holds at once comes here for nearly each. Bench: `await/semaphore-8`.
#[inline(never)]
fn move_cursor() -> Option<&'static Slot> {
    let Some((slot, rest)) = LOCAL.with(|local| local.ahead.get()).split_first() else {
        return search();
    };
    if !slot.is_vacant() {
        return search();
    }
    Some(stop_at(LOCAL.with(|local| local.ledger.get())?, slot, rest))
}

#[inline(always)]
fn stop_at(ledger: &Ledger, slot: &'static Slot, ahead: &'static [Slot]) -> &'static Slot {
    ledger.last.set(slot);
    LOCAL.with(|local| (local.slot.set(Some(slot)), local.ahead.set(ahead)));
    slot
}

#[inline(never)]
fn search() -> Option<&'static Slot> {
    let (ledger, mut ahead) = (Ledger::own()?, LOCAL.with(|local| local.ahead.get()));
    loop {
        if let Some(at) = ahead.iter().position(Slot::is_vacant) {
            return Some(stop_at(ledger, &ahead[at], &ahead[at + 1..]));
        }
        ahead = ledger.turn_page();
    }
}

/// The running task, if tokio has named one, or else this thread.
#[inline(always)]
pub(super) fn who(task: Option<u64>, attempt: Attempt) -> Who {
    match task {
        Some(id) => Who::task(id),
        None => LOCAL.with(|local| local.who.get()).unwrap_or_else(|| introduce_thread(attempt)),
    }
}

#[inline(never)]
fn introduce_thread(attempt: Attempt) -> Who {
    let who = Who::thread(thread_number());
    if attempt != Attempt::Try {
        LOCAL.with(|local| local.who.set(Some(who)));
        // Some versions of std panic if this is called from a thread-local's destructor.
        Ledger::own().inspect(|ledger| ledger.set_handle(contain(thread::current)));
    }
    who
}

/// It is from 1 to 127. Threads count from different places, or their first locks would all have one.
#[inline(never)]
pub(super) fn new_salt() -> u8 {
    let count = LOCAL.with(|local| local.last_salt.replace(local.last_salt.get().wrapping_add(1)));
    (thread_number().wrapping_mul(97).wrapping_add(count.into()) % 127 + 1) as u8
}

impl Ledger {
    pub(crate) fn all() -> impl Iterator<Item = &'static Self> {
        successors(FIRST.get(), |ledger| ledger.next.get())
    }

    fn new() -> Self {
        Self {
            owner: AtomicU32::new(NO_OWNER),
            handle: Mutex::new(None),
            pages: [const { Leaked::new() }; MOST_PAGES],
            next_page: AtomicUsize::new(0),
            last: Leaked::new(),
            next: Leaked::new(),
        }
    }

    #[inline]
    fn own() -> Option<&'static Self> {
        LOCAL.with(|local| local.ledger.get()).or_else(Self::lease)
    }

    /// An earlier test's thread may have filled this one's ledger with guards that it forgot.
    #[cfg(all(test, not(heartlock_loom)))]
    pub(crate) fn empty_own() {
        Self::own().into_iter().flat_map(Self::slots).for_each(Slot::evict);
    }

    #[cold]
    fn lease() -> Option<&'static Self> {
        // A slot of the model checker's could not outlast one run of a model.
        LEASE.try_with(|_| ()).ok().filter(|()| !cfg!(all(test, heartlock_loom)))?;
        let mut link = &FIRST;
        loop {
            let ledger = link.get().unwrap_or_else(|| link.replace(None, Self::new()));
            if ledger.owner.compare_exchange(NO_OWNER, thread_number(), Acquire, Relaxed).is_ok() {
                LOCAL.with(|local| local.ledger.set(Some(ledger)));
                return Some(ledger);
            }
            link = &ledger.next;
        }
    }

    /// `None` if its thread has ended.
    pub(crate) fn thread(&self) -> Option<Who> {
        Some(self.owner.load(Relaxed)).filter(|&owner| owner != NO_OWNER).map(Who::thread)
    }

    pub(crate) fn name(&self) -> Option<Box<str>> {
        let handle = self.handle.try_lock().ok()?.clone()?;
        handle.name().map(Box::from)
    }

    /// It gives up on a reader that does not let go, who may have been lost in a `fork`.
    fn set_handle(&self, handle: Option<Thread>) {
        let attempt = |_| self.handle.try_lock().map_err(|_| thread::yield_now()).ok();
        if let Some(mut place) = (0..1000).find_map(attempt) {
            *place = handle;
        }
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = &'static Slot> {
        self.pages.iter().map_while(Leaked::get).flatten()
    }

    fn turn_page(&self) -> &'static [Slot] {
        let mut index = self.next_page.load(Relaxed);
        loop {
            if let Some(page) = self.pages.get(index).and_then(Leaked::get) {
                self.next_page.store(index + 1, Relaxed);
                return page;
            }
            self.begin_lap();
            index = 0;
        }
    }

    /// Each lap begins with an eighth of the slots vacant, so a search is short on average.
    #[cold]
    fn begin_lap(&self) {
        let pages = self.pages.iter().map_while(Leaked::get).count();
        let quarter = pages * SLOTS_IN_A_PAGE / 4;
        if self.slots().filter(|slot| slot.is_vacant()).nth(quarter).is_some() {
            return;
        } else if pages == MOST_PAGES {
            return self.evict();
        }
        for page in &self.pages[pages..(pages * 2).max(1)] {
            page.replace(None, array::from_fn(|_| Slot::new()));
        }
    }

    /// It takes every other record, so that both old and new holds of a busy line stay on view.
    fn evict(&self) {
        let mut counts = [0; BINS];
        for (slot, call) in self.slots().filter_map(|slot| Some((slot, slot.read()?))) {
            let count = &mut counts[ptr::from_ref(call.line).addr() / 8 % BINS];
            *count += u16::from(!slot.is_vacant());
            if *count > SPARED_IN_A_BIN && *count % 2 == 0 {
                slot.evict();
            }
        }
    }
}
