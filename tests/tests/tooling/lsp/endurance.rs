//! Typing whole programs; and the time and memory of many edits.

use std::time::{Duration, Instant};

use klc_tests::{files_in, kl_programs, klc, root, run};
use serde_json::json;

use super::client::{Client, position};

/// The ends of the names, numbers and symbols in a text.
fn token_ends(text: &str) -> impl Iterator<Item = usize> {
    let in_word = |character: char| character.is_alphanumeric() || character == '_';
    let ends =
        text.char_indices().map(|(start, character)| (start + character.len_utf8(), character));
    ends.filter(move |&(end, last)| {
        if in_word(last) { !text[end..].starts_with(in_word) } else { !last.is_whitespace() }
    })
    .map(|(end, _)| end)
}

/// Takes a sample of the steps of each example. `KLC_TYPING=all` takes every
/// step of every example, and `KLC_TYPING=tests` a sample of the steps of each program in `kl/`.
#[test]
fn typing_a_token_at_a_time_never_fails() {
    let setting = std::env::var("KLC_TYPING").unwrap_or_default();
    let paths =
        if setting == "tests" { kl_programs() } else { files_in(&root().join("examples"), "kl") };
    let most_steps = match setting.as_str() {
        "all" => usize::MAX,
        "tests" => 6,
        _ => 12,
    };
    let input = std::fs::read_to_string(root().join("examples/support/input.kl")).unwrap();
    let mut client = Client::new(&[("support/input.kl", &input)]);
    let mut steps = 0;
    client.open("a.kl", "");
    for path in paths {
        let Ok(text) = std::fs::read_to_string(&path) else { continue };
        let text = text.replace('\r', "");
        let ends: Vec<_> = token_ends(&text).collect();
        client.edit("a.kl", 0..client.texts["a.kl"].len(), "");
        for &end in ends.iter().rev().step_by(ends.len().div_ceil(most_steps).max(1)).rev() {
            let typed = client.texts["a.kl"].len();
            client.edit("a.kl", typed..typed, &text[typed..end]);
            client.diagnostics("a.kl");
            let place = json!({"textDocument": {"uri": client.uri("a.kl")}, "position": position(&text, end)});
            for method in ["hover", "completion", "signatureHelp", "semanticTokens/full"] {
                let answer = client.try_request(&format!("textDocument/{method}"), place.clone());
                assert!(answer.is_ok(), "{method} at byte {end} of {}: {answer:?}", path.display());
            }
            steps += 1;
        }
    }
    println!("{steps} steps");
}

/// Edits with a name that is new each time, and hovers. `KLC_EDITS=5000` makes more edits, and
/// `KLC_EDITED=FILE` edits another program. With `--nocapture` it prints the figures.
#[test]
#[cfg(target_os = "linux")]
fn memory_is_flat_over_many_edits() {
    let edits: usize = std::env::var("KLC_EDITS").map_or(300, |count| count.parse().unwrap());
    let path = std::env::var_os("KLC_EDITED").map_or(root().join("examples/shapes.kl"), Into::into);
    let path = std::path::absolute(path).unwrap();
    let (name, text) =
        (format!("file://{}", path.display()), std::fs::read_to_string(&path).unwrap());
    let mut client = Client::new(&[]);
    let end = text.len();
    client.open(&name, &format!("{text}const k0, 1;"));
    let status = format!("/proc/{}/status", client.server.id());
    let (mut delays, mut kilobytes) = (Vec::new(), Vec::new());
    for edit in 0..edits {
        // Counting in the name changes one character in nine edits out of ten.
        let old = end + "const k".len()..client.texts[&name].len() - ", 1;".len();
        client.edit(&name, old, &edit.to_string());
        let start = Instant::now();
        client.diagnostics(&name);
        delays.push(start.elapsed());
        assert!(client.at("hover", &name, &format!("const |k{edit},")).is_object());
        let status = std::fs::read_to_string(&status).unwrap();
        let resident = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
        kilobytes.push(resident.trim().trim_end_matches(" kB").parse::<usize>().unwrap());
    }
    let [early, late] =
        [&kilobytes[..edits / 3], &kilobytes[edits / 3..]].map(|it| *it.iter().max().unwrap());
    let checks = (0..9).map(|_| {
        let start = Instant::now();
        run(klc().arg("check").arg(&path));
        start.elapsed()
    });
    let (edit, check) = (median(delays), median(checks.collect()));
    println!(
        "diagnostics {edit:?}; klc check {check:?}; {early} kB in the first third, {late} kB after"
    );
    assert!(late <= early + early / 4, "memory grew from {early} kB to {late} kB");
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort_unstable();
    times[times.len() / 2]
}
