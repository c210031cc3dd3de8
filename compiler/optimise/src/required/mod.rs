//! Passes that code generation depends on. They also run at `-O0`.

pub mod block_layout;
pub mod expand;
pub mod global_dce;
pub mod no_fail;
pub mod simplify_cfg;
pub mod stack_check;
