//! What the tests share. They drive klc as a user does; `tests/README.md` describes them.

mod case;
mod expectations;
mod process;
mod scratch;

use std::path::{Path, PathBuf};
use std::process::Command;

pub use case::run_case;
pub use process::{Finished, run, run_with};
pub use scratch::Scratch;

/// The top folder of the repository.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the tests are in the repository")
}

/// The compiler under test: the one that Cargo built for these tests, unless `KLC` names another.
pub fn klc_path() -> PathBuf {
    if let Some(path) = std::env::var_os("KLC") {
        return std::path::absolute(path).expect("KLC is a path");
    }
    let test = std::env::current_exe().expect("the test has a path");
    let folder = test.parent().expect("the test is in a folder");
    let folder = if folder.ends_with("deps") || folder.ends_with("examples") {
        folder.join("..")
    } else {
        folder.into()
    };
    folder.join("klc-under-test").canonicalize().expect("Cargo has built klc-under-test")
}

/// The compiler, with its verifiers on.
pub fn klc() -> Command {
    let mut command = Command::new(klc_path());
    command.env("KLC_VERIFY", "1");
    command
}

/// Runs an executable for another target: under Wine or qemu, unless only its C library differs.
pub fn foreign_command(target: &str, program: &Path) -> Command {
    let processor = target.split('-').next().unwrap_or_default();
    let mut command;
    if target.contains("windows") {
        static STARTED: std::sync::Once = std::sync::Once::new();
        // Otherwise the first program would start Wine's services, which would hold its pipes.
        STARTED.call_once(|| {
            let script = "mkdir -p \"$WINEPREFIX\"; wineserver -p20; wine wineboot";
            let quiet = wine_tool("sh")
                .args(["-c", &format!("({script}) </dev/null >/dev/null 2>&1")])
                .status();
            assert!(quiet.is_ok_and(|status| status.success()), "Wine does not start");
        });
        command = wine_tool("wine");
    } else if processor == std::env::consts::ARCH {
        return Command::new(program);
    } else {
        command = Command::new(format!("qemu-{processor}"));
        command.arg("-L").arg(format!("/usr/{processor}-linux-gnu"));
    }
    command.arg(program);
    command
}

fn wine_tool(name: &str) -> Command {
    let mut command = Command::new(name);
    // Wine reads names by the locale, and would offer to install .NET and a browser.
    command.env("LC_ALL", "C.UTF-8").env("WINEDLLOVERRIDES", "mscoree,mshtml=");
    let prefix = root().join("target/wine");
    command.env("WINEDEBUG", "-all").env("WINEPREFIX", prefix);
    command
}

/// Whether klc has the target's runtime, or can build it. If not, says that the test skips.
pub fn have_runtime(target: &str) -> bool {
    let built = Scratch::new().klc(&["runtime", "--target", target]);
    if built.stderr.contains("rustup target add") {
        skip(&format!("rustc lacks the target {target}"));
        return false;
    }
    built.exits(0);
    true
}

/// Whether `tool` is on the path. If not, says that the test skips; under `CI=true`, fails it.
pub fn have_tool(tool: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path).any(|folder| folder.join(tool).is_file());
    if !found {
        skip(&format!("`{tool}` is not installed"));
    }
    found
}

/// Says that a test skips, and why; under `CI=true`, fails it.
pub fn skip(reason: &str) {
    use std::io::Write;
    assert!(std::env::var_os("CI").is_none_or(|ci| ci != "true"), "CI may not skip: {reason}");
    // Unlike `eprintln!`, this is not captured.
    let _ = writeln!(std::io::stderr(), "skipped: {reason}");
}

/// The files in and below `folder` that have the extension, in order of name.
pub fn files_in(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter();
    let paths = entries.map(|entry| entry.expect("the folder can be read").into_path());
    paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect()
}

/// The programs under `tests/kl`. Folders named `support` hold what they import.
pub fn kl_programs() -> Vec<PathBuf> {
    let folder = root().join("tests/kl");
    let mut programs = files_in(&folder, "kl");
    programs.retain(|path| {
        !path.strip_prefix(&folder).unwrap_or(path).iter().any(|part| part == "support")
    });
    programs
}

/// A fenced block of a Markdown page.
pub struct Fence {
    /// What follows the opening backticks.
    pub language: String,
    /// The line of the page on which it opens.
    pub line: usize,
    pub text: String,
}

pub fn fences(page: &str) -> Vec<Fence> {
    let mut fences = Vec::new();
    let mut lines = page.lines().zip(1..);
    while let Some((opening, line)) = lines.next() {
        let Some((indentation, language)) = opening.split_once("```") else { continue };
        if indentation.trim().is_empty() {
            let inside =
                lines.by_ref().map(|(text, _)| text).take_while(|text| text.trim() != "```");
            let text =
                inside.flat_map(|text| [text.strip_prefix(indentation).unwrap_or(text), "\n"]);
            fences.push(Fence { language: language.trim().to_owned(), line, text: text.collect() });
        }
    }
    fences
}
