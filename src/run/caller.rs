//! Spawning a section for its caller, and bringing back how it ended.

use std::future::poll_fn;
use std::panic::{Location, resume_unwind};
use std::task::Poll;

use tokio::runtime::Handle;
use tracing::Instrument;

use crate::observe::InTransit;

/// How often a caller whose section has been dropped yields before it panics. A tokio worker looks
/// for a shutdown once in 61 polls, unless it is set to do otherwise.
const YIELDS_BEFORE_GIVING_UP: u32 = 1000;

/// The runtime and the line of a call to `run`.
pub(crate) struct Caller {
    runtime: Handle,
    location: &'static Location<'static>,
}

impl Caller {
    /// Call this outside any async block, since a panic in one cannot be placed at the user's line.
    #[track_caller]
    pub(crate) fn here() -> Self {
        let Ok(runtime) = Handle::try_current() else {
            panic!(
                "a section runs as a tokio task, so this must be called inside a tokio runtime: \
                 make the call in an `async` block, and give that block to `block_on` or `spawn`"
            )
        };
        Self { runtime, location: Location::caller() }
    }

    /// Runs `section` as a task. It owns the guard that `record` is about, so await this at once.
    pub(crate) async fn spawn<R: Send + 'static>(
        self,
        record: InTransit,
        section: impl Future<Output = R> + Send + 'static,
    ) -> R {
        let task = async move {
            record.arrive();
            section.await
        };
        // tokio drops a task's future before it tells the outcome, so the lock is free by then.
        match self.runtime.spawn(task.in_current_span()).await {
            Ok(output) => output,
            Err(error) if error.is_panic() => resume_unwind(error.into_panic()),
            Err(_cancelled) => {
                give_way_to_shutdown().await;
                panic!("the runtime shut down before the section at {} had finished", self.location)
            }
        }
    }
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
