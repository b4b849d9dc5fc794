//! A bounded channel that the participants send to, and one more task receives from.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crossfire::mpsc::Array;
use futures::future::{BoxFuture, FutureExt};

use super::load::Load;
use super::locks::Lock;
use super::pass::{Outcome, Participant, Pass, Probe};
use super::targets::{Target, wait_for};

pub(crate) trait Sender: Clone + Send + Sync + 'static {
    /// False if the receiver has gone.
    fn send(&self, message: u64) -> impl Future<Output = bool> + Send;
}

pub(crate) trait Receiver: Send + 'static {
    fn recv(&mut self) -> impl Future<Output = Option<u64>> + Send;
}

/// A measurement that is compiled once for each channel.
pub(crate) trait ChannelTrial {
    type Output;
    fn run(self, sender: impl Sender, receiver: impl Receiver) -> Self::Output;
}

// A channel's own methods are called by path, since a method call could find these traits' instead.
macro_rules! channels {
    ($($sender:ty: <$sender_own:ty>::$send:ident, $receiver:ty: $recv:ident $(.$to_option:ident())?;)+) => {$(
        impl Sender for $sender {
            #[inline(always)]
            fn send(&self, message: u64) -> impl Future<Output = bool> + Send {
                <$sender_own>::$send(self, message).map(|sent| sent.is_ok())
            }
        }

        impl Receiver for $receiver {
            #[inline(always)]
            fn recv(&mut self) -> impl Future<Output = Option<u64>> + Send {
                Self::$recv(self).map(|received| received$(.$to_option())?)
            }
        }
    )+};
}

channels! {
    heartlock::sync::mpsc::Sender<u64>: <Self>::send, heartlock::sync::mpsc::Receiver<u64>: recv;
    tokio::sync::mpsc::Sender<u64>: <Self>::send, tokio::sync::mpsc::Receiver<u64>: recv;
    crossfire::MAsyncTx<Array<u64>>: <crossfire::AsyncTx<_>>::send, crossfire::AsyncRx<Array<u64>>: recv.ok();
    flume::Sender<u64>: <Self>::send_async, flume::Receiver<u64>: recv_async.ok();
    tachyonix::Sender<u64>: <Self>::send, tachyonix::Receiver<u64>: recv.ok();
    kanal::AsyncSender<u64>: <Self>::send, kanal::AsyncReceiver<u64>: recv.ok();
}

impl Lock {
    pub(crate) fn with_channel<T: ChannelTrial>(self, slots: usize, trial: T) -> T::Output {
        macro_rules! run {
            ($open:path) => {{
                let (sender, receiver) = $open(slots);
                trial.run(sender, receiver)
            }};
        }

        match self {
            Self::Heartlock => run!(heartlock::sync::mpsc::channel::<u64>),
            Self::Tokio => run!(tokio::sync::mpsc::channel::<u64>),
            Self::Crossfire => run!(crossfire::mpsc::bounded_async::<u64>),
            Self::Flume => run!(flume::bounded::<u64>),
            Self::Tachyonix => run!(tachyonix::channel::<u64>),
            Self::Kanal => run!(kanal::bounded_async::<u64>),
            _ => panic!("{} has no channel here", self.name()),
        }
    }
}

struct Channel<S> {
    /// One for each participant, so that the channel ends with the last of them.
    senders: Mutex<Vec<S>>,
    /// Gives the sum of the messages.
    receiver: Mutex<Option<BoxFuture<'static, u64>>>,
    received: AtomicU64,
}

impl<P: Probe> ChannelTrial for Pass<P> {
    type Output = Outcome<P>;

    fn run(self, sender: impl Sender, mut receiver: impl Receiver) -> Outcome<P> {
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
            assert!(wait_for!(me, sender.send(1)), "the receiver has gone");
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
