//! Holds each KL example in the README and the manual to the expectations inside it.
//! One with none must be accepted.

use klc_tests::{Scratch, fences, files_in, root, run_case};
use libtest_mimic::{Arguments, Trial};

fn main() {
    let mut trials = Vec::new();
    for page in files_in(&root().join("docs"), "md").into_iter().chain([root().join("README.md")]) {
        let text = std::fs::read_to_string(&page).expect("the page can be read");
        // A fence opened as `kl name.kl` is also a file that the page's later examples can import.
        let mut named: Vec<(String, String)> = Vec::new();
        for fence in fences(&text) {
            let mut words = fence.language.split_whitespace();
            if words.next() != Some("kl") {
                continue;
            }
            let file = words.next().unwrap_or("example.kl").to_owned();
            let mut source = fence.text;
            if !["//>", "//~", "//!"].iter().any(|mark| source.contains(mark)) {
                source.push_str("//! check\n");
            }
            named.retain(|(name, _)| *name != file);
            named.push((file.clone(), source));
            let files = named.clone();
            let name =
                format!("{}:{}", page.strip_prefix(root()).unwrap_or(&page).display(), fence.line);
            trials.push(Trial::test(name, move || {
                let scratch = Scratch::new();
                for (name, source) in files {
                    scratch.write(name, source);
                }
                Ok(run_case(&scratch.path().join(file))?)
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit()
}
