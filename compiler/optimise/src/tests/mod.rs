//! A snapshot for each pass. A file holds MIR, a line that names the passes to run, and what they
//! must give. `KLC_BLESS=1` writes what they do give.

use klc_mir::{Binary, Scalar, Terminator, parse};

use super::*;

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
    block_layout constant_division dce elide_counts elide_list_walk expand fold if_conversion
    inductions invariants inline irreducible jump_threading licm loop_registers mem2reg memory
    partial_inline predictive_commoning ranges reassociate rotate short_texts
    simplify_cfg sink split_live_ranges stack_allocate stack_check tail_recursion unroll unswitch
    vectorise versioning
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
                let program = apply(&text, "constant-division simplify");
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
        let text = format!("f0 function F(i32)\nb0(v0: i32):\n{body}");
        let program = parse::program(&text).unwrap();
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
        let path = format!("{}/src/tests/{name}.mir", env!("CARGO_MANIFEST_DIR"));
        std::fs::write(path, format!("{input}{DIVIDER}{passes}\n{actual}"))
            .expect("it is writable");
    } else {
        assert!(actual == expected, "{name}.mir now gives:\n{actual}");
    }
}

/// `all` and `unoptimised` run the whole pipeline. A named pass works on the last function, with
/// no clean-up but `simplify-cfg`.
fn apply(text: &str, passes: &str) -> Program {
    let mut program = parse::program(text).unwrap();
    let optimise = passes.trim() != "unoptimised";
    let options = Options { optimise, verify: true, ..Options::default() };
    if matches!(passes.trim(), "all" | "unoptimised") {
        run(&mut program, options);
        return program;
    }
    verify::verify(&program).expect("the input is valid");
    let (graph, observer) = (CallGraph::new(&program), Observer::new(options));
    let summaries: Summaries = program.functions.keys().map(|_| Summary::default()).collect();
    let passes: Vec<Pass> =
        passes.split_whitespace().map(|it| Pass::named(it).expect(it)).collect();
    if let Action::OnProgram(action) = passes[0].row().action {
        action(&mut program, &WholeProgram { graph: &graph, summaries: &summaries, options });
    } else {
        let mut functions = std::mem::take(&mut program.functions);
        let (id, function) = functions.iter_mut().next_back().expect("there is a function");
        let context = Context::new(&program, &graph, &summaries, &observer);
        let mut pipeline = Pipeline::new(id, function, None, &context);
        pipeline.repeated = true;
        passes.iter().for_each(|&pass| apply_pass(pass, &passes, &mut pipeline));
        program.functions = functions;
    }
    edit::clone::compact(program.functions.values_mut().next_back().unwrap(), |_| {});
    verify::verify(&program).expect("the output is valid");
    program
}

fn apply_pass(pass: Pass, all: &[Pass], pipeline: &mut Pipeline) {
    if pass == Pass::PartialInline {
        let body = schedule::partial_body(pipeline.id, pipeline.function, pipeline.context);
        *pipeline.function = body.expect("it has early returns");
    } else {
        pipeline.run_alone(pass);
    }
    // Jump threading takes the blocks as simplification left them.
    let awaited = pass == Pass::Simplify && all.contains(&Pass::JumpThreading);
    if !awaited && pass != Pass::SimplifyCfg {
        pipeline.run_alone(Pass::SimplifyCfg);
    }
}
