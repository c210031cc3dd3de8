//! The colours and the indentation for Vim.

use klc_tests::{Scratch, have_tool, root, run};

/// Opens `a.kl` in Vim and runs the commands.
fn vim(scratch: &Scratch, commands: &[&str]) {
    let plugin = format!("set runtimepath^={}", root().join("editors/vim").display());
    let mut vim = scratch.command("vim");
    vim.args(["-Nes", "-u", "NONE", "-i", "NONE", "--cmd", &plugin]);
    vim.args(["--cmd", "filetype plugin indent on | syntax on", "a.kl"]);
    run(vim.args(commands.iter().chain(&["wq"]).flat_map(|command| ["-c", command]))).exits(0);
}

#[test]
fn a_word_is_coloured_by_its_place() {
    if !have_tool("vim") {
        return;
    }
    // Each line is coloured, at the column given, as the group says.
    let cases = [
        ("loc again;", 1, "klControl"),
        ("loc += 1;", 1, "klAssignment"),
        ("set loc, 1;", 5, "klCommand"),
        ("MCLI.Output 1;", 6, "klInvocation"),
        ("{ a { b } c } try;", 11, "klBraces"),
        ("{ a } etry;", 7, "klControl"),
        ("Run \"a;<br>\";", 8, "klCharacterName"),
        ("tuple TShape, OneOf;", 15, "klOption"),
        ("let f, Lambda[n, 1.5e3];", 8, "klWord"),
    ];
    let scratch = Scratch::with("a.kl", cases.map(|case| case.0).join("\n"));
    let columns = cases.map(|case| case.1);
    let groups = format!("map({columns:?}, 'synIDattr(synID(v:key + 1, v:val, 0), \"name\")')");
    vim(&scratch, &[&format!("call writefile({groups}, 'groups')")]);
    let groups = String::from_utf8(scratch.read("groups")).unwrap();
    assert_eq!(groups.lines().collect::<Vec<_>>(), cases.map(|case| case.2));
}

#[test]
fn indentation_agrees_with_the_formatter() {
    if !have_tool("vim") {
        return;
    }
    let laid_out = std::fs::read_to_string(root().join("examples/json.kl")).unwrap();
    let scratch = Scratch::with("a.kl", laid_out.replace('\t', ""));
    vim(&scratch, &["normal gg=G"]);
    let indented = String::from_utf8(scratch.read("a.kl")).unwrap();
    for (indented, laid_out) in indented.lines().zip(laid_out.lines()) {
        assert_eq!(indented, laid_out);
    }
}
