//! Any tree is checked, and gives a program unless there is an error.
#![no_main]

use klc_diagnostics::{Diagnostic, Sources};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let check = || {
        let sources = Sources::default();
        let mut diagnostics = Vec::new();
        let tree = klc_syntax::parse(&klc_fuzz::add(&sources, bytes), &mut diagnostics);
        let (program, found) = klc_check::check(&sources, &[tree], &klc_check::Options::default());
        diagnostics.extend(found);
        assert!(program.is_some() || diagnostics.iter().any(Diagnostic::is_error));
        klc_fuzz::verify_spans(&sources, &diagnostics);
    };
    // As in the command, the checker gets a large stack.
    let thread = std::thread::Builder::new().stack_size(256 << 20);
    std::thread::scope(|scope| thread.spawn_scoped(scope, check).unwrap().join().unwrap());
});
