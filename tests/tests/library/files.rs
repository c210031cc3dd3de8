//! Files, as other processes and other users see them.

use klc_tests::have_tool;

use crate::Program;

#[test]
fn a_file_never_takes_the_place_of_a_closed_stream() {
    let program = Program::checked("system");
    program.0.write("data", "old");
    program.shell("./program open data >&-").exits(1).complains("standard output");
    assert_eq!(program.0.read("data"), b"old");
}

#[test]
fn replacing_a_file_keeps_its_permissions_and_links() {
    let program = Program::checked("system");
    program.0.write("folder/real", "old");
    program
        .shell("chmod 751 folder/real; ln -s real folder/link; ln -s made folder/loose")
        .exits(0);
    for (link, target) in [("folder/link", "folder/real"), ("folder/loose", "folder/made")] {
        program.run(&["write", link], "new").exits(0);
        assert_eq!(program.0.read(target), b"new");
    }
    program
        .shell("ls -l folder/real | cut -c 1-10; ls -A folder")
        .prints("-rwxr-x--x\nlink\nloose\nmade\nreal\n");
    program.run(&["write", "/dev/stdout"], "through").prints("through");
}

#[test]
fn lines_that_two_processes_append_are_all_there() {
    let program = Program::checked("system");
    let append = |line: &str| format!("echo {line} | ./program append log 30000");
    let script = format!("{} & {}; wait; sort log | uniq -c | xargs", append("one"), append("two"));
    program.shell(&script).prints("30000 one 30000 two\n");
}

#[test]
fn writing_all_to_a_standard_stream_keeps_the_order_of_output() {
    let program = Program::checked("system");
    program.shell("ln -s /dev/stdout link").exits(0);
    for path in ["/dev/stdout", "/dev/stderr", "/dev/fd/1", "/dev//fd/3", "link"] {
        for redirection in [">out 2>&1 3>&1; cat out", "2>&1 3>&1 | cat"] {
            let script = format!("./program between {path} {redirection}");
            program.shell(&script).prints("first\nsecond\nthird\n");
        }
    }
    let script = "echo old >log; ./program between /dev/fd/3 3>>log >/dev/null; cat log";
    program.shell(script).prints("old\nsecond\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_the_kernel_makes_up_is_read_and_written() {
    let program = Program::checked("system");
    let loaded = program.run(&["load", "/proc/self/status"], "");
    assert_eq!(loaded.exits(1).complains("InvalidOrdinal").stdout, "Name:true\n");
    for way in ["write", "set", "append"] {
        program.run(&[way, "/proc/self/comm", "1"], "name").exits(0);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn replacing_a_file_keeps_its_acl_and_gains_none() {
    if !have_tool("setfacl") {
        return;
    }
    let program = Program::checked("system");
    let prepare = "mkdir folder; touch own folder/plain; chmod 640 own folder/plain; \
                   setfacl -m u:65534:rw own; setfacl -d -m u:65534:rw folder";
    program.shell(prepare).exits(0);
    for path in ["own", "folder/plain"] {
        let before = program.shell(&format!("getfacl {path}")).exits(0).stdout;
        program.run(&["write", path], "new").exits(0);
        program.shell(&format!("getfacl {path}")).prints(&before);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn another_user_keeps_the_group_or_narrows_access() {
    let program = Program::checked("system");
    if program.shell("id -u").stdout != "0\n" {
        // Not a skip that CI could mend: only root can make another user's files.
        return eprintln!("not run: it needs root");
    }
    if !have_tool("setpriv") {
        return;
    }
    let replace = |mode: &str, user: &str| {
        program.shell(&format!(
            "chmod 777 .; echo old >f; chown 1:2 f; chmod {mode} f; \
             echo new | {user} ./program write f && stat -c '%u:%g %a' f"
        ))
    };
    replace("6750", "").prints("1:2 6750\n");
    replace("4660", "setpriv --reuid 9 --regid 9 --groups 2").prints("9:2 660\n");
    replace("660", "setpriv --reuid 1 --regid 9 --clear-groups").prints("1:9 600\n");
}
