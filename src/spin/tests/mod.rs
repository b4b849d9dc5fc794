//! Tests that need to stop a thread between two steps, or to move the clock. Those that need only
//! the public interface are in `tests/spin`.

mod actor;
mod every_lock;
mod parts;
mod stopped_neighbour;
mod time_published;
