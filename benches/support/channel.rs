//! A bounded channel that the participants send to, and one more task receives from.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use futures::future::BoxFuture;

use super::load::Load;
use super::locks::Lock;
use super::pass::{Outcome, Participant, Pass, Probe};
use super::targets::{Target, wait_for};

/// Both crates' senders have the same inherent `send`.
trait Sender: Clone + Send + Sync + 'static {
    fn send(&self, message: u64) -> impl Future<Output = Result<(), impl Sized>> + Send;
}

macro_rules! senders {
    ($($sync:ident),+) => {$(
        impl Sender for $sync::sync::mpsc::Sender<u64> {
            #[inline(always)]
            fn send(&self, message: u64) -> impl Future<Output = Result<(), impl Sized>> + Send {
                self.send(message)
            }
        }
    )+};
}

senders!(heartlock, tokio);

struct Channel<S> {
    /// One for each participant, so that the channel ends with the last of them.
    senders: Mutex<Vec<S>>,
    /// Gives the sum of the messages.
    receiver: Mutex<Option<BoxFuture<'static, u64>>>,
    received: AtomicU64,
}

impl<P: Probe> Pass<P> {
    pub(super) fn on_channel(self, slots: usize) -> Outcome<P> {
        macro_rules! channel_of {
            ($sync:ident) => {{
                let (sender, mut receiver) = $sync::sync::mpsc::channel(slots);
                let work = self.load.inside;
                let receiver = async move {
                    let (mut sum, mut chain) = (0, 1);
                    while let Some(message) = receiver.recv().await {
                        work.run(&mut chain);
                        sum += message;
                    }
                    sum
                };
                let senders = Mutex::new(vec![sender; self.load.tasks]);
                let receiver = Mutex::new(Some(Box::pin(receiver) as _));
                self.contend(Channel { senders, receiver, received: AtomicU64::new(0) })
            }};
        }

        match self.lock {
            Lock::Heartlock => channel_of!(heartlock),
            Lock::Tokio => channel_of!(tokio),
            other => panic!("{} has no channel here", other.name()),
        }
    }
}

impl<S: Sender> Target for Channel<S> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        _: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        let receiver = self.receiver.lock().unwrap().take().map(tokio::spawn);
        let sender = self.senders.lock().unwrap().pop().expect("one for each task");
        loop {
            assert!(wait_for!(me, sender.send(1)).is_ok(), "the receiver has gone");
            me.increments += 1;
            load.outside.run(&mut me.chain);
            if !me.finish_operation() {
                break;
            }
        }
        drop(sender);
        if let Some(receiver) = receiver {
            self.received.store(receiver.await.expect("the receiver panicked"), Relaxed);
        }
        me
    }

    fn final_count(&self) -> u64 {
        self.received.load(Relaxed)
    }
}
