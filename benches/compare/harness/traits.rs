//! One interface to every crate's locks, which compiles down to a direct call.

use std::ops::{Deref, DerefMut};

use futures::executor::block_on;

pub(crate) trait NewMutex<M>: Fn() -> M + Send + Sync + 'static {}
impl<M, F: Fn() -> M + Send + Sync + 'static> NewMutex<M> for F {}

/// A measurement that is compiled once for each async mutex.
pub(crate) trait MutexTrial {
    type Output;
    fn run<M: AsyncMutex>(self, new_mutex: impl NewMutex<M>) -> Self::Output;
}

/// A measurement that is compiled once for each of the other primitives.
pub(crate) trait Trial {
    type Output;
    fn rwlock(self, lock: impl AsyncRwLock) -> Self::Output;
    fn semaphore(self, semaphore: impl AsyncSemaphore, permits: usize) -> Self::Output;
    fn blocking(self, mutex: impl BlockingMutex) -> Self::Output;
}

pub(crate) trait AsyncMutex: Send + Sync + 'static {
    fn lock(&self) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send;
    fn blocking_lock(&self) -> impl DerefMut<Target = u64>;

    fn count(&self) -> u64 {
        *block_on(self.lock())
    }

    fn into_count(self) -> u64
    where
        Self: Sized;
}

pub(crate) trait AsyncRwLock: Send + Sync + 'static {
    fn read(&self) -> impl Future<Output = impl Deref<Target = u64> + Send> + Send;
    fn write(&self) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send;
}

pub(crate) trait AsyncSemaphore: Send + Sync + 'static {
    fn acquire(&self) -> impl Future<Output = impl Send> + Send;
    fn try_acquire(&self) -> Option<impl Sized>;
}

pub(crate) trait BlockingMutex: Send + Sync + 'static {
    fn lock(&self) -> impl DerefMut<Target = u64>;
}

// Inherent methods win over trait methods, so these bodies call the lock's own.

macro_rules! async_mutexes {
    ($($mutex:ty: |$this:ident| $block:expr, $into_count:expr);*) => {$(
        impl AsyncMutex for $mutex {
            #[inline(always)]
            fn lock(&self) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send {
                self.lock()
            }

            #[inline(always)]
            fn blocking_lock(&self) -> impl DerefMut<Target = u64> {
                let $this = self;
                $block
            }

            #[inline(always)]
            fn into_count(self) -> u64 {
                let $this = self;
                $into_count
            }
        }
    )*};
}

async_mutexes!(
    heartlock::Mutex<u64>: |mutex| mutex.blocking_lock(), mutex.into_inner();
    tokio::sync::Mutex<u64>: |mutex| mutex.blocking_lock(), mutex.into_inner();
    async_lock::Mutex<u64>: |mutex| mutex.lock_blocking(), mutex.into_inner();
    futures::lock::Mutex<u64>: |mutex| block_on(mutex.lock()), mutex.into_inner();
    maitake_sync::Mutex<u64>: |mutex| block_on(mutex.lock()), mutex.into_inner();
    asyncband::mutex::Mutex<u64>: |mutex| block_on(mutex.lock()), mutex.into_inner();
    xutex::AsyncMutex<u64>: |mutex| block_on(mutex.lock()), *mutex.try_lock().expect("unshared")
);

macro_rules! async_rwlocks {
    ($($lock:ty),*) => {$(
        impl AsyncRwLock for $lock {
            #[inline(always)]
            fn read(&self) -> impl Future<Output = impl Deref<Target = u64> + Send> + Send {
                self.read()
            }

            #[inline(always)]
            fn write(&self) -> impl Future<Output = impl DerefMut<Target = u64> + Send> + Send {
                self.write()
            }
        }
    )*};
}

async_rwlocks!(
    heartlock::RwLock<u64>,
    tokio::sync::RwLock<u64>,
    async_lock::RwLock<u64>,
    maitake_sync::RwLock<u64>,
    asyncband::rwlock::RwLock<u64>
);

macro_rules! async_semaphores {
    ($($semaphore:ty: ($($one:literal)?) $(.$to_option:ident())?),*) => {$(
        impl AsyncSemaphore for $semaphore {
            #[inline(always)]
            fn acquire(&self) -> impl Future<Output = impl Send> + Send {
                self.acquire($($one)?)
            }

            fn try_acquire(&self) -> Option<impl Sized> {
                self.try_acquire($($one)?)$(.$to_option())?
            }
        }
    )*};
}

async_semaphores!(
    heartlock::Semaphore: ().ok(),
    tokio::sync::Semaphore: ().ok(),
    async_lock::Semaphore: (),
    maitake_sync::Semaphore: (1).ok(),
    asyncband::semaphore::Semaphore: (1)
);

macro_rules! blocking_mutexes {
    ($($mutex:ty: $(.$call:ident())+),*) => {$(
        impl BlockingMutex for $mutex {
            #[inline(always)]
            fn lock(&self) -> impl DerefMut<Target = u64> {
                self$(.$call())+
            }
        }
    )*};
}

blocking_mutexes!(
    heartlock::Mutex<u64>: .blocking_lock(),
    std::sync::Mutex<u64>: .lock().unwrap(),
    parking_lot::Mutex<u64>: .lock()
);
