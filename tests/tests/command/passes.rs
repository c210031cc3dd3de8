//! Listing, switching off, dumping and timing the optimiser's passes.

use klc_tests::Scratch;

const SUM: &str = "cmd Main;
\tvar total, uint, 0;
\tforeach i, 0 ..< 100;
\t\ttotal += i / 3;
\teforeach;
\tMCLI.Output total;
ecmd;
";

/// Each pass's name, and whether it is required.
fn listed() -> Vec<(String, bool)> {
    let done = Scratch::new().klc(&["build", "--list-passes"]).exits(0);
    let row = |line: &str| (line.split(' ').next().unwrap().to_owned(), line.contains("required"));
    done.stdout.lines().map(row).collect()
}

#[test]
fn a_program_runs_with_every_optional_pass_off() {
    let optional = listed().into_iter().filter(|(_, required)| !required);
    let flags: Vec<String> = optional.map(|(name, _)| format!("--disable-pass={name}")).collect();
    assert!(flags.contains(&"--disable-pass=inline".to_owned()));
    let arguments = ["run", "a.kl"].into_iter().chain(flags.iter().map(String::as_str));
    Scratch::with("a.kl", SUM).klc(&Vec::from_iter(arguments)).prints("1617\n");
}

#[test]
fn a_disabled_pass_does_not_run() {
    let scratch = Scratch::with("a.kl", SUM);
    let divides = |flags: &[&str]| {
        let done = scratch.klc(&[&["build", "--emit=mir", "a.kl"], flags].concat()).exits(0);
        done.stdout.contains("Divide")
    };
    assert!(!divides(&[]));
    assert!(divides(&["--disable-pass", "constant-division"]));
}

#[test]
fn unknown_and_required_passes_cannot_be_disabled() {
    assert!(listed().contains(&("expand".to_owned(), true)));
    let scratch = Scratch::with("a.kl", SUM);
    scratch.klc(&["run", "--disable-pass=expand", "a.kl"]).exits(2).complains("is required");
    scratch.klc(&["test", "--disable-pass=none", "a.kl"]).exits(2).complains("no such pass");
    scratch.klc(&["build", "--dump-after=none", "a.kl"]).exits(2).complains("no such pass");
}

#[test]
fn dumps_and_times_go_to_standard_error() {
    let scratch = Scratch::with("a.kl", SUM);
    let done = scratch.klc(&["run", "--dump-after", "mem2reg", "a.kl"]).prints("1617\n");
    done.complains("// after mem2reg\n").complains("function Main(");
    scratch.klc(&["run", "--timings=passes", "a.kl"]).prints("1617\n").complains("simplify-cfg");
}

#[test]
fn the_manual_names_every_pass() {
    let page = std::fs::read_to_string(klc_tests::root().join("docs/optimiser.md")).unwrap();
    for (name, _) in listed() {
        assert!(page.contains(&format!("`{name}`")), "docs/optimiser.md lacks {name}");
    }
}

/// In these programs, a loop's first line ends in a comment with what must be said of it.
#[test]
fn loops_are_explained_and_the_vector_tests_really_vectorise() {
    for name in ["vectors-errors", "vectors-overlap", "vectors-values", "versioned-loops"] {
        let path = klc_tests::root().join(format!("tests/kl/optimiser/{name}.kl"));
        let source = std::fs::read_to_string(path).unwrap();
        let scratch = Scratch::with("a.kl", &source);
        let done = scratch.klc(&["build", "--emit=obj", "--explain-loops", "a.kl"]).exits(0);
        for (number, line) in (1..).zip(source.lines()) {
            let Some((_, verdict)) = line.split_once("// loop: ") else { continue };
            let place = format!("a.kl:{number}:");
            let says = |it: &str| it.starts_with(&place) && it.contains(&format!(": {verdict}"));
            assert!(done.stderr.lines().any(says), "{name}:{number}\n{}", done.stderr);
        }
    }
}

#[test]
fn only_a_tree_has_its_destroy_function_inlined() {
    let is_changed = |second: &str| {
        let source = format!(
            "record TNode; atr left, RefN TNode; atr right, {second}; erecord;
             cmd Main; MCLI.Output Create[TNode, (Create[TNode])]; ecmd;"
        );
        let scratch = Scratch::with("a.kl", source);
        let build = ["build", "a.kl", "--emit", "mir", "-o", "-"];
        let without = [&build[..], &["--disable-pass", "inline-destroy"]].concat();
        scratch.klc(&build).exits(0).stdout != scratch.klc(&without).exits(0).stdout
    };
    assert!(is_changed("RefN TNode"));
    assert!(!is_changed("uint"));
}
