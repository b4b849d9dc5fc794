//! A waiter's life, written once for every lock, async and blocking.
//!
//! ```text
//!  arrive --> watch the word --> join --> spin --> park --> turn --> take
//!     |             |                       |                 |        ^
//!     |             |                       |    lost: to the front    |
//!     +-------------+-----------------------+--------------------------+
//! ```
//!
//! [`Acquire`] is the future and [`Hold`] its result. Dropping the first leaves the queue, and
//! dropping the second releases.

mod acquire;
mod bound;
mod hold;
mod named;
mod patience;
mod spin;
mod step;
mod waiter;

pub(crate) use acquire::{Acquire, polled_after_completion};
pub(crate) use bound::BoundWaiter;
pub(crate) use hold::{Access, Denied, Handle, Hold};
pub(crate) use named::named_future;
pub(crate) use patience::Patience;
pub(crate) use waiter::Request;
