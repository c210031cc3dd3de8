//! `klc explain`: every code has a page, whose first example draws the code and whose second is clean.
//! The message that the first draws has a snapshot in `tests/messages`.

use std::fs;

use klc_tests::{Fence, Finished, Scratch, fences, klc_path, root, run};

/// Checks a KL example. One that cannot be printed is a shell script, which calls klc itself.
fn try_example(example: &Fence) -> Finished {
    let scratch = Scratch::new();
    if example.language == "kl" {
        scratch.write("example.kl", &example.text);
        return scratch.klc(&["check", "example.kl"]);
    }
    std::os::unix::fs::symlink(klc_path(), scratch.path().join("klc")).unwrap();
    run(scratch.command("sh").arg("-c").arg(format!("PATH=\"$PWD:$PATH\"\n{}", example.text)))
}

/// Holds a code's rendered message, with the source that drew it, to its snapshot.
fn compare_with_snapshot(code: &str, source: &str, message: &str) -> Result<(), String> {
    let path = root().join(format!("tests/messages/{code}.txt"));
    let message: String = message.lines().flat_map(|line| [line.trim_end(), "\n"]).collect();
    let actual = format!("{source}\n-----\n\n{message}");
    if std::env::var_os("KLC_BLESS").is_some() {
        return fs::write(path, actual).map_err(|error| error.to_string());
    }
    if fs::read_to_string(path).is_ok_and(|expected| expected == actual) {
        return Ok(());
    }
    Err(format!("{code} differs from its snapshot; KLC_BLESS=1 accepts this:\n{message}"))
}

#[test]
fn every_code_has_a_failing_and_a_mended_example() {
    let scratch = Scratch::new();
    let list = scratch.klc(&["explain"]).exits(0).stdout;
    assert!(list.starts_with("E0001 "));
    let mut faults = Vec::new();
    for code in list.lines().map(|line| &line[..5]) {
        let page = scratch.klc(&["explain", code]).exits(0).stdout;
        let [failing, mended] = &fences(&page)[..] else {
            faults.push(format!("{code} needs two examples"));
            continue;
        };
        let source = &failing.text;
        let (failing, mended) = (try_example(failing), try_example(mended));
        let headlines = failing.stderr.lines().filter(|line| line.starts_with(['e', 'w', 'a']));
        let codes = Vec::from_iter(headlines.filter_map(|line| line.split_once('[')?.1.get(..5)));
        if codes != [code] {
            faults.push(format!("{code}'s failing example: {}", failing.describe()));
        }
        faults.extend(compare_with_snapshot(code, source, &failing.stderr).err());
        if mended.status != Some(0) || !mended.stderr.is_empty() {
            faults.push(format!("{code}'s mended example: {}", mended.describe()));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_code_may_be_in_lower_case_but_must_exist() {
    let scratch = Scratch::new();
    assert!(scratch.klc(&["explain", "e0010"]).exits(0).stdout.starts_with("E0010: "));
    scratch.klc(&["explain", "E9999"]).exits(2).complains("E9999");
}
