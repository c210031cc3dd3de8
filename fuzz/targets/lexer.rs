//! Any bytes decode and encode back to themselves. Any text lexes, also where a literal starts.
#![no_main]

use klc_diagnostics::{Sources, Span};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let sources = Sources::default();
    let file = klc_fuzz::add(&sources, bytes);
    assert_eq!(klc_syntax::encode_like(bytes, file.text()), bytes);
    let mut diagnostics = Vec::new();
    klc_syntax::parse_template(file.text(), Span::default(), &mut diagnostics);
    for start in ["", "x \"", "x '", "x 0", "~~\"", "~~\"br,lsbra,#E9\" x ~---\""] {
        let file = klc_fuzz::add(&sources, &[start.as_bytes(), bytes].concat());
        klc_syntax::parse(&file, &mut diagnostics);
    }
    klc_fuzz::verify_spans(&sources, &diagnostics);
});
