//! A snapshot for each pass. A file holds MIR, a line that names the passes to run, and what they
//! must give. `KLC_BLESS=1` writes what they do give.

mod parse;

use super::*;
use klc_mir::{Binary, Scalar, Terminator};

const DIVIDER: &str = "\n// after:";

macro_rules! snapshots {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            check(stringify!($name), include_str!(concat!(stringify!($name), ".mir")));
        }
    )*};
}

snapshots! {
    cancel carry dead divide escape expand fold guard hoist inline isolate layout memory peel
    promote ranges recall recurrence resident rotate select sink split stack tail tangle texts
    thread tidy trends unroll unswitch
}

/// Expands a division of constants, and lets simplification work the expansion out.
#[test]
fn division_by_multiplying_is_exact() {
    let mut random = 1u64;
    let mut next = || {
        random = random.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        random.rotate_left(32) >> (random >> 58)
    };
    for round in 0..240 {
        let scalar = if round % 2 == 0 { Scalar::I32 } else { Scalar::I64 };
        let (mask, half) = (scalar.mask(), scalar.mask() >> 1);
        let divisor = if round < 60 { round / 2 + 2 } else { (next() & half).max(2) };
        let multiples = [mask, half].map(|top| top - top % divisor);
        let edges =
            [0, divisor, half + 1, multiples[0], multiples[1], multiples[1].wrapping_neg(), next()];
        for dividend in edges.into_iter().flat_map(|it| [it.wrapping_sub(1) & mask, it & mask]) {
            let (signed, by) = (scalar.signed(dividend), divisor as i64);
            for (binary, expected) in [
                (Binary::DivideUnsigned, dividend / divisor),
                (Binary::RemainderUnsigned, dividend % divisor),
                (Binary::DivideSigned, (signed / by) as u64 & mask),
                (Binary::RemainderSigned, (signed % by) as u64 & mask),
            ] {
                let division = format!("{binary:?} {signed}_{scalar}, {by}_{scalar}");
                let text = format!(
                    "f0 function F() -> {scalar}\nb0:\nv0: {scalar} = {division}\nReturn v0"
                );
                let program = apply(&text, "divide simplify");
                let function = program.functions.values().next().expect("there is one");
                let Terminator::Return(results) = &function.blocks[Function::ENTRY].terminator
                else {
                    panic!("{function}");
                };
                assert_eq!(function.known_bits(results[0]), Some(expected), "{division}");
            }
        }
    }
}

#[test]
fn the_verifier_names_what_is_wrong() {
    for (body, complaint) in [
        ("v1: i32 = Add v0, 1_i64\nReturn", "wrong type"),
        ("v1: i32 = Add v2, v0\nv2: i32 = Add v0, v0\nReturn", "no definition of v2"),
        ("Jump b1(v0)\nb1:\nReturn", "do not fit the block"),
        ("Fail", "cannot fail"),
        ("Invoke f0(v0), b1, b2\nb1:\nReturn\nb2:\nReturn", "callees that can fail"),
    ] {
        let program = parse::program(&format!("f0 function F(i32)\nb0(v0: i32):\n{body}"));
        let error = verify::verify(&program).expect_err(body);
        assert!(error.contains(complaint), "{error}");
    }
}

#[allow(clippy::disallowed_methods, reason = "blessing writes the snapshot")]
fn check(name: &str, text: &str) {
    let (input, rest) = text.split_once(DIVIDER).expect("a snapshot names its passes");
    let (passes, expected) = rest.split_once('\n').expect("the line ends");
    let program = apply(input, passes);
    let functions = program.functions.iter().map(|(id, function)| format!("\n{id} {function}"));
    let actual: String = functions.collect();
    if std::env::var_os("KLC_BLESS").is_some() {
        let path = format!("{}/src/passes/tests/{name}.mir", env!("CARGO_MANIFEST_DIR"));
        std::fs::write(path, format!("{input}{DIVIDER}{passes}\n{actual}"))
            .expect("it is writable");
    } else {
        assert!(actual == expected, "{name}.mir now gives:\n{actual}");
    }
}

/// `all` and `unoptimised` run the whole pipeline. Other passes work on the last function.
fn apply(text: &str, passes: &str) -> Program {
    let mut program = parse::program(text);
    let options = Options { optimise: passes.trim() != "unoptimised", verify: true };
    if matches!(passes.trim(), "all" | "unoptimised") {
        run(&mut program, options);
        return program;
    }
    verify::verify(&program).expect("the input is valid");
    let graph = CallGraph::new(&program);
    let units: Units = program.functions.keys().map(|_| Unit::default()).collect();
    let mut functions = std::mem::take(&mut program.functions);
    let (id, function) = functions.iter_mut().next_back().expect("there is a function");
    let context = Context::new(&program, &graph, &units, options);
    let mut trends = simplify::Trends::default();
    for pass in passes.split_whitespace() {
        apply_pass(pass, id, function, &mut trends, &context);
    }
    copy::compact(function, |_| {});
    program.functions = functions;
    verify::verify(&program).expect("the output is valid");
    program
}

fn apply_pass(
    pass: &str,
    id: FunctionId,
    function: &mut Function,
    trends: &mut simplify::Trends,
    context: &Context,
) {
    let shape = loops::Shape::new(function);
    match pass {
        "cancel" => _ = cancel::run(function, context),
        "carry" => _ = carry::run(function, context),
        "dead" => _ = dead::run(function),
        "divide" => divide::run(function),
        "escape" => _ = escape::run(function, context),
        "guard" => *function = guard::of(id, function).expect("it has a guard"),
        "hoist" => {
            hoist::loads(function, context);
            hoist::operations(function);
        }
        "isolate" => isolate::run(function, &shape),
        "layout" => return layout::run(function),
        "peel" => _ = peel::run(function, context),
        "promote" => _ = promote::run(function),
        "recurrence" => recurrence::run(function, &shape),
        "resident" => resident::run(function, &shape),
        "rotate" => _ = rotate::run(function),
        "select" => _ = select::run(function),
        "simplify" => _ = simplify::run(function, trends, context),
        "sink" => {
            sink::run(function, &shape);
            sink::loads(function);
        }
        "texts" => _ = texts::run(function, true),
        "thread" => {
            let shortcuts = simplify::run(function, trends, context).shortcuts;
            thread::run(function, shortcuts);
        }
        "tidy" => {}
        "unroll" => _ = unroll::run(function, true),
        "unswitch" => _ = unswitch::run(function),
        _ => panic!("there is no pass {pass}"),
    }
    tidy::run(function);
}
