//! What `run` refuses.

use std::rc::Rc;
use std::sync::Arc;

use heartlock::{Mutex, RwLock, Semaphore};

async fn work() {}

pub fn plain_closure_that_ignores_its_permit(limit: Arc<Semaphore>) {
    _ = limit.run(|_permit| async move { work().await }); //~ write this as `async move |data| { .. }`
}

pub fn plain_closure_that_uses_the_data(list: Arc<Mutex<Vec<u8>>>) {
    _ = list.run(|list| async move { list.push(1) }); //~ write this as `async move |data| { .. }`
}

pub fn plain_closure_with_a_type(list: Arc<RwLock<Vec<u8>>>) {
    _ = list.run_write(|list: &mut Vec<u8>| async move { list.push(1) }); //~ write this as `async move |data| { .. }`
}

pub fn plain_closure_with_no_future(list: Arc<RwLock<Vec<u8>>>) {
    _ = list.run_read(|list| list.len()); //~ write this as `async move |data| { .. }`
}

pub fn async_closure_in_a_variable(count: Arc<Mutex<u8>>) {
    let (typed, untyped) = (async |_: &mut _| work().await, async |_| work().await);
    _ = count.clone().run(typed);
    _ = count.run(untyped); //~ write this as `async move |data: &mut _| { .. }`
}

pub fn returns_the_data(count: Arc<Mutex<u8>>) {
    _ = count.run(async |count| count); //~ lifetime may not live long enough
}

pub fn returns_the_permit(limit: Arc<Semaphore>) {
    _ = limit.run(async |permit| permit); //~ lifetime may not live long enough
}

pub fn forgets_the_permit(limit: Arc<Semaphore>) {
    _ = limit.run(async |permit| permit.forget()); //~ cannot move out of
}

pub fn borrows_from_its_caller(count: Arc<Mutex<u8>>, step: u8) {
    _ = count.run(async |count| *count += step); //~ `step`
}

pub fn is_not_send(count: Arc<Mutex<u8>>) {
    _ = count.run(async |count| { let step = Rc::new(1); work().await; *count += *step }); //~ cannot be sent between threads
}

// This one is right. The `mut` does nothing, and is harmless.
pub fn with_mut(list: Arc<Mutex<Vec<u8>>>) -> impl Future<Output = ()> + Send {
    list.run(async |mut list| list.push(1))
}
