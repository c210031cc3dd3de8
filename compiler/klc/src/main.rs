//! The `klc` command.

fn main() {}
