//! A process-wide list that keeps nothing alive, and that is joined without waiting.

use std::sync::{Arc, Weak};

use super::fork::ForkProof;
use super::mailbox::Mailbox;

/// A shorter list is not worth pruning.
const LEAST_PRUNED: usize = 16;

pub(super) struct Registry<T: ?Sized + Send + Sync> {
    arrivals: Mailbox<Weak<T>>,
    list: ForkProof<List<T>>,
}

struct List<T: ?Sized> {
    members: Vec<Weak<T>>,
    /// Twice what the last pruning left, so that joining is O(1) on average.
    prune_at: usize,
}

impl<T: ?Sized + Send + Sync> Registry<T> {
    pub(super) const fn new() -> Self {
        Self { arrivals: Mailbox::new(), list: ForkProof::new(List::new()) }
    }

    pub(super) fn join(&self, member: Weak<T>) {
        self.arrivals.post(member);
        // A dead member's memory is not freed until it is pruned, and nobody may ever look.
        if let Some(mut list) = self.list.try_lock() {
            self.arrivals.collect_into(&mut list.members);
            if list.members.len() >= list.prune_at {
                list.prune();
            }
        }
    }

    pub(super) fn members(&self) -> Vec<Arc<T>> {
        let mut list = self.list.lock();
        self.arrivals.collect_into(&mut list.members);
        list.prune();
        list.members.iter().filter_map(Weak::upgrade).collect()
    }
}

impl<T: ?Sized> Default for List<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized> List<T> {
    const fn new() -> Self {
        Self { members: Vec::new(), prune_at: LEAST_PRUNED }
    }

    fn prune(&mut self) {
        self.members.retain(|member| member.strong_count() != 0);
        self.prune_at = LEAST_PRUNED.max(2 * self.members.len());
    }
}

#[cfg(all(test, not(heartlock_loom)))]
mod tests {
    use super::*;

    #[test]
    fn the_dead_are_forgotten_though_nobody_looks() {
        let registry = Registry::new();
        let survivor = Arc::new(0);
        registry.join(Arc::downgrade(&survivor));
        for number in 1..200 {
            registry.join(Arc::downgrade(&Arc::new(number)));
            assert!(registry.list.lock().members.len() < LEAST_PRUNED);
        }
        assert_eq!(registry.members(), [survivor]);
    }

    #[test]
    fn joining_does_not_wait_for_a_reader() {
        let registry = Registry::new();
        let members = [Arc::new(1), Arc::new(2)];
        let reading = registry.list.lock();
        members.iter().for_each(|member| registry.join(Arc::downgrade(member)));
        drop(reading);
        let mut found = registry.members();
        found.sort();
        assert_eq!(found, members);
    }
}
