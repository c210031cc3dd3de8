//! A chain of definitions may be longer than the caller's stack is deep.

use klc_diagnostics::{Origin, Sources};
use klc_typed::{Constant, ExpressionKind};

#[test]
fn each_constant_needs_the_next() {
    const LENGTH: i128 = 10_000;
    let chain: String = (0..LENGTH).map(|n| format!("const k{n}, k{} + 1;\n", n + 1)).collect();
    let sources = Sources::default();
    let text = format!("var total, uint, k0;\n{chain}const k{LENGTH}, 0;\n");
    let file = sources.add("a.kl", text, Origin::Program);
    let tree = klc_syntax::parse(&file, &mut Vec::new());

    let (program, _) = klc_check::check(&sources, &[tree], &klc_check::Options::default());
    let program = program.expect("the program has no error");
    let initial = &program.globals.values().next().expect("it has a variable").initial.kind;
    assert!(matches!(initial, ExpressionKind::Constant(Constant::Integer(LENGTH))));
}
