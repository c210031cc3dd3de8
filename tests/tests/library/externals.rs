//! The library's `External` declarations agree with the runtime's table of functions.

use std::collections::HashSet;

use klc_runtime::abi::{LibraryFunction, RuntimeFunction, Word};

/// An `External` of the library, as the machine sees it.
struct Declaration {
    name: &'static str,
    parameters: Vec<Word>,
    results: Vec<Word>,
}

#[test]
fn each_external_has_the_signature_in_the_table() {
    for Declaration { name, parameters, results } in declarations() {
        let signature = match (LibraryFunction::named(name), RuntimeFunction::named(name)) {
            (Some(function), None) => (function.parameters(), function.results()),
            (None, Some(function)) => (function.parameters(), function.results()),
            _ => panic!("{name} must be in exactly one table of runtime/src/routines.rs"),
        };
        assert_eq!((&parameters[..], &results[..]), signature, "{name}");
    }
}

#[test]
fn the_library_declares_each_function_of_its_table() {
    let declared: HashSet<LibraryFunction> = declarations()
        .iter()
        .filter_map(|external| LibraryFunction::named(external.name))
        .collect();
    for function in LibraryFunction::ALL {
        assert!(declared.contains(function), "no External calls {function:?}");
    }
}

/// The library is formatted with one command a line, so lines are enough to read it by.
fn declarations() -> Vec<Declaration> {
    let mut found = Vec::new();
    let mut lines = klc_stdlib::MODULES.iter().flat_map(|module| module.source.lines());
    while let Some(line) = lines.next() {
        let Some((head, tail)) = line.split_once("External \"") else { continue };
        let (name, options) = tail.split_once('"').expect("the name is closed");
        // The others are libm's.
        if !name.starts_with("kl_") {
            continue;
        }
        let results = match head.trim().strip_prefix("func ") {
            Some(function) => words(second_operand(function)),
            None if options.contains("Raises") => vec![Word::I32],
            None => vec![],
        };
        let body =
            lines.by_ref().map(str::trim).take_while(|line| !["ecmd;", "efunc;"].contains(line));
        let parameters = body.filter_map(|line| line.strip_prefix("prm ")).map(second_operand);
        found.push(Declaration { name, parameters: parameters.flat_map(words).collect(), results });
    }
    found
}

fn second_operand(operands: &str) -> &str {
    operands.split([',', ';']).nth(1).expect("a name is followed by a type").trim()
}

fn words(ty: &str) -> Vec<Word> {
    match ty.split([' ', '[']).next().unwrap_or(ty) {
        "TText" => vec![Word::I64, Word::I32],
        "uint" | "sint" | "uint32" | "sint32" | "char" => vec![Word::I32],
        "uint64" | "sint64" | "MCore.TPlan" | "Ref" | "RefN" | "Out" | "InOut" => vec![Word::I64],
        "float32" => vec![Word::F32],
        "float64" => vec![Word::F64],
        _ => panic!("the runtime takes no {ty}"),
    }
}
