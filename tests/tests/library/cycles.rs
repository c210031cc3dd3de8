//! The cycle collector, when it starts by itself. `tests/kl/cycles` has it on request.

use klc_tests::Scratch;

use crate::Program;

const PROGRAM: &str = "tests/tests/library/programs/cycles.kl";

#[test]
fn dead_cycles_do_not_pile_up() {
    for flags in [&[][..], &["-O0"]] {
        Program::build(PROGRAM, flags).run(&["small"], "").prints("true true true\n");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn what_dead_cycles_hold_is_given_back_before_memory_runs_out() {
    let program = Program::build(PROGRAM, &[]);
    program.shell("ulimit -v 200000; ./program heavy").prints("2000\n");
    program.shell("ulimit -v 200000; ./program full").prints("OutOfMemory true\n");
}

#[test]
fn only_a_program_whose_types_can_form_a_cycle_holds_the_collector() {
    let holds_collector = |link: &str, store: &str| {
        let source = format!(
            "record TNode; atr next, RefN TNode; atr link, {link}; erecord;
             cmd Main;
                let node, Create[TNode, (next=Create[TNode])];
                {store};
                MCLI.Output node, MMemory.CollectCycles;
             ecmd;"
        );
        let scratch = Scratch::with("a.kl", source);
        scratch.klc(&["build", "a.kl", "-o", "a"]).exits(0);
        let name = b"kl_trace_record";
        scratch.read("a").windows(name.len()).any(|bytes| bytes == name)
    };
    assert!(holds_collector("RefN TNode", "set node.link, node.next"));
    assert!(!holds_collector("RefN TNode", "set node.link, null"));
    assert!(!holds_collector("WeakRef TNode", "set node.next.link, node"));
}
