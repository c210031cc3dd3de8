//! Every kind of place, with every way to pass or read an array, a text and a map. Each either
//! allocates nothing from one iteration to the next, or gets the advice that says why it copies.

use std::fmt::Write;

use klc_tests::Scratch;

const ITERATIONS: u64 = 100;

struct Kind {
    name: &'static str,
    ty: &'static str,
    /// A command that changes `x`, and allocates only as it grows.
    change: &'static str,
    size: &'static str,
}

const KINDS: [Kind; 3] = [
    Kind {
        name: "Array",
        ty: "TArray[uint]",
        change: "MArray.AppendItem x, 1;",
        size: "GetCount[x]",
    },
    Kind { name: "Text", ty: "TText", change: "MText.Append x, \"a\";", size: "GetSize[x]" },
    Kind {
        name: "Map",
        ty: "TMap[uint, uint]",
        change: "MMap.Set x, 1, 1;",
        size: "MMap.GetCount[x]",
    },
];

/// What comes before the loop, the place, and what comes after the loop. `$` is the kind's name.
const PLACES: [(&str, &str, &str); 11] = [
    ("var v, TValue$;", "v", ""),
    ("var t, TPair$;", "t.value", ""),
    ("var t, TLarge$;", "t.value", ""),
    ("let r, Create[TBox$];", "r.value", ""),
    ("", "global$", ""),
    ("var a, TArray[TValue$]; MArray.AppendItem a, empty$;", "a[0]", ""),
    ("var m, TMap[uint, TValue$]; MMap.Set m, 0, empty$;", "m[0]", ""),
    ("var a, TArray[TValue$]; MArray.AppendItem a, empty$; foreach each, a;", "each", "eforeach;"),
    ("", "lent", ""),
    ("var v, TValue$; let kept, @v;", "kept", ""),
    ("var v, TValue$;", "v", "Finally; counter += Size$[v];"),
];

/// `@` is the place. Each goes with whether it may copy a place that a handler looks at.
const WAYS: [(&str, bool); 12] = [
    ("counter += Size$[@];", false),
    ("counter += Size$[Same$[@]];", false),
    ("counter += Size$[If[i == 0, @, empty$]];", false),
    ("counter += Look$[@];", false),
    ("let copy, @; counter += Size$[copy];", false),
    ("let copy, @; counter += Size$[copy]; Change$ @;", false),
    ("Change$ @;", false),
    ("Update$ @;", false),
    ("Exchange @, other, other; Change$ other;", false),
    ("UpdateAndCount$ @;", true),
    ("set @, With$[@];", true),
    ("set @, Onward$[@];", true),
];

/// These always copy. A text gets no advice for them, since that is how most texts are built.
const COPYING_WAYS: [&str; 2] = [
    "let copy, @; Change$ copy; counter += Size$[copy] + Size$[@];",
    "counter += Size$[With$[@]];",
];

const DEFINITIONS: &str = "
    alias TValue$, TYPE;
    tuple TPair$; atr n, uint; atr value, TValue$; etuple;
    tuple TLarge$; atr padding, TArrayCS[uint, 9]; atr value, TValue$; etuple;
    record TBox$; atr value, TValue$; erecord;
    var global$, TValue$;
    var empty$, TValue$;
    func Size$, uint; prm x, TValue$; incr calls; return SIZE; efunc;
    func Look$, uint; prm x, Ref ReadOnly TValue$; incr calls; return SIZE; efunc;
    func Same$, TValue$; prm x, TValue$; return x; efunc;
    cmd Change$; prm x, Ref TValue$; CHANGE ecmd;
    cmd Update$; prm x, InOut TValue$; CHANGE ecmd;
    cmd UpdateAndCount$; prm x, InOut TValue$; CHANGE incr calls; ecmd;
    func With$, TValue$; prm x, TValue$; CHANGE return x; efunc;
    func Onward$, TValue$; prm x, TValue$; return With$[x]; efunc;
";

struct Case {
    line: usize,
    text: String,
    must_copy: bool,
}

#[test]
fn each_way_to_use_each_place_is_constant_or_gets_advice() {
    for kind in &KINDS {
        let (source, cases) = program(kind);
        let scratch = Scratch::new();
        scratch.write("copies.kl", &source);
        let checked = scratch.klc(&["check", "copies.kl", "--format", "short"]);
        let advice = checked.exits(0);
        let advice = advice.stdout + &advice.stderr;
        let ran = scratch.klc(&["run", "-O0", "--check-memory", "copies.kl"]);
        let counts: Vec<u64> =
            ran.exits(0).stdout.lines().map(|line| line.parse().unwrap()).collect();
        assert_eq!(counts.len(), cases.len());
        let mut faults = String::new();
        for (case, allocations) in cases.iter().zip(counts) {
            let position = format!("copies.kl:{}:", case.line);
            let advised =
                advice.lines().any(|line| line.contains(&position) && line.contains("A0201"));
            let copies = allocations > ITERATIONS / 4;
            if (copies, advised) != (case.must_copy, case.must_copy) {
                writeln!(faults, "{allocations} allocations, advice {advised}: {}", case.text)
                    .unwrap();
            }
        }
        assert!(faults.is_empty(), "{faults}");
    }
}

fn program(kind: &Kind) -> (String, Vec<Case>) {
    let definitions = DEFINITIONS
        .replace("TYPE", kind.ty)
        .replace("SIZE", kind.size)
        .replace("CHANGE", kind.change);
    let mut source = format!("var counter, uint64; var calls, uint;\n{definitions}\n");
    let (mut main, mut cases) = (String::new(), Vec::new());
    for (before, place, after) in PLACES {
        let has_handler = after.contains("Finally");
        let mut ways: Vec<(&str, bool)> =
            WAYS.iter().map(|&(way, if_seen)| (way, if_seen && has_handler)).collect();
        if kind.name == "Text" {
            ways.push(("set @, Concat[@, i];", false));
        } else {
            ways.extend(COPYING_WAYS.map(|way| (way, true)));
        }
        for (way, must_copy) in ways {
            let (number, way) = (cases.len(), way.replace('@', place));
            let text = format!(
                "cmd Case{number}; prm lent, Ref TValue$; var other, TValue$; {before} Change$ {place}; Change$ other; \
                 let start, MMemory.GetAllocationCount; foreach i, 0 ..< {ITERATIONS}; {way} eforeach; \
                 MCLI.Output MMemory.GetAllocationCount - start; {after} ecmd;"
            );
            writeln!(source, "{text}").unwrap();
            write!(main, "Case{number} box.value; ").unwrap();
            let text = format!("{}: {before} {way} {after}", kind.name);
            cases.push(Case { line: source.lines().count(), text, must_copy });
        }
    }
    writeln!(source, "cmd Main; let box, Create[TBox$]; {main} ecmd;").unwrap();
    (source.replace('$', kind.name), cases)
}
