//! Stalls in three ways, and prints the report that explains each.
//!
//! `cargo run --example stalls`

#[cfg(test)]
mod tests;

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use heartlock::Mutex;
use heartlock::diagnostics::{self, Report};
use tokio::sync::Barrier;
use tokio::time::sleep;

/// How long a stall goes on before somebody looks.
const A_WHILE: Duration = Duration::from_millis(50);

#[tokio::main(flavor = "current_thread")]
async fn main() {
    println!("== An abandoned waiter ==\n{}\n", abandoned_waiter().await);
    println!("== A suspended holder ==\n{}\n", suspended_holder().await);
    println!("== Two locks in opposite order ==\n{}", opposite_order().await);
}

/// A `select!` borrows a lock future, takes its other branch, and never polls that future again.
/// Others get past it after its grace, and the report says where it was left.
async fn abandoned_waiter() -> Report {
    let cache = Mutex::new(());
    let first = cache.lock().await;

    let mut refresh = pin!(cache.lock());
    tokio::select! {
        _ = &mut refresh => unreachable!("the lock is held"),
        () = sleep(Duration::from_millis(1)) => {}
    }
    drop(first);

    // It is now the turn of `refresh`. With tokio's mutex, this would wait for ever.
    drop(cache.lock().await);
    diagnostics::report()
}

/// The same `select!`, but the future that it leaves behind already has the guard. No lock can get
/// past that, so the report names the holder.
async fn suspended_holder() -> Report {
    let log = Mutex::new(());

    let mut flush = pin!(async {
        let _flushing = log.lock().await;
        sleep(Duration::from_secs(60)).await;
    });
    tokio::select! {
        biased;
        () = &mut flush => unreachable!("the flush takes longer"),
        () = sleep(Duration::from_millis(1)) => {}
    }

    let append = log.lock();
    tokio::select! {
        biased;
        _ = append => unreachable!("nothing polls the holder"),
        report = async { sleep(A_WHILE).await; diagnostics::report() } => report,
    }
}

/// Two tasks each take one lock and then want the other's.
async fn opposite_order() -> Report {
    let shared = Arc::new((Mutex::new("stock"), Mutex::new("orders"), Barrier::new(2)));
    let (for_sale, for_refund) = (Arc::clone(&shared), shared);

    let sale = tokio::spawn(async move {
        let (stock, orders, both_hold_one) = &*for_sale;
        let _reserved = stock.lock().await;
        both_hold_one.wait().await;
        let _placed = orders.lock().await;
    });
    let refund = tokio::spawn(async move {
        let (stock, orders, both_hold_one) = &*for_refund;
        let _voided = orders.lock().await;
        both_hold_one.wait().await;
        let _returned = stock.lock().await;
    });

    sleep(A_WHILE).await;
    let report = diagnostics::report();

    // Cancelling either task drops its guard, and the other finishes.
    sale.abort();
    refund.await.expect("the refund does not panic");
    report
}
