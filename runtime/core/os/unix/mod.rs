//! The operating-system layer for 64-bit Linux and macOS.

mod access;
pub mod child;
pub mod errno;
pub mod file;
pub mod host;
mod libc;
pub mod memory;
pub mod path;
pub mod process;
pub mod replace;
mod status;
pub mod thread;
pub mod tree;

use errno::Errno;
use status::Status;
