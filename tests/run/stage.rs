//! What these tests share.

use std::any::Any;

use tokio::runtime::{Builder, Runtime};
use tokio::time::timeout;

use crate::support::patience::hang_limit;

/// Its clock jumps whenever every task is idle, so a hang reaches any timeout at once.
pub(crate) fn paused() -> Runtime {
    Builder::new_current_thread().enable_time().start_paused(true).build().unwrap()
}

pub(crate) fn workers() -> Runtime {
    Builder::new_multi_thread().worker_threads(2).enable_time().build().unwrap()
}

/// Runs `test` as a task on each flavour of runtime.
pub(crate) fn everywhere<Fut>(test: impl Fn() -> Fut)
where
    Fut: Future<Output = ()> + Send + 'static,
{
    for runtime in [paused(), workers()] {
        let ended = runtime.block_on(async { timeout(hang_limit(), tokio::spawn(test())).await });
        ended.expect("hung").unwrap();
    }
}

pub(crate) fn message_of(panic: &(dyn Any + Send)) -> &str {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    formatted.or(panic.downcast_ref::<&str>().copied()).expect("a message")
}
