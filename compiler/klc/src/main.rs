//! The `klc` command.

fn main() {
    klc::main()
}
