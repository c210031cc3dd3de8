//! Generated programs with fixed seeds. `docs/safety.md` says how to run any number.

use klc_differential::compare::{Comparison, three_builds};
use klc_tests::klc_path;

#[test]
fn generated_programs_print_what_the_evaluator_expects() {
    let comparison = Comparison {
        klc: klc_path(),
        builds: three_builds(&[]),
        runner: Vec::new(),
        threads: 2,
        most_failures: 1,
        shrink: false,
    };
    let report = comparison.run(0..200, |_| {}).expect("the compiler can be run");
    if let Some(failure) = report.failures.first() {
        panic!(
            "{:?} with {:?}: {}\nshrink it with: cargo run -p klc-differential -- {} --first {} --count 1",
            failure.fault.kind,
            failure.flags,
            failure.fault.details,
            comparison.klc.display(),
            failure.seed
        );
    }
    assert_eq!(report.programs, 200);
}
