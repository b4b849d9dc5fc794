//! Finding a task or a thread to poll a section that its caller may abandon.

use std::pin::Pin;
use std::sync::mpsc;
use std::task::{Context, Waker};
use std::thread;

pub(super) type Job = Pin<Box<dyn Future<Output = ()> + Send>>;

/// Has `job` polled to its end, or gives it back if there is neither a runtime nor a thread for it.
pub(super) fn start(job: Job) -> Result<(), Job> {
    #[cfg(feature = "tokio")]
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        runtime.spawn(job);
        return Ok(());
    }
    start_thread(job)
}

#[cold]
fn start_thread(job: Job) -> Result<(), Job> {
    // A spawn that fails drops its closure, so the job is sent only once the thread exists.
    let (sender, receiver) = mpsc::sync_channel(1);
    let builder = thread::Builder::new().name("heartlock-run".into());
    match builder.spawn(move || receiver.recv().map(block_on)) {
        Ok(_) => sender.send(job).map_err(|unsent| unsent.0),
        Err(_) => Err(job),
    }
}

fn block_on(mut job: Job) {
    // Not the thread's own parker: a blocking call inside the section could use up that one's wake.
    let (parker, unparker) = parking::pair();
    let waker = Waker::from(unparker);
    while job.as_mut().poll(&mut Context::from_waker(&waker)).is_pending() {
        parker.park();
    }
}
