//! `klc check`.

use klc_check::{EntryMode, Options};

use crate::arguments::Check;
use crate::failure::{Failure, Outcome};
use crate::report::Reporter;
use crate::timings::Timings;
use crate::{files, pipeline};

pub fn check(arguments: &Check, reporter: &mut Reporter) -> Outcome {
    let mut timings = Timings::new(arguments.timings);
    let options = Options {
        entry: EntryMode::Optional,
        forbid_unsafe: arguments.policy.forbid_unsafe,
        whole_library: arguments.whole_library,
        // The advice about copies needs them.
        discard_bodies: false,
        unused_generics: true,
        runtime_uses: Some(klc_link::runtime_uses),
    };
    let paths = files::expand(&arguments.paths)?;
    let mut unreadable = None;
    for program in paths.chunks(if arguments.each { 1 } else { paths.len() }) {
        match pipeline::check(program, &options, reporter, &mut timings) {
            Ok(checked) if !arguments.each => std::mem::forget(checked),
            Ok(_) | Err(Failure::Rejected) => {}
            Err(failure @ Failure::Usage(_)) => {
                unreadable.replace(failure).inspect(Failure::print);
            }
            Err(failure) => return Err(failure),
        }
    }
    if !arguments.each && paths.len() > 1 {
        reporter.suggest_each();
    }
    let verdict = reporter.finish(arguments.policy);
    timings.show();
    unreadable.map_or(verdict, Err)
}
