//! The life of a section: one poll in place, and the rest with a driver.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::task::Poll;
use std::thread;

use super::{driver, reply};
use crate::observe::Section;

/// How often a caller whose section has been dropped yields before it panics. A tokio worker looks
/// for a shutdown once in 61 polls, unless it is set to do otherwise.
const YIELDS_BEFORE_GIVING_UP: u32 = 1000;

/// Runs `section` to its end. Await this at once: until its first poll, it merely holds the guard.
///
/// `called_at` is the user's line. A panic in an async block cannot be placed there, but can name it.
pub(crate) fn finish<S>(
    section: S,
    id: Section,
    called_at: &'static Location<'static>,
) -> impl Future<Output = S::Output>
where
    S: Future<Output: Send> + Send + 'static,
{
    // A future cannot move once it has been polled, but its box can go to another task.
    let mut section = Box::pin(section);
    async move {
        match poll_fn(|cx| Poll::Ready(id.poll(|| section.as_mut().poll(cx)))).await {
            Poll::Ready(output) => output,
            Poll::Pending => finish_elsewhere(section, id, called_at).await,
        }
    }
}

async fn finish_elsewhere<S>(
    section: Pin<Box<S>>,
    id: Section,
    called_at: &'static Location<'static>,
) -> S::Output
where
    S: Future<Output: Send> + Send + 'static,
{
    let (replier, reply) = reply::channel();
    let job = async move {
        id.settle_here();
        replier.send(outcome_of(section, id).await);
    };
    // Its first poll was in the caller's span, and so the rest should be.
    #[cfg(feature = "diagnostics")]
    let job = tracing::Instrument::in_current_span(job);

    if let Err(job) = driver::start(Box::pin(job)) {
        job.await;
    }
    match reply.await {
        Some(Ok(output)) => output,
        Some(Err(panic)) => resume_unwind(panic),
        None => {
            give_way_to_shutdown().await;
            panic!("the runtime shut down before the section at {called_at} had finished")
        }
    }
}

/// Drops `section` before it ends, so that the lock is free by the time that the caller hears.
async fn outcome_of<S: Future>(section: Pin<Box<S>>, id: Section) -> thread::Result<S::Output> {
    let mut unfinished = Some(section);
    poll_fn(|cx| {
        // The section is dropped in here, so a panic in its destructor is caught as well.
        let step = || {
            let mut section = unfinished.take().expect("it is not polled after its end");
            let poll = id.poll(|| section.as_mut().poll(cx));
            unfinished = poll.is_pending().then_some(section);
            poll
        };
        // The caller carries the panic on, so nobody sees more than if it had never been caught.
        match catch_unwind(AssertUnwindSafe(step)) {
            Ok(poll) => poll.map(Ok),
            Err(panic) => Poll::Ready(Err(panic)),
        }
    })
    .await
}

/// A caller is usually a task of the runtime that dropped its section, and is about to be dropped
/// too. This gives the runtime time to do so, or an orderly shutdown would print panics.
async fn give_way_to_shutdown() {
    let mut yields = 0..YIELDS_BEFORE_GIVING_UP;
    poll_fn(|cx| {
        if yields.next().is_none() {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
