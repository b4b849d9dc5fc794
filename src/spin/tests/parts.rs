//! The backoff and the pool, on their own.

use std::collections::HashSet;
use std::thread;

use crate::spin::pool;
use crate::spin::tas_backoff::Backoff;

fn delays() -> Vec<u32> {
    let mut backoff = Backoff::new();
    (0..200).map(|_| backoff.next_delay()).collect()
}

#[test]
fn backoff_doubles_up_to_its_cap() {
    let runs: Vec<_> = (0..200).map(|_| delays()).collect();
    for (round, limit) in [(0, 8), (1, 16), (6, 512), (7, 1024), (199, 1024)] {
        let longest = runs.iter().map(|run| run[round]).max().unwrap();
        assert!(limit / 2 < longest && longest <= limit, "round {round} reached {longest}");
    }
}

#[test]
fn threads_back_off_differently() {
    assert_ne!(delays(), thread::spawn(delays).join().unwrap());
}

#[test]
fn loans_that_stay_out_do_not_make_the_pool_grow_for_ever() {
    let stuck: Vec<_> = (0..400).map(|_| pool::take()).collect();
    let mut seen = HashSet::new();
    // SAFETY: each node is lent once and given back once, and never queued.
    unsafe {
        stuck.iter().for_each(|&node| pool::lend(node, None));
        for _ in 0..10_000 {
            let node = pool::take();
            seen.insert(node);
            pool::lend(node, None);
            pool::give_back(node);
        }
        stuck.iter().for_each(|&node| pool::give_back(node));
    }
    assert!(seen.len() <= stuck.len() / 4, "{} nodes were allocated", seen.len());
}
