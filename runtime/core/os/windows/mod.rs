//! The operating-system layer for Windows 10 and later, on x86-64.
//!
//! It uses the C library only for memory and for ending, so MinGW's and Microsoft's both do.

pub mod child;
mod command_line;
mod console;
pub mod errno;
pub mod file;
pub mod host;
pub mod memory;
pub mod path;
pub mod process;
pub mod replace;
mod status;
pub mod switch;
pub mod thread;
pub mod tree;
mod wide;
mod win32;

use status::Status;
