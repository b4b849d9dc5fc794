//! Loads shaped like a service's: a lock for each key, a shared connection, a task for each request.

use std::collections::HashMap;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use futures::executor::block_on;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::yield_now;

use super::load::Load;
use super::pass::{Padded, Participant, Probe};
use super::targets::{Target, wait_for};
use super::traits::{AsyncMutex, AsyncSemaphore};

type Shard<M> = Mutex<HashMap<usize, Arc<M>>>;

/// Each lock is made when its key is wanted, and freed when its last user has gone.
pub(super) struct PerKey<M> {
    /// Sharded, so that the map is not what is measured.
    shards: Vec<Padded<Shard<M>>>,
    keys: usize,
    new_mutex: Box<dyn Fn() -> M + Send + Sync>,
    /// The sum of the counters of the locks that have been freed.
    retired: Vec<Padded<AtomicU64>>,
}

impl<M: AsyncMutex> PerKey<M> {
    const SHARDS: usize = 64;

    pub(super) fn new(keys: usize, new_mutex: impl Fn() -> M + Send + Sync + 'static) -> Self {
        let shards = (0..Self::SHARDS).map(|_| Padded::default()).collect();
        let retired = (0..Self::SHARDS).map(|_| Padded::default()).collect();
        Self { shards, keys, new_mutex: Box::new(new_mutex), retired }
    }

    fn get(&self, key: usize) -> Arc<M> {
        let mut shard = self.shards[key % Self::SHARDS].lock().unwrap();
        Arc::clone(shard.entry(key).or_insert_with(|| Arc::new((self.new_mutex)())))
    }

    fn put(&self, key: usize, mutex: Arc<M>) {
        let mut shard = self.shards[key % Self::SHARDS].lock().unwrap();
        drop(mutex);
        if Arc::strong_count(&shard[&key]) == 1 {
            let last = shard.remove(&key).and_then(Arc::into_inner).expect("the only owner");
            let retired = &self.retired[key % Self::SHARDS];
            retired.store(retired.load(Relaxed) + last.into_count(), Relaxed);
        }
    }
}

impl<M: AsyncMutex> Target for PerKey<M> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        index: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        let mut rng = fastrand::Rng::with_seed(index as u64);
        loop {
            let key = rng.usize(..self.keys);
            let mutex = self.get(key);
            let mut guard = wait_for!(me, mutex.lock());
            let seen = *guard;
            load.inside.run(&mut me.chain);
            yield_now().await;
            *guard = seen + 1;
            me.increments += 1;
            drop(guard);
            self.put(key, mutex);
            if !me.finish_operation() {
                return me;
            }
        }
    }

    fn final_count(&self) -> u64 {
        self.retired.iter().map(|count| count.load(Relaxed)).sum()
    }
}

/// Loopback connections that are not in use, each to an echo task of the same runtime.
#[derive(Default)]
struct Connections(Mutex<Vec<TcpStream>>);

impl Connections {
    /// The lock must see to it that no more are in use than there may be.
    async fn round_trip(&self) {
        let idle = self.0.lock().unwrap().pop();
        let mut stream = idle.unwrap_or_else(Self::connect);
        stream.write_u64(7).await.expect("cannot send");
        assert_eq!(stream.read_u64().await.expect("cannot receive"), 7);
        self.0.lock().unwrap().push(stream);
    }

    fn connect() -> TcpStream {
        let pair = || {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
            let client = std::net::TcpStream::connect(listener.local_addr()?)?;
            let [client, server] = [client, listener.accept()?.0].map(|stream| {
                stream.set_nodelay(true)?;
                stream.set_nonblocking(true)?;
                TcpStream::from_std(stream)
            });
            std::io::Result::Ok((client?, server?))
        };
        let (client, mut server) = pair().expect("cannot connect over loopback");
        tokio::spawn(async move {
            while let Ok(number) = server.read_u64().await {
                server.write_u64(number).await.expect("cannot reply");
            }
        });
        client
    }
}

/// A lock that is held across a round trip: a mutex for one connection, or a semaphore for a pool.
pub(super) struct Pool<L, const IS_MUTEX: bool>(Padded<L>, Connections);

impl<L, const IS_MUTEX: bool> Pool<L, IS_MUTEX> {
    pub(super) fn new(lock: L) -> Self {
        Self(Padded(lock), Connections::default())
    }
}

impl<M: AsyncMutex> Target for Pool<M, true> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        _: Load,
        _: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        loop {
            let mut guard = wait_for!(me, self.0.lock());
            let seen = *guard;
            self.1.round_trip().await;
            *guard = seen + 1;
            drop(guard);
            me.increments += 1;
            if !me.finish_operation() {
                return me;
            }
        }
    }

    fn final_count(&self) -> u64 {
        *block_on(self.0.lock())
    }
}

impl<S: AsyncSemaphore> Target for Pool<S, false> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        _: Load,
        _: usize,
        mut me: Participant<P>,
    ) -> Participant<P> {
        loop {
            let permit = wait_for!(me, self.0.acquire());
            self.1.round_trip().await;
            drop(permit);
            if !me.finish_operation() {
                return me;
            }
        }
    }

    fn final_count(&self) -> u64 {
        let permits = Vec::from_iter(std::iter::from_fn(|| self.0.try_acquire()));
        assert!(self.1.0.lock().unwrap().len() <= permits.len(), "more holders than permits");
        0
    }
}

/// Each participant is a client, which spawns a task for a request and awaits it.
pub(super) struct PerRequest<M>(pub(super) Padded<M>);

impl<M: AsyncMutex> Target for PerRequest<M> {
    async fn task<P: Probe>(
        self: Arc<Self>,
        load: Load,
        _: usize,
        me: Participant<P>,
    ) -> Participant<P> {
        let mut me = Box::new(me);
        loop {
            let this = Arc::clone(&self);
            let request = tokio::spawn(async move {
                {
                    let mut guard = wait_for!(me, this.0.lock());
                    let seen = *guard;
                    load.inside.run(&mut me.chain);
                    *guard = seen + 1;
                }
                load.outside.run(&mut me.chain);
                me.increments += 1;
                me
            });
            me = request.await.expect("a request panicked");
            if !me.finish_operation() {
                return *me;
            }
        }
    }

    fn final_count(&self) -> u64 {
        self.0.count()
    }
}
