//! What gdb and Valgrind make of a KL program.

use klc_tests::{Scratch, have_tool, run};

const SOURCE: &str = include_str!("../clients/debugged.kl");

#[test]
fn a_breakpoint_stops_on_its_line_with_the_commands_that_led_there() {
    let Some(shown) = session(&["-O0"], &[&stop(), "run", "bt"]) else { return };
    let frames: Vec<&str> = shown.lines().filter(|line| line.starts_with('#')).collect();
    let expected =
        [("Shapes.Area", "stop here"), ("Shapes.Draw", "from Draw"), ("Shapes.Main", "from Main")];
    assert!(frames.len() >= expected.len(), "{shown}");
    for (frame, (name, comment)) in frames.iter().zip(expected) {
        let place = format!("shapes.kl:{}", line_of(comment));
        assert!(frame.contains(name) && frame.ends_with(&place), "{shown}");
    }
}

#[test]
fn parameters_and_variables_print_as_their_types() {
    let expected = [
        ("scale + 0", "2"),
        ("corner", "{x = 3, y = -4}"),
        ("corner.y", "-4"),
        ("area", "-12"),
        ("shape->origin", "{x = 7, y = 8}"),
        ("shape->name", "\"kite\""),
        ("shape->next == 0", "1"),
        ("*label", "\"area\""),
        ("sizes", "{10, 20, 30}"),
        ("sizes[1]", "20"),
        ("kind", "kSharp"),
        ("maybe", "{value = 2.5, present = true}"),
        ("drawn", "5"),
    ];
    let prints = expected.map(|(expression, _)| format!("print {expression}"));
    let stop = stop();
    let commands = [&stop, "run"].into_iter().chain(prints.iter().map(String::as_str));
    let Some(shown) = session(&["-O0"], &commands.collect::<Vec<_>>()) else { return };
    let values =
        shown.lines().filter_map(|line| Some(line.strip_prefix('$')?.split_once(" = ")?.1));
    assert_eq!(values.collect::<Vec<_>>(), expected.map(|(_, value)| value), "{shown}");
}

#[test]
fn a_name_that_is_used_again_means_the_variable_in_reach() {
    let [first, second] =
        ["first x", "second x"].map(|it| format!("break shapes.kl:{}", line_of(it)));
    let commands = [&first, &second, "run", "print x", "continue", "print x", "print n"];
    let Some(shown) = session(&["-O0"], &commands) else { return };
    assert!(shown.contains("$1 = 8\n") && shown.contains("$2 = \"9!\"\n$3 = 9\n"), "{shown}");
}

#[test]
fn a_one_of_tuple_shows_its_alternative_and_a_closure_its_function() {
    let [outer, inner] =
        ["painted", "in the lambda"].map(|it| format!("break shapes.kl:{}", line_of(it)));
    let commands = [
        &outer,
        "run",
        "print fill",
        "print fills[0]",
        "print fills[1]",
        "print *darken",
        &inner,
        "continue",
        "print *captured",
    ];
    let Some(shown) = session(&["-O0"], &commands) else { return };
    for expected in [
        "$1 = {holds = pattern, pattern = \"dots\"}\n",
        "$2 = {holds = none}\n",
        "$3 = {holds = grey, grey = 6}\n",
        "<Shapes.Paint.Lambda>}\n",
        "$5 = {level = 6}\n",
    ] {
        assert!(shown.contains(expected), "no {expected} in {shown}");
    }
}

#[test]
fn a_breakpoint_on_a_command_sees_its_parameters() {
    let Some(shown) = session(&["-O0"], &["break Shapes.Draw", "run"]) else { return };
    assert!(shown.contains("Shapes.Draw (times=2)"), "{shown}");
}

#[test]
fn optimised_code_keeps_its_lines() {
    let line = line_of("from Draw");
    let commands = [&format!("break shapes.kl:{line}"), "run", "bt"];
    let Some(shown) = session(&[], &commands) else { return };
    assert!(shown.contains(&format!("at shapes.kl:{line}\n{line}\t")), "{shown}");
}

#[test]
fn valgrind_names_commands_without_debug_information() {
    if have_tool("valgrind") {
        let source = "record TRing;\n\tatr next, RefN TRing;\nerecord;\n\
                      cmd Tie;\n\tlet ring, Create[TRing];\n\tset ring.next, ring;\necmd;\n\
                      cmd Main;\n\tTie;\necmd;\n";
        let scratch = Scratch::with("ring.kl", source);
        scratch.klc(&["build", "ring.kl", "-O0", "--check-memory"]).exits(0);
        let options = ["-q", "--leak-check=full", "--show-leak-kinds=all", "./ring"];
        run(scratch.command("valgrind").args(options)).complains(": Tie (").complains(": Main (");
    }
}

fn stop() -> String {
    format!("break shapes.kl:{}", line_of("stop here"))
}

fn line_of(comment: &str) -> usize {
    SOURCE.lines().position(|line| line.ends_with(comment)).expect("a marked line") + 1
}

/// All that gdb prints.
fn session(flags: &[&str], commands: &[&str]) -> Option<String> {
    have_tool("gdb").then(|| {
        let scratch = Scratch::with("shapes.kl", SOURCE);
        scratch.klc(&[&["build", "shapes.kl", "-g"], flags].concat()).exits(0);
        let mut gdb = scratch.command("gdb");
        gdb.args(["-batch", "-nx", "./shapes"]);
        let finished = run(gdb.args(commands.iter().flat_map(|command| ["-ex", command])));
        finished.stdout + &finished.stderr
    })
}
