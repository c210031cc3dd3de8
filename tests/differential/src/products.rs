//! Building for every target and every `--emit` kind, where nothing can be run.

use std::io;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use crate::process::finish;

/// The flags of every product that the compiler names, optimised and not.
pub fn every_product(klc: &Path) -> io::Result<Vec<Vec<String>>> {
    let said = |arguments: &[&str]| {
        let output = Command::new(klc).args(arguments).output()?;
        io::Result::Ok(
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned(),
        )
    };
    let (targets, refusal) = (said(&["targets"])?, said(&["build", "--emit=?"])?);
    let targets = targets.lines().skip(1).filter_map(|line| line.split_whitespace().next());
    let kinds = refusal.split_once("[possible values: ").and_then(|(_, rest)| rest.split_once(']'));
    let (kinds, _) =
        kinds.ok_or_else(|| io::Error::other("klc does not list its kinds of output"))?;
    let mut products = Vec::new();
    for target in targets {
        let flags = |kind: &str| vec![format!("--target={target}"), format!("--emit={kind}")];
        products.extend(kinds.split(", ").map(flags));
        products.push([flags("obj"), vec!["-O0".into(), "-g".into()]].concat());
    }
    Ok(products)
}

/// What the compiler said, if it crashed. It may refuse the program, or lack a tool.
pub fn crash(klc: &Path, program: &Path, flags: &[String]) -> io::Result<Option<String>> {
    let folder = tempfile::tempdir()?;
    let mut build = Command::new(klc);
    build
        .args(["build", "--format", "short", "-o"])
        .args([&folder.path().join("product"), program]);
    let built = finish(build.args(flags), folder.path(), Duration::from_secs(600))?;
    let lines = built
        .errors
        .lines()
        .filter(|line| !line.contains(": warning") && !line.contains(": advice"));
    let details = || format!("{}: {}", built.status, lines.take(6).collect::<Vec<_>>().join("\n"));
    Ok((!matches!(built.status.code(), Some(0..=2))).then(details))
}
