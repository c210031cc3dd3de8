//! Any text parses. One without errors is laid out as another without errors, which stays as it is.
#![no_main]

use klc_diagnostics::{Origin, Sources};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let sources = Sources::default();
    let file = klc_fuzz::add(&sources, bytes);
    let mut diagnostics = Vec::new();
    klc_syntax::parse_doubtful(&file, Default::default(), &mut diagnostics);
    match klc_syntax::format(&file) {
        Ok(text) => {
            let again = sources.add("formatted.kl", text.clone(), Origin::Program);
            assert_eq!(klc_syntax::format(&again), Ok(text));
        }
        Err(errors) => diagnostics.extend(errors),
    }
    klc_fuzz::verify_spans(&sources, &diagnostics);
});
