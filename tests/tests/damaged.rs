//! Damages the test programs, a few tokens at a time. The compiler must never panic or hang;
//! what `check` accepts must build with both verifiers on; and what it builds must not die of a
//! signal, or print anything else when optimised.
//!
//! `KLC_DAMAGED=FIRST..END` chooses the seeds. Programs that fail are kept in `target/tmp/damaged`.

use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use fastrand::Rng;
use klc_tests::{Finished, Scratch, kl_programs, klc, run_with};

/// Replacements that reach corners which the programs' own tokens do not.
const SPICE: &str = "0 1 -1 255 256 65536 0x7FFFFFFF 0xFFFFFFFF 0xFFFFFFFFFFFFFFFF 1.5 \"\" 'a' () \
    null true Omit @ ! .. ..< + - * / % ** << >> == ==# && <? = += , ; ( ) [ ] . : Ref RefN Out \
    InOut ReadOnly ModifyOnly Nullable WeakRef TAny TText uint8 sint64 uint64 float32 bool char \
    Unchecked Create Private Stub return break continue Finally ErrorResponse CancelError let var";

/// A damaged program that mentions one of these could do harm or crash by right, so is only built.
const NOT_RUN: &[&str] = &["AllowUnsafe", "MFile", "TChunk"];

/// With these, the definition lets two builds print different things.
const MAY_DIFFER: &[&str] = &["Hash", "GetAllocationCount", "MTime.N", "ErrorResponse", "Finally"];

#[test]
fn damaged_programs_crash_nothing() {
    let seeds = std::env::var("KLC_DAMAGED").map_or(0..400, |range| {
        let (first, end) = range.split_once("..").expect("KLC_DAMAGED is FIRST..END");
        first.parse().expect("FIRST is a number")..end.parse().expect("END is a number")
    });
    let read = |path| String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned();
    let programs: Vec<String> = kl_programs().into_iter().map(read).collect();
    let (next, accepted) = (AtomicU64::new(seeds.start), AtomicU64::new(0));
    let faults = Mutex::new(Vec::new());
    let work = || {
        let mine = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        for seed in mine.take_while(|seed| seeds.contains(seed)) {
            let mut random = Rng::with_seed(seed);
            let source = damage(&programs[random.usize(..programs.len())], &mut random);
            match try_program(&source, &mut random) {
                Ok(built) => _ = accepted.fetch_add(built.into(), Ordering::Relaxed),
                Err(fault) => faults.lock().unwrap().push(keep(seed, &source, &fault)),
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let (faults, accepted) = (faults.into_inner().unwrap(), accepted.into_inner());
    println!("seeds {seeds:?}: {accepted} accepted and built, {} faults", faults.len());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(accepted >= (seeds.end - seeds.start) / 50, "the damage is too heavy to test building");
}

fn keep(seed: u64, source: &str, fault: &str) -> String {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("damaged");
    std::fs::create_dir_all(&folder).unwrap();
    let path = folder.join(format!("{seed}.kl"));
    std::fs::write(&path, source).unwrap();
    std::fs::write(path.with_extension("txt"), fault).unwrap();
    format!("{}: {fault}", path.display())
}

/// Says whether the program was accepted.
fn try_program(source: &str, random: &mut Rng) -> Result<bool, String> {
    let scratch = Scratch::with("damaged.kl", source);
    let compile = |arguments: &[&str]| {
        let mut command = klc();
        command.current_dir(scratch.path()).args(arguments).arg("damaged.kl");
        run_with(&mut command, b"", Duration::from_secs(120))
    };
    let checked = compile(&["check"]);
    match checked.status {
        Some(0) => {}
        Some(1) => return Ok(false),
        _ => return Err(format!("check: {}", checked.describe())),
    }
    let mentions = |words: &[&str]| words.iter().any(|word| source.contains(word));
    let mut runs: Vec<Finished> = Vec::new();
    for flag in ["-O0", if random.bool() { "-O2" } else { "--check-memory" }] {
        // An `External` that has been damaged names nothing to link with.
        let product = if source.contains("External") { "--emit=obj" } else { "--emit=exe" };
        let built = compile(&["build", "--format=short", flag, product, "-o", "program"]);
        if built.status == Some(1) && built.stderr.contains("error[E0109]") {
            return Ok(false);
        }
        if built.status != Some(0) {
            return Err(format!("build {flag}: {}", built.describe()));
        }
        if mentions(NOT_RUN) || runs.iter().any(|run| run.timed_out) {
            continue;
        }
        let mut command = scratch.command("sh");
        command.args(["-c", "ulimit -v 1500000; exec ./program"]);
        let done = run_with(&mut command, b"", Duration::from_secs(1));
        if done.status.is_none() && !done.timed_out {
            return Err(format!("run {flag}: {}", done.describe()));
        }
        runs.push(done);
    }
    let ran_out = |run: &Finished| {
        run.timed_out || ["StackOverflow", "OutOfMemory"].iter().any(|it| run.stderr.contains(it))
    };
    match &runs[..] {
        [plain, optimised]
            if plain.stdout != optimised.stdout
                && !mentions(MAY_DIFFER)
                && !runs.iter().any(ran_out) =>
        {
            Err(format!("-O0: {}\noptimised: {}", plain.describe(), optimised.describe()))
        }
        _ => Ok(true),
    }
}

fn damage(program: &str, random: &mut Rng) -> String {
    // Without most of its marked lines, a rejected program has a chance of being accepted.
    let kept = |line: &&str| {
        !line.starts_with("//") && (!line.contains("//~ error") || random.u8(..32) == 0)
    };
    let mut source: String = program.split_inclusive('\n').filter(kept).collect();
    for _ in 0..[1, 1, 1, 2, 3][random.usize(..5)] {
        let tokens = tokens(&source);
        let Some(chosen) = random.choice(&tokens).cloned() else { break };
        let class = |token: &Range<usize>| class(&source[token.clone()]);
        let alike: Vec<_> = tokens.iter().filter(|other| class(other) == class(&chosen)).collect();
        let like = alike[random.usize(..alike.len())].clone();
        let any = tokens[random.usize(..tokens.len())].clone();
        let spice: Vec<&str> = SPICE.split_whitespace().collect();
        let spice = spice[random.usize(..spice.len())];
        let text = |range: &Range<usize>| source[range.clone()].to_owned();
        let (line, other_line) = (line_of(&source, chosen.start), line_of(&source, any.start));
        let mut edits = match random.u8(..12) {
            0 => vec![(chosen, String::new())],
            1 => vec![(chosen.clone(), text(&any)), (any, text(&chosen))],
            2 => vec![(chosen, format!(" {spice} "))],
            3 => vec![(chosen.start..chosen.start, format!(" {spice} "))],
            4 => vec![(chosen.clone(), text(&like)), (like, text(&chosen))],
            5 => vec![(line, String::new())],
            6 => vec![(line.start..line.start, text(&other_line))],
            7 => vec![(line.clone(), text(&other_line)), (other_line, text(&line))],
            _ => vec![(chosen, text(&like))],
        };
        edits.sort_by_key(|(range, _)| std::cmp::Reverse(range.start));
        edits.dedup_by_key(|(range, _)| range.start);
        for (range, replacement) in edits {
            source.replace_range(range, &replacement);
        }
    }
    source
}

fn line_of(source: &str, offset: usize) -> Range<usize> {
    let start = source[..offset].rfind('\n').map_or(0, |found| found + 1);
    start..source[offset..].find('\n').map_or(source.len(), |found| offset + found + 1)
}

/// Tokens of one class can often stand in for each other.
fn class(token: &str) -> char {
    match token.chars().next().unwrap_or_default() {
        '0'..='9' => '0',
        'a'..='z' | '_' => 'a',
        'A'..='Z' => 'A',
        first @ ('"' | '\'' | ',' | ';' | '(' | ')' | '[' | ']' | '.') => first,
        _ => '+',
    }
}

/// Roughly the compiler's tokens, found without its help.
fn tokens(source: &str) -> Vec<Range<usize>> {
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let is_symbol = |character: char| "+-*/%&|^<>=!?#~".contains(character);
    let mut tokens = Vec::new();
    let mut start = 0;
    while let Some(first) = source[start..].chars().next() {
        let rest = &source[start..];
        let length = match first {
            '/' if rest.starts_with("//") => rest.find('\n'),
            '"' | '\'' => rest[1..].find([first, '\n']).map(|found| found + 2),
            _ if is_word(first) => rest.find(|next| !is_word(next)),
            _ if is_symbol(first) => rest.find(|next| !is_symbol(next)),
            _ => Some(first.len_utf8()),
        };
        let end = start + length.unwrap_or(rest.len());
        if !first.is_whitespace() && !rest.starts_with("//") {
            tokens.push(start..end);
        }
        start = end;
    }
    tokens
}
