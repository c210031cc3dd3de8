//! Holds each program under `tests/kl` to the expectations inside it.

use libtest_mimic::{Arguments, Trial};

fn main() {
    let folder = klc_tests::root().join("tests/kl");
    let trials = klc_tests::kl_programs().into_iter().map(|path| {
        let name = path.strip_prefix(&folder).unwrap_or(&path).display().to_string();
        Trial::test(name, move || Ok(klc_tests::run_case(&path)?))
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit()
}
