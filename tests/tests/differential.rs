//! Generated programs with fixed seeds. `docs/safety.md` says how to run any number.

use std::collections::BTreeSet;
use std::fs;
use std::ops::Range;

use klc_differential::compare::Comparison;
use klc_differential::products::{crash, every_product};
use klc_differential::{Case, FAMILY_SIZE, Feature, Features};
use klc_tests::{files_in, have_tool, kl_programs, klc_path, root};

#[test]
fn generated_programs_print_what_the_evaluator_expects() {
    let mut comparison = Comparison::new(klc_path());
    if !have_tool("cc") {
        comparison.features = comparison.features.without(&[Feature::Exports]);
    }
    // The first few programs of many families have more to show than a few whole families.
    for family in 0..16 {
        let first = family * FAMILY_SIZE;
        agree(&comparison, first..first + 10);
    }
}

#[test]
fn no_product_of_a_generated_program_crashes_the_compiler() {
    let builds = every_product(&klc_path()).expect("the compiler can be run");
    let comparison = Comparison { builds, runs: false, ..Comparison::new(klc_path()) };
    for family in [0, 3, 5] {
        agree(&comparison, family * FAMILY_SIZE..family * FAMILY_SIZE + 1);
    }
}

/// Each program gets one product in turn, or every product under `KLC_PRODUCTS=all`.
#[test]
fn no_product_of_a_test_program_crashes_the_compiler() {
    let products = every_product(&klc_path()).expect("the compiler can be run");
    assert!(products.len() >= 40, "{products:?}");
    let all = std::env::var_os("KLC_PRODUCTS").is_some_and(|which| which == "all");
    let is_valid =
        |path: &_| fs::read_to_string(path).is_ok_and(|text| !text.contains("//~ error"));
    let programs = kl_programs().into_iter().filter(is_valid);
    let programs = programs.step_by(if all { 1 } else { 3 }).enumerate();
    let builds: Vec<_> = programs
        .flat_map(|(at, program)| {
            let own = if all { &products[..] } else { &products[at % products.len()..][..1] };
            own.iter().map(move |flags| (program.clone(), flags))
        })
        .collect();
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        for share in builds.chunks(builds.len().div_ceil(threads)) {
            scope.spawn(move || {
                for (program, flags) in share {
                    let crash =
                        crash(&klc_path(), program, flags).expect("the compiler can be run");
                    assert_eq!(crash, None, "{} with {flags:?}", program.display());
                }
            });
        }
    });
}

/// The built-in names and library types that no generated program has, and why.
const NEVER_MADE: &[(&str, &str)] = &[
    (
        "they need `AllowUnsafe`, which ends the promise",
        "Ptr BigEndian LittleEndian Aligned MakePtr GetTargetSize TargetOf2 MovePtrFwd MovePtrBack \
         IncrPtr DecrPtr EqualPtr NotEqualPtr LessPtr GreaterPtr LessEqualPtr GreaterEqualPtr \
         IsNullPtr NotNullPtr PtrToUInt UIntToPtr DataOf SetPtr SetPtrNull Load Store",
    ),
    ("they are refused", "TFloat16 TDecimal32 TDecimal128 TDecFloat64"),
    (
        "they only name other types, or restrict them",
        "StepOf Callable ArrayOrRange TMatrixCS ModifyOnly",
    ),
    (
        "they are ordinary tuples, records and numbers, which `tests/kl/library` covers",
        "TTime TURL TFile TFileInfo TProcessResult TRandom TChunk TItemRef TAsked",
    ),
    ("programs have them, but never write their names", "TTask"),
];

#[test]
fn every_built_in_and_library_type_is_generated_or_listed() {
    let listed: Vec<&str> = NEVER_MADE.iter().flat_map(|(_, names)| names.split(' ')).collect();
    let mut missing = spellings();
    assert!(missing.len() > 150, "the table of built-in names was not understood");
    missing.retain(|names| !names.split(' ').any(|name| listed.contains(&name)));
    // The first program of a family writes names in place of symbols; the second does not.
    for seed in (0..1500).flat_map(|family| [0, 1].map(|at| family * FAMILY_SIZE + at)) {
        let source = Case::new(seed, Features::all()).source();
        let code = source.lines().filter(|line| !line.starts_with("//"));
        let is_break = |at: char| !at.is_ascii_alphanumeric() && at != '.';
        let made: BTreeSet<&str> = code.flat_map(|line| line.split(is_break)).collect();
        assert_eq!(listed.iter().find(|name| made.contains(*name)), None, "it is generated");
        missing.retain(|names| !names.split(' ').any(|name| made.contains(name)));
        if missing.is_empty() {
            return;
        }
    }
    panic!("never generated, and not in NEVER_MADE: {missing:?}");
}

/// The spellings of each built-in name in the checker's table, and of each library type.
fn spellings() -> Vec<String> {
    let read = |path| fs::read_to_string(path).expect("the file can be read");
    let table = read(root().join("compiler/check/src/builtins/table.rs"));
    let (names, _) = table.split_once("pub const MEMBERS").expect("members come last");
    let rows =
        names.split('(').filter_map(|rest| rest.trim_start().strip_prefix('"')?.split_once('"'));
    let mut found: Vec<String> = rows.map(|(names, _)| names.into()).collect();
    found.retain(|names| {
        names.starts_with(|first: char| first.is_ascii_uppercase()) && !names.contains('.')
    });
    for file in files_in(&root().join("stdlib"), "kl") {
        let text = read(file);
        let types = text
            .lines()
            .filter_map(|line| line.strip_prefix("tuple ").or(line.strip_prefix("record ")));
        found.extend(types.filter_map(|rest| rest.split([';', ',']).next().map(String::from)));
    }
    found
}

fn agree(comparison: &Comparison, seeds: Range<u64>) {
    let report = comparison.run(seeds.clone(), |_| {}).expect("the compiler can be run");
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
    assert_eq!(report.programs, seeds.count());
}
