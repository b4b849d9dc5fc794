//! Picks the code that runs a load.

use std::time::Duration;

use super::load::{Load, Primitive};
use super::locks::Lock;
use super::pass::{Outcome, Pass, Probe};
use super::queue::{Churn, JoinAndDrop};
use super::relay::Order;

impl Load {
    /// Runs one pass on a new lock, and panics if the lock let the protected counter go wrong.
    pub(crate) fn run<P: Probe>(self, lock: Lock, window: Duration) -> Outcome<P> {
        let pass = Pass::new(self, lock, window);
        match self.primitive {
            _ if lock == Lock::ArcSwap => pass.on_arc_swap(),
            Primitive::Mutex if lock == Lock::NoLock => pass.on_relay(Order::Ring { batons: 1 }),
            Primitive::Semaphore { permits } if lock == Lock::NoLock => {
                pass.on_relay(Order::Ring { batons: permits })
            }
            Primitive::RwLock { .. } if lock == Lock::NoLock => {
                pass.on_relay(Order::of_reads_and_writes(self))
            }
            Primitive::Mutex if self.tasks == 0 || !lock.is_async() => {
                lock.with_blocking_mutex(pass)
            }
            Primitive::RwLock { .. } => lock.with_rwlock(pass),
            Primitive::Semaphore { permits } => lock.with_semaphore(permits, pass),
            Primitive::Channel { slots } => lock.with_channel(slots, pass),
            Primitive::MutexQueue { queued, at_once } => {
                lock.with_mutex(JoinAndDrop { pass, queued, at_once })
            }
            Primitive::MutexChurn { queued, threads } => {
                lock.with_mutex(Churn { pass, queued, threads })
            }
            _ => lock.with_mutex(pass),
        }
    }
}
