//! The larger programs in `examples/`, on input as people have it.

use std::collections::HashMap;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::Program;

pub fn example(name: &str) -> Program {
    Program::build(&format!("examples/{name}.kl"), &["--check-memory"])
}

/// The same text with a byte-order mark, with CRLF, and in both kinds of UTF-16.
pub fn saved_forms(text: &str) -> [Vec<u8>; 4] {
    let marked = format!("\u{FEFF}{text}");
    let wide = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect();
    let with_crlf = text.replace('\n', "\r\n").into();
    [wide(u16::to_le_bytes), wide(u16::to_be_bytes), with_crlf, marked.into()]
}

fn random_value(rng: &mut Rng, depth: u32) -> Value {
    let text = |rng: &mut Rng| -> String {
        (0..rng.usize(..9))
            .flat_map(|_| rng.choice(['a', ' ', '"', '\\', '\n', '\x01', 'é', '😀', '}']))
            .collect()
    };
    match rng.u32(if depth == 0 { 0..5 } else { 2..9 }) {
        0 => Value::Null,
        1 => json!(rng.bool()),
        2 => json!(rng.i64(..)),
        3 => json!((rng.f64() - 0.5) * 10f64.powi(rng.i32(-30..30))),
        4 => json!(text(rng)),
        5 | 6 => (0..rng.usize(..5)).map(|_| random_value(rng, depth - 1)).collect(),
        _ => (0..rng.usize(..5)).map(|_| (text(rng), random_value(rng, depth - 1))).collect(),
    }
}

#[test]
fn the_json_formatter_lays_values_out_as_serde_does() {
    let program = example("json");
    let mut rng = Rng::with_seed(5);
    let value: Value = (0..300).map(|_| random_value(&mut rng, 5)).collect();
    let (compact, pretty) = (format!("{value}\n"), format!("{value:#}\n"));
    program.run(&["--indent", "2"], &compact).prints(&pretty);
    for form in saved_forms(&pretty) {
        program.run(&["--compact"], form).prints(&compact);
    }
    program.run(&[], " [1.0E+400,{ }]").prints("[\n    1.0E+400,\n    {}\n]\n");
    let deep = "[".repeat(500_000) + &"]".repeat(500_000) + "\n";
    program.run(&["--compact"], &deep).prints(&deep);

    let faults: [(&[u8], &str); 11] = [
        (b"", "1:1: expected a value, found the end of the input"),
        (b"{\r\n  \"\xC3\xA9\": 1,\r\n}", "3:1: expected a name in double quotes, found `}`"),
        (b"[\"\xC3\xA9\" 2]", "1:6: expected `,` or `]`, found `2`"),
        (b"[01]", "1:3: expected `,` or `]`, found `1`"),
        (b"[1.]", "1:4: expected a digit, found `]`"),
        (b"[tru]", "1:5: expected the rest of `true`, found `]`"),
        (b"{} {}", "1:4: expected the end of the input, found `{`"),
        (b"[\n \"open\n]", "2:2: this string has no closing quote on its line"),
        (b"\"\\u12g4\"", "1:6: expected a hexadecimal digit, found `g`"),
        (b"\"caf\xE9\"", "1:5: this is not UTF-8; save the file in that encoding"),
        (b"\xC2\xA0[]", "1:1: expected a value, found U+00A0"),
    ];
    for (input, message) in faults {
        let finished = program.run(&[], input).exits(1);
        assert_eq!((finished.stdout, finished.stderr), ("".into(), format!("<stdin>:{message}\n")));
    }
    program.run(&["--indent"], "1").exits(2).complains("usage: json");
}

#[test]
fn the_word_counter_counts_as_a_hash_map_does() {
    let program = example("words");
    program
        .run(&[], "नमस्ते। سلام، नमस्ते")
        .prints("2  66.67% नमस्ते\n1  33.33% سلام\n3 words, 2 different\n");
    let story = "“The café’s open,” said the Cat—the ÉCLAIR cat.\n\
        'The café's shut!' 2 éclair\n";
    let top = "4  28.57% the\n2  14.29% café's\n2  14.29% cat\n14 words, 8 different\n";
    for form in saved_forms(story) {
        program.run(&["--top", "3"], form).prints(top);
    }
    program.0.write("a story.txt", story);
    program.0.write("-common", "the\nsaid\n");
    let options = ["--skip", "-common", "--min-length", "5", "--keep-case", "--alphabetical"];
    program
        .run(&[&options[..], &["a story.txt", "-"]].concat(), "éclair")
        .prints("2  40.00% café's\n1  20.00% ÉCLAIR\n2  40.00% éclair\n5 words, 3 different\n");
    program.run(&[], "").prints("0 words, 0 different\n");
    program.run(&["gone.txt"], "").exits(1).complains("cannot read \"gone.txt\": No such file");
    program.run(&[], b"one\ncaf\xE9").exits(1).complains("<stdin>:2:4: this is not UTF-8");
    program.run(&["--top", "ten"], "").exits(2).complains("\"ten\" is not an integer");
    program.run(&["--top"], "").exits(2).complains("--top needs a value");

    let manual = klc_tests::files_in(&klc_tests::root().join("docs"), "md");
    let mut text: String = manual.iter().flat_map(std::fs::read_to_string).collect();
    text.retain(|letter| letter.is_ascii() && letter != '\'');
    let lowered = text.to_lowercase();
    let mut expected = HashMap::new();
    for word in lowered.split(|letter: char| !letter.is_alphanumeric()) {
        *expected.entry(word).or_insert(0) += 1;
    }
    expected.remove("");
    let printed = program.run(&["--top", "0"], text).exits(0).stdout;
    let rows = printed.lines().filter_map(|line| line.split_once("% "));
    let count = |numbers: &str| numbers.split_whitespace().next().unwrap().parse().unwrap();
    assert_eq!(
        rows.map(|(numbers, word)| (word, count(numbers))).collect::<HashMap<_, u32>>(),
        expected
    );
}

#[test]
fn the_calculator_evaluates_scripts_and_places_their_faults() {
    let program = example("calculator");
    let script = "# A loan, paid off by the month.\n\
        rate = 4.5 / 100 / 12; months = 25 * 12\n\
        payment(debt) = debt * rate / (1 - (1 + rate) ^ -months)\n\
        floor(payment(2e5) * 100) / 100\n\n\
        fib(n) = if n < 2 then n else fib(n - 1) + fib(n - 2)\n\
        fib(20); -2 ^ 2; 2 ^ 3 ^ 2; 10 - 3 - 2; 7 % 4 >= max(1, 3); sqrt(2)";
    for form in saved_forms(script) {
        program.run(&[], form).prints("1111.66\n6765\n-4\n512\n5\n1\n1.4142135623730951\n");
    }
    program.0.write("half.calc", "half(x, y) = x / y\n");
    program
        .run(&["half.calc", "-"], "half(1, 0)")
        .exits(1)
        .complains("half.calc:1:16: division by zero");
    for (input, message) in [
        ("1 +\n2", "1:4: expected a number, a name or `(`, found the end of the statement"),
        ("1\n(2 3)", "2:4: expected `)`, found `3`"),
        ("1 × 2", "1:3: `×` means nothing here"),
        ("1.2.3", "1:1: \"1.2.3\" is not a number"),
        ("x + 1", "1:1: there is no variable `x`"),
        ("2 * min(1)", "1:5: there is no function `min` of 1 value"),
    ] {
        assert_eq!(program.run(&[], input).exits(1).stderr, format!("<stdin>:{message}\n"));
    }
    let unchecked = Program::build("examples/calculator.kl", &[]);
    unchecked.run(&[], "f(n) = 1 + f(n)\nf(1)").exits(1).complains("2:1: this nests or recurs");
}

#[test]
fn the_lisp_runs_closures_and_tail_calls_and_places_their_faults() {
    // Its scopes and closures form cycles, which `--check-memory` would list.
    let program = Program::build("examples/lisp.kl", &[]);
    let script = "; Each counter has a variable of its own.\n\
        (define (counter) (define n 0) (lambda () (set! n (+ n 1)) n))\n\
        (define a (counter)) (define b (counter)) (list (a) (a) (b))\n\
        (define (map f items) (if (null? items) '() (cons (f (car items)) (map f (cdr items)))))\n\
        (let ((k -3)) (map (lambda (x) (* x k)) '(1 2 3)))\n\
        (define (sum n total) (if (= n 0) total (sum (- n 1) (+ total n))))\n\
        (sum 3000000 0) (cons 'é (< 1 2)) (- 5) (begin 1 car)";
    let printed = "(1 2 1)\n(-3 -6 -9)\n4500001500000\n(é . #t)\n-5\n#function\n";
    program.run(&[], script).prints(printed);
    for (input, message) in [
        ("1\n (car 2)", "2:2: expected a list with more in it, found 2"),
        ("(+ 1 x)", "1:1: `x` is not defined"),
        ("((lambda (a b) a) 1)", "1:1: expected a value for each of (a b)"),
        ("(1 2)", "1:1: expected a function, found 1"),
        ("(/ 1 0)", "1:1: the divisor is zero"),
        ("(list (list 1)", "1:1: this list is never closed"),
        ("12ab", "1:1: \"12ab\" is not an integer"),
    ] {
        assert_eq!(program.run(&[], input).exits(1).stderr, format!("<stdin>:{message}\n"));
    }
}
