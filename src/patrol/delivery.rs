//! Which queues have a wake on its way.
//!
//! A thread can be preempted after it has given a turn and before it has woken the waiter, or while
//! that waiter's wake is on tokio's deferred list. The waiter's silence is then no evidence. Each
//! thread notes such queues in a cache line of its own, which costs it two plain stores. These are
//! hints: threads that share a line may go unnoted.

use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{RawWaker, RawWakerVTable, Waker};

use crate::runtime;
use crate::sys::thread_number;

/// Each note is a header's address, or zero.
#[repr(align(64))]
struct Notes {
    waking: AtomicUsize,
    deferred: [AtomicUsize; 7],
}

type Table = [Notes; 64];

const fn blank_table() -> Table {
    [const { Notes { waking: AtomicUsize::new(0), deferred: [const { AtomicUsize::new(0) }; 7] } };
        64]
}

#[inline(always)]
fn table() -> &'static Table {
    // Tests that run side by side give their threads the same numbers, so each has its own.
    #[cfg(test)]
    if crate::sys::rig::has_manual_clock() {
        use crate::sys::rig::{TABLES, table};
        static ALL: [Table; TABLES] = [const { blank_table() }; TABLES];
        return &ALL[table()];
    }
    static TABLE: Table = blank_table();
    &TABLE
}

#[inline(always)]
fn own_notes() -> &'static Notes {
    &table()[thread_number() as usize % table().len()]
}

pub(crate) fn is_under_way(queue: usize) -> bool {
    let mut notes = table().iter().flat_map(|notes| notes.deferred.iter().chain([&notes.waking]));
    notes.any(|note| note.load(Relaxed) == queue)
}

/// A note that lasts while this thread calls a queue's wakers.
pub(crate) struct Delivery(Option<&'static AtomicUsize>);

impl Delivery {
    #[inline(always)]
    pub(crate) fn begin(queue: usize) -> Self {
        // A waker may release a lock in its turn. That must not wipe out the note of the first.
        let note = Some(&own_notes().waking).filter(|note| note.load(Relaxed) == 0);
        Self(note.inspect(|note| note.store(queue, Relaxed)))
    }
}

impl Drop for Delivery {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.inspect(|note| note.store(0, Relaxed));
    }
}

/// For a queue with a waiter whose wake has been deferred. False if no note could be made.
pub(crate) fn note_until_round_ends(queue: usize) -> bool {
    unsafe fn erase(note: *const ()) {
        // SAFETY: the waker's data is one of the static notes.
        unsafe { &*note.cast::<AtomicUsize>() }.store(0, Relaxed);
    }
    static TABLE: RawWakerVTable =
        RawWakerVTable::new(|note| RawWaker::new(note, &TABLE), erase, erase, erase);

    let find = |address| own_notes().deferred.iter().find(|note| note.load(Relaxed) == address);
    if let (None, Some(note)) = (find(queue), find(0)) {
        note.store(queue, Relaxed);
        // SAFETY: the table's functions take the data for what it is, and may run on any thread.
        let waker = ManuallyDrop::new(unsafe { Waker::new(ptr::from_ref(note).cast(), &TABLE) });
        if !runtime::defer(&waker) {
            note.store(0, Relaxed);
        }
    }
    find(queue).is_some()
}
