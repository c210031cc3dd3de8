//! Differential testing: a seed gives a program, an evaluator says what it must print, and every
//! build of it has to agree. Nothing here shares code with the compiler.

mod batch;
pub mod compare;
mod edit;
mod evaluate;
mod features;
mod generate;
mod integer;
mod process;
pub mod products;
mod program;
mod shrink;
mod source;

use fastrand::Rng;

pub use features::{Feature, Features};
pub use generate::FAMILY_SIZE;

use evaluate::evaluate;
use program::{ErrorKind, Program, StatementId};

/// A generated program, and what it must print.
#[derive(Clone)]
pub struct Case {
    pub seed: u64,
    program: Program,
    output: String,
}

impl Case {
    pub fn new(seed: u64, features: Features) -> Case {
        let mut random = Rng::with_seed(seed);
        let attempt =
            |_| Case::repaired(seed, generate::generate(&mut random, seed, features), &mut random);
        (0..100).find_map(attempt).expect("nearly every program can be repaired")
    }

    /// Most random statements would fail and hide the rest of their command, so the evaluator
    /// guides a repair: it drops those that the definition gives no one meaning, and most of
    /// those that raise an error. It gives up if a statement that cannot be dropped is still wrong.
    fn repaired(seed: u64, mut program: Program, random: &mut Rng) -> Option<Case> {
        let (mut may_fail, mut repaired, mut trimmed) = (Vec::new(), Vec::new(), false);
        loop {
            let outcome = evaluate(&program);
            let unwanted = outcome.failed.iter().copied().find(|(statement, kind)| {
                if enough_inputs_pass(&program, &outcome.failed, *statement, *kind) {
                    return false;
                }
                let hides_much = outcome.cut_short.contains(statement);
                let percent = percent_kept(*kind) / if hides_much { 5 } else { 1 };
                if !may_fail.contains(statement) && random.u32(..100) < percent {
                    may_fail.push(*statement);
                }
                !may_fail.contains(statement)
            });
            match unwanted.map(|(statement, _)| statement).or(outcome.unspecified) {
                Some(statement) if repaired.contains(&statement) => return None,
                Some(statement) => {
                    edit::neutralise(&mut program, &[statement]);
                    repaired.push(statement);
                }
                None if trimmed => return Some(Case { seed, program, output: outcome.output }),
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

    /// The C program that calls its exports, if it has one.
    pub fn client(&self) -> Option<String> {
        source::client(std::slice::from_ref(self))
    }
}

/// Whether the statement is in a kernel, and enough of the kernel's inputs get past it.
fn enough_inputs_pass(
    program: &Program,
    failed: &[(StatementId, ErrorKind)],
    statement: StatementId,
    kind: ErrorKind,
) -> bool {
    let percent = if kind == ErrorKind::InvalidOrdinal { 80 } else { 35 };
    let mut kernels = program.kernels.iter().filter(|(ids, _)| ids.contains(&statement.0));
    let failures = || failed.iter().filter(|(other, _)| *other == statement).count();
    kernels.any(|(_, inputs)| failures() * 100 <= inputs * percent)
}

/// The rarer an error is, the more often it is kept.
fn percent_kept(kind: ErrorKind) -> u32 {
    match kind {
        ErrorKind::NullReference => 4,
        ErrorKind::InvalidOrdinal | ErrorKind::IncorrectType => 12,
        ErrorKind::Overflow
        | ErrorKind::NotFound
        | ErrorKind::MaxLimit
        | ErrorKind::InvalidValue => 30,
        ErrorKind::DivideByZero | ErrorKind::InUse => 65,
    }
}
