//! `klc new`.

use klc_tests::{Scratch, fences, klc, root, run};

#[test]
fn a_new_project_runs_and_passes_its_own_workflow() {
    let scratch = Scratch::new();
    scratch.klc(&["new", "my app"]).exits(0);
    let in_project =
        |line: &str| run(klc().current_dir(scratch.path().join("my app")).args(line.split(' ')));
    in_project("run src/main.kl -- Ada").prints("Hello, Ada!\n");
    let workflow = String::from_utf8(scratch.read("my app/.github/workflows/kl.yml")).unwrap();
    let steps = workflow.lines().filter_map(|line| line.trim().strip_prefix("- run: klc "));
    let printed: String = steps.map(|step| in_project(step).exits(0).stdout).collect();
    assert!(printed.contains("1 passed, 0 failed"), "{printed}");

    let page = std::fs::read_to_string(root().join("docs/ci.md")).unwrap();
    assert!(fences(&page).iter().any(|fence| fence.text == workflow), "docs/ci.md shows another");
}

#[test]
fn nothing_that_exists_is_touched() {
    let scratch = Scratch::with("app/README.md", "mine");
    scratch.klc(&["new", "app"]).exits(2).complains("already exists");
    scratch.klc(&["new", "app/README.md"]).exits(2).complains("already exists");
    scratch.klc(&["new", ""]).exits(2);
    assert_eq!(scratch.read("app/README.md"), b"mine");
    assert_eq!(scratch.path().join("app").read_dir().unwrap().count(), 1);

    scratch.write("cloned/.git/HEAD", "");
    scratch.klc(&["new", "cloned"]).exits(0);
}
