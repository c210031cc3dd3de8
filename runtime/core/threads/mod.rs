//! Threads that share nothing: each has its own heap, and values cross between them by copying.

pub mod channel;
mod copies;
mod copy;
mod loans;
pub mod parallel;
mod parcel;
mod spawn;
pub mod task;
pub mod wait;
