//! KL code as a guest in a C process. The programs are in `clients/`.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::fs;

use klc_tests::{Scratch, root, run};

#[test]
fn a_small_thread_or_coroutine_overflows_with_an_error() {
    host("small-stacks");
}

#[test]
fn loading_and_unloading_leaks_nothing() {
    host("reloading");
}

#[test]
fn a_child_that_is_forked_during_another_threads_call_can_call() {
    host("forking");
}

#[test]
fn a_hook_at_the_exit_still_finds_the_module_variables() {
    host("exiting");
}

#[test]
fn an_export_copies_a_text_that_it_keeps() {
    let scratch = Scratch::with(
        "keep.kl",
        "module M; var saved, TText;\n\
         cmd Keep, Export; prm text, Ref ReadOnly TText; set saved, text; ecmd;\n\
         cmd Check, Export; MError.AssertEqual saved, \"hello\"; ecmd; emodule;\n",
    );
    scratch.klc(&["build", "keep.kl", "--emit", "sharedlib"]).exits(0);
    let main = "unsigned M_Keep(const char *, unsigned long), M_Check(void);\n\
        int main(void) {\n\
            char text[] = \"hello\";\n\
            if (M_Keep(text, 5)) return 1;\n\
            text[0] = 'X';\n\
            return M_Check() != 0;\n\
        }\n";
    scratch.write("main.c", main);
    build_and_run(&scratch, &["main.c", "./libkeep.so"], &[]);
}

#[test]
fn the_runtime_outlives_a_library_that_it_served() {
    let scratch = library();
    scratch.klc(&["build", "tally.kl", "--emit", "sharedlib"]).exits(0);
    let main = "#include <dlfcn.h>\n\
        unsigned make(void **); void kl_release(void *);\n\
        int main(void) {\n\
            for (int round = 0; round < 3; round++) {\n\
                void *record, *plugin = dlopen(\"./libtally.so\", RTLD_NOW);\n\
                if (((unsigned (*)(void **))dlsym(plugin, \"Tally_Make\"))(&record)) return 1;\n\
                kl_release(record);\n\
                dlclose(plugin);\n\
                if (round > 0 && make(&record)) return 2;\n\
                if (round > 0) kl_release(record);\n\
            }\n\
        }\n";
    scratch.write("main.c", main);
    build_and_run(&scratch, &["main.c", "./libguest.so"], &[]);
}

#[test]
fn a_library_of_the_first_release_shares_kl_release_in_either_order() {
    let scratch = library();
    run(scratch.command("cc").args(["-shared", "-fPIC", "first_release.c", "-olibold.so"]))
        .exits(0);
    let main = "unsigned make(void **); void *old_make(void); void kl_release(void *);\n\
        extern int old_destroyed;\n\
        int main(void) {\n\
            void *new, *again, *old = old_make();\n\
            if (make(&new)) return 1;\n\
            kl_release(old);\n\
            kl_release(new);\n\
            return make(&again) || again != new || old_destroyed != 1;\n\
        }\n";
    scratch.write("main.c", main);
    build_and_run(&scratch, &["main.c", "./libold.so", "./libguest.so"], &[]);
    build_and_run(&scratch, &["main.c", "./libguest.so", "./libold.so"], &[]);
}

#[test]
fn an_object_of_the_first_release_does_not_link_with_this_runtime() {
    let scratch = Scratch::with(
        "old.c",
        "extern char kl_state[]; void kl_release(void *);\n\
         int main(void) { kl_release(0); return kl_state[0]; }\n",
    );
    scratch.klc(&["runtime", "-o", "libklrt.a"]).exits(0);
    run(scratch.command("cc").args(["old.c", "libklrt.a", "-lm"]))
        .exits(1)
        .complains("an older klc");
}

#[test]
fn a_c_thread_calls_in_only_while_main_is_in_c() {
    let scratch = library();
    run(scratch.command("cc").args(["-c", "worker.c"])).exits(0);
    scratch.klc(&["build", "guest.kl", "--emit", "obj"]).exits(0);
    for exports in ["guest.kl", "guest.o"] {
        scratch.klc(&["run", "shared_main.kl", exports, "worker.o"]).exits(0).prints("13100000\n");
    }
}

#[test]
fn a_call_from_c_on_a_kl_thread_uses_its_variables_and_unloading_ends_the_thread() {
    let scratch = library();
    scratch.klc(&["build", "threaded.kl", "--emit", "sharedlib"]).exits(0);
    let main = "#include <dlfcn.h>\n#include <unistd.h>\n\
        static void *library;\n\
        static unsigned call(const char *name) {\n\
            unsigned n = 0;\n\
            return ((unsigned (*)(unsigned *))dlsym(library, name))(&n) ? 9999 : n;\n\
        }\n\
        unsigned call_back(void) { return call(\"count\"); }\n\
        int main(void) {\n\
            for (int round = 0; round < 2; round++) {\n\
                library = dlopen(\"./libthreaded.so\", RTLD_NOW);\n\
                if (call(\"count\") != 101 || call(\"count_on_thread\") != 203) return 1;\n\
                if (call(\"count\") != 102 || call(\"leave_thread\") != 0) return 2;\n\
                dlclose(library);\n\
            }\n\
            _exit(0);\n\
        }\n";
    scratch.write("main.c", main);
    run(scratch.command("cc").args(["main.c", "-rdynamic", "-ldl", "-ohost"])).exits(0);
    run(&mut scratch.command("host")).prints("ended\nended\n");
}

fn host(how: &str) {
    build_and_run(&library(), &["host.c"], &[how]);
}

/// The clients, with `guest.kl` built as a shared library.
fn library() -> Scratch {
    let scratch = Scratch::new();
    for entry in fs::read_dir(root().join("tests/clients")).unwrap().map(Result::unwrap) {
        scratch.write(entry.file_name(), fs::read(entry.path()).unwrap());
    }
    for kind in ["sharedlib", "header"] {
        scratch.klc(&["build", "guest.kl", "--emit", kind]).exits(0);
    }
    scratch
}

#[track_caller]
fn build_and_run(scratch: &Scratch, inputs: &[&str], arguments: &[&str]) {
    let options = ["-ohost", "-pthread", "-ldl", "-Wl,-rpath,.,--fatal-warnings"];
    run(scratch.command("cc").args(inputs).args(options)).exits(0);
    run(scratch.command("host").args(arguments)).exits(0);
}
