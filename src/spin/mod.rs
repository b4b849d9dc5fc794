//! Spin locks for threads, for code that cannot sleep.
//!
//! Each is a [`lock_api::RawMutex`]; [`Mutex`] puts data and a safe guard around it.
//!
//! ```
//! use heartlock::spin;
//! use std::time::Duration;
//!
//! static HITS: spin::Mutex<spin::McsNb, u64> = spin::Mutex::new(0);
//!
//! let mut hits = HITS.lock();
//! *hits += 1;
//! assert!(HITS.try_lock_for(Duration::from_micros(50)).is_none());
//! drop(hits);
//! assert_eq!(HITS.try_lock().as_deref(), Some(&1));
//! ```
//!
//! | Locks | Order | `try_lock_for` | Heap nodes |
//! |---|---|---|---|
//! | [`Tas`], [`Ttas`], [`TasBackoff`] | none | just stops trying | no |
//! | [`Ticket`], [`Anderson`], [`GraunkeThakkar`], [`McsK42`] | FIFO | no | no |
//! | [`Clh`], [`ClhNuma`], [`Mcs`] | FIFO | no | yes |
//! | [`McsSwap`] | nearly FIFO | no | yes |
//! | [`ClhTry`], [`McsTry`] | FIFO | may wait for a neighbour | yes |
//! | [`ClhNb`], [`McsNb`] | FIFO | waits for nobody | yes |
//! | [`ClhTp`], [`McsTp`] | FIFO among running threads | waits for nobody, but may yield | yes |
//!
//! Of the list locks, only [`Clh`], [`ClhNuma`], [`ClhNb`], [`McsNb`] and [`ClhTp`] release without
//! ever waiting for another thread.
//!
//! # What they share
//!
//! - A waiter keeps its core busy. With more runnable threads than cores, a strict FIFO lock slows
//!   to about one acquisition per time slice. If a thread may sleep, prefer a lock that lets it.
//! - `try_lock` waits for nobody. It can fail on a free lock only while another thread is in the
//!   middle of a call on that lock.
//! - `is_locked` only reads. While another thread is in the middle of a call, it may say either.
//! - None is reentrant or poisoned by a panic. Guards may be dropped in any order, or leaked.
//! - Heap nodes come from a pool per thread, which allocates only when its nodes are in queues, and
//!   is freed when the thread exits. A lock with heap nodes cannot guard the global allocator.
//! - Guards are not `Send`, which keeps them from being held across an `.await` in a spawned task.

mod anderson;
mod api;
mod audit;
mod clh;
mod clh_nb;
mod clh_numa;
mod clh_tail;
mod clh_tp;
mod clh_try;
mod graunke_thakkar;
mod heartbeat;
mod hold_timer;
mod holder;
#[cfg(all(test, heartlock_loom))]
mod loom_models;
mod mcs;
mod mcs_k42;
mod mcs_nb;
mod mcs_swap;
mod mcs_tail;
mod mcs_tp;
mod mcs_try;
mod node;
mod pool;
mod slots;
mod tas;
mod tas_backoff;
#[cfg(all(test, not(heartlock_loom)))]
mod tests;
mod ticket;
mod ttas;
mod tuning;
mod wait;

pub use anderson::Anderson;
pub use clh::Clh;
pub use clh_nb::ClhNb;
pub use clh_numa::ClhNuma;
pub use clh_tp::ClhTp;
pub use clh_try::ClhTry;
pub use graunke_thakkar::GraunkeThakkar;
#[doc(no_inline)]
pub use lock_api::{RawMutex, RawMutexTimed};
pub use mcs::Mcs;
pub use mcs_k42::McsK42;
pub use mcs_nb::McsNb;
pub use mcs_swap::McsSwap;
pub use mcs_tp::McsTp;
pub use mcs_try::McsTry;
pub use tas::Tas;
pub use tas_backoff::TasBackoff;
pub use ticket::Ticket;
pub use ttas::Ttas;
pub use tuning::Tuning;

/// A `T` guarded by the spin lock `R`.
pub type Mutex<R, T> = lock_api::Mutex<R, T>;

/// Access to the data of a [`Mutex`], which is released when this is dropped.
pub type MutexGuard<'a, R, T> = lock_api::MutexGuard<'a, R, T>;
