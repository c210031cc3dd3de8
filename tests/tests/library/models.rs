//! Random steps on an array, a text and a map, against what Rust's own types do.

use std::collections::BTreeMap;
use std::ops::Range;

use fastrand::Rng;

use crate::Program;

const STEPS: usize = 20_000;

struct Step {
    name: &'static str,
    a: usize,
    b: usize,
    c: usize,
    text: String,
}

/// What a step prints before the value, or the name of its error.
type Outcome = Result<Option<String>, &'static str>;

#[test]
fn arrays_agree_with_vec() {
    const NAMES: &str = "Append AppendRepeated AppendItem InsertSelf InsertRepeated InsertItem \
        InsertItemRepeated Replace Remove RemoveItem Truncate FindAndRemoveItem RemoveContigDups \
        SetItem SetItemRepeated Move SwapItem IntraCopy Reverse SortAscending SortDescending \
        Preallocate FreeUnusedMemory SortedSymmetricDifference SortBy";
    let (mut rng, mut items) = (Rng::with_seed(1), Vec::new());
    let steps = (0..STEPS).map(|_| {
        let step = Step::random(&mut rng, NAMES, items.len(), b"0123456789");
        let said = said(change_items(&mut items, &step));
        (step.line(), said + str::from_utf8(&items).unwrap())
    });
    let steps: Vec<_> = steps.collect();
    let program = Program::checked("arrays");
    for kind in ["numbers", "texts", "nullables"] {
        program.follows(&[kind], &steps);
    }
}

#[test]
fn texts_agree_with_string() {
    const NAMES: &str = "Share Append AppendDecInt InsertSelf InsertRepeated Replace ReplaceAll \
        Remove Move Truncate Preallocate FreeUnusedMemory Upper Lower Trim SplitAndJoin Find \
        Compare";
    let (mut rng, mut text, mut copy) = (Rng::with_seed(2), String::new(), String::new());
    let steps = (0..STEPS).map(|_| {
        let step = Step::random(&mut rng, NAMES, text.len(), b"aabA ");
        let said = said(change_text(&mut text, &mut copy, &step));
        (step.line(), format!("{said}{text}|{copy}"))
    });
    let steps: Vec<_> = steps.collect();
    Program::checked("texts").follows(&[], &steps);
    // Only without checking do the free lists and their fast paths take part.
    Program::build("tests/tests/library/programs/texts.kl", &[]).follows(&[], &steps);
}

#[test]
fn maps_agree_with_a_list_of_pairs() {
    let mut rng = Rng::with_seed(3);
    let mut pairs: Vec<(usize, (usize, usize))> = Vec::new();
    let mut copy = BTreeMap::new();
    let steps = (0..STEPS).map(|ordinal| {
        // The map grows and shrinks in turn, over few keys and over many.
        let name = match rng.u32(..1000) {
            0 => "RemoveAll",
            1..30 => "Print",
            30..200 => "GetOr",
            odds if (odds < 400) == (ordinal / 1000 % 2 == 0) => "Remove",
            _ => "Set",
        };
        let a = rng.usize(..[3, 300, 40][ordinal / 2000 % 3]);
        let step = Step { name, a, b: rng.usize(..2), c: rng.usize(..2), text: String::new() };
        let at = pairs.iter().position(|(key, _)| *key == a);
        let mut said = String::new();
        match (name, at) {
            ("Set", Some(at)) => pairs[at].1 = (step.b, step.c),
            ("Set", None) => pairs.push((a, (step.b, step.c))),
            ("Remove", _) => said = at.map(|at| pairs.remove(at)).is_some().to_string(),
            ("GetOr", _) => said = at.map_or("()".into(), |at| format!("{:?}", pairs[at].1)),
            ("RemoveAll", _) => pairs.clear(),
            _ => {
                let shown = pairs.iter().map(|(key, value)| format!("\"key {key}\": {value:?}"));
                let before = std::mem::replace(&mut copy, pairs.iter().copied().collect());
                said = format!("({}){}", shown.collect::<Vec<_>>().join(", "), before == copy);
            }
        }
        (step.line(), format!("{said} {}", pairs.len()))
    });
    Program::checked("maps").follows(&[], &steps.collect::<Vec<_>>());
}

impl Step {
    /// `a` is an ordinal, now and then out of range; `b` is a count; `c` is a digit.
    fn random(rng: &mut Rng, names: &'static str, size: usize, letters: &[u8]) -> Step {
        let names: Vec<_> = names.split_whitespace().collect();
        let name = if size > 700 { "Truncate" } else { names[rng.usize(..names.len())] };
        let text = (0..rng.usize(..5)).map(|_| char::from(letters[rng.usize(..letters.len())]));
        let text = text.collect();
        Step {
            name,
            a: rng.usize(..size.min(99) + 2),
            b: rng.usize(..12),
            c: rng.usize(..10),
            text,
        }
    }

    fn line(&self) -> String {
        let Step { name, a, b, c, text } = self;
        format!("{name}|{a}|{b}|{c}|{text}")
    }
}

fn said(outcome: Outcome) -> String {
    outcome.unwrap_or_else(|error| Some(error.into())).map_or(String::new(), |said| said + " ")
}

fn change_items(items: &mut Vec<u8>, step: &Step) -> Outcome {
    let &Step { a, b, c, .. } = step;
    let (other, item, size) = (step.text.as_bytes(), b'0' + c as u8, items.len());
    let span = |at: usize, count: usize| -> Result<Range<usize>, &'static str> {
        if at + count <= size { Ok(at..at + count) } else { Err("InvalidOrdinal") }
    };
    let (replaced, new) = match step.name {
        "Append" => (size..size, other.to_vec()),
        "AppendRepeated" => (size..size, other.repeat(b)),
        "AppendItem" => (size..size, vec![item]),
        "InsertSelf" => (span(a, 0)?, items.clone()),
        "InsertRepeated" => (span(a, 0)?, other.repeat(b)),
        "InsertItem" => (span(a, 0)?, vec![item]),
        "InsertItemRepeated" => (span(a, 0)?, vec![item; b]),
        "Replace" => (span(a, b)?, other.to_vec()),
        "Remove" => (span(a, b)?, vec![]),
        "RemoveItem" => (span(a, 1)?, vec![]),
        "Truncate" => (a.min(size)..size, vec![]),
        "SetItem" => (span(a, 1)?, vec![item]),
        "SetItemRepeated" => (span(a, b)?, vec![item; b]),
        "IntraCopy" => (span(a, b)?, items[span(c, b)?].to_vec()),
        "FindAndRemoveItem" => {
            (items.iter().position(|&found| found == item).map_or(0..0, |at| at..at + 1), vec![])
        }
        "RemoveContigDups" => {
            let mut kept = items[span(a, b)?].to_vec();
            kept.dedup();
            (a..a + b, kept)
        }
        "Move" => {
            span(a, b)?;
            (a..a, items.drain(span(c, b)?).collect())
        }
        name => {
            match name {
                "SwapItem" => items.swap(span(a, 1)?.start, span(c, 1)?.start),
                "Reverse" => items.reverse(),
                "SortAscending" => items.sort(),
                "SortDescending" => items.sort_by(|a, b| b.cmp(a)),
                "SortBy" => items.sort_by_key(|item| item % 3),
                "SortedSymmetricDifference" => {
                    let count = |all: &[u8], digit| all.iter().filter(|&&it| it == digit).count();
                    let left = |digit| count(items, digit).abs_diff(count(other, digit));
                    *items = (b'0'..=b'9').flat_map(|digit| vec![digit; left(digit)]).collect();
                }
                "Preallocate" | "FreeUnusedMemory" => {}
                _ => unreachable!("{name} has no model"),
            }
            return Ok(None);
        }
    };
    items.splice(replaced, new);
    Ok(None)
}

fn change_text(text: &mut String, copy: &mut String, step: &Step) -> Outcome {
    let other = step.text.as_str();
    match step.name {
        "Share" => copy.clone_from(text),
        "AppendDecInt" => *text += &step.a.pow(step.c as u32).to_string(),
        "ReplaceAll" | "SplitAndJoin" if other.is_empty() => return Err("InvalidValue"),
        "ReplaceAll" => *text = text.replace(other, &step.c.to_string()),
        "SplitAndJoin" => *text = text.replace(other, " "),
        "Upper" => *text = text.to_uppercase(),
        "Lower" => *text = text.to_lowercase(),
        "Trim" => *text = text.trim().into(),
        "Compare" => return Ok(Some((text.as_str().cmp(copy) as i8).to_string())),
        "Find" => {
            let found = text.get(step.a..).ok_or("InvalidOrdinal")?.find(other);
            return Ok(Some(found.map_or(u32::MAX as usize, |at| step.a + at).to_string()));
        }
        _ => {
            let mut bytes = text.clone().into_bytes();
            change_items(&mut bytes, step)?;
            *text = String::from_utf8(bytes).expect("the letters are ASCII");
        }
    }
    Ok(None)
}
