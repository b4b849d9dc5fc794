//! A waiter's life, written once for every lock, async and blocking.
//!
//! ```text
//!  arrive --> race --> join --> park --> turn --> take
//!     |         |        |       ^        |        ^
//!     |         |        |       +- late -+        |
//!     +---------+--------+-------------------------+
//! ```
//!
//! [`Acquire`] is the future and [`Hold`] its result. Dropping the first leaves the queue, and
//! dropping the second releases.

mod acquire;
mod attempt;
mod bound;
mod budget;
mod hold;
mod named;
mod patience;
mod pauses;
mod race;
mod request;
mod waiter;

pub(crate) use acquire::{Acquire, block, block_with, polled_after_completion};
pub(crate) use attempt::Refusal;
pub(crate) use bound::BoundWaiter;
pub(crate) use hold::{Access, Denied, Gate, Handle, Hold};
pub(crate) use named::named_future;
pub(crate) use patience::Patience;
pub(crate) use request::{Request, Sleeper};
