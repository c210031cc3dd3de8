//! The `klc` command again. Cargo builds only a package's own binaries before its tests, so this
//! copy is what keeps them from running a stale compiler, or none.

fn main() {
    klc::main()
}
