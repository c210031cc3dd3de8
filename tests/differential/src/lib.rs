//! Differential testing: a seed gives a program, an evaluator says what it must print, and every
//! build of it has to agree. Nothing here shares code with the compiler.

pub mod compare;
mod edit;
mod evaluate;
mod generate;
mod integer;
mod program;
mod shrink;
mod source;

use fastrand::Rng;

use evaluate::evaluate;
use generate::Flavour;
use program::{ErrorKind, Program};

/// A generated program, and what it must print.
#[derive(Clone)]
pub struct Case {
    pub seed: u64,
    program: Program,
    output: String,
}

impl Case {
    /// Most random statements would fail and hide the rest of their command, so the evaluator
    /// guides a repair: it drops those that the definition gives no one meaning, and most of
    /// those that raise an error.
    pub fn new(seed: u64) -> Case {
        let mut random = Rng::with_seed(seed);
        let mut program = generate::generate(&mut random, Flavour::of(seed));
        let (mut may_fail, mut trimmed) = (Vec::new(), false);
        loop {
            let outcome = evaluate(&program);
            let unwanted = outcome.failed.iter().copied().find(|(statement, kind)| {
                if program.kernel_statements.iter().any(|ids| ids.contains(&statement.0)) {
                    // It stays if enough of the kernel's inputs get past it.
                    let failures = outcome.failed.iter().filter(|(other, _)| other == statement);
                    let most = if *kind == ErrorKind::InvalidOrdinal { 40 } else { 16 };
                    if failures.count() <= most {
                        return false;
                    }
                }
                if !may_fail.contains(statement) && random.u32(..100) < percent_kept(*kind) {
                    may_fail.push(*statement);
                }
                !may_fail.contains(statement)
            });
            match unwanted.map(|(statement, _)| statement).or(outcome.unspecified) {
                Some(statement) => {
                    let changed = edit::neutralise(&mut program, statement);
                    assert!(changed, "seed {seed}: a statement cannot be repaired");
                }
                None if trimmed => return Case { seed, program, output: outcome.output },
                None => {
                    edit::trim(&mut program, &outcome);
                    trimmed = true;
                }
            }
        }
    }

    /// The program alone, as a test with its expected output.
    pub fn source(&self) -> String {
        let mut text = source::file(std::slice::from_ref(self));
        text += &format!("//> {}\n", source::heading(self.seed));
        self.output.lines().for_each(|line| text += &format!("//> {line}\n"));
        text
    }
}

/// The rarer an error is, the more often it is kept.
fn percent_kept(kind: ErrorKind) -> u32 {
    match kind {
        ErrorKind::NullReference => 4,
        ErrorKind::InvalidOrdinal => 20,
        ErrorKind::Overflow => 50,
        _ => 70,
    }
}
