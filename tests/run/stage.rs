//! What these tests share.

use std::any::Any;

use crate::support::executors::{multi_thread, paused};
use crate::support::patience::guarded;

/// Runs `test` as a task on each flavour of runtime.
pub(crate) fn everywhere<Fut>(test: impl Fn() -> Fut)
where
    Fut: Future<Output = ()> + Send + 'static,
{
    for runtime in [paused(), multi_thread(2)] {
        let test = test();
        guarded(move || runtime.block_on(runtime.spawn(test)).unwrap());
    }
}

pub(crate) fn message_of(panic: &(dyn Any + Send)) -> &str {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    formatted.or(panic.downcast_ref::<&str>().copied()).expect("a message")
}
