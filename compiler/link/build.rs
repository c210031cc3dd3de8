//! Builds the runtime for each target whose Rust library is at hand, and lists its source.

#[path = "src/recipe.rs"]
mod recipe;

use std::error::Error;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, thread};

use klc_targets::Target;

const SOURCES: [&str; 3] = ["core", "src", "startup"];

fn main() -> Result<(), Box<dyn Error>> {
    let folder = Path::new(klc_runtime::FOLDER);
    let output = PathBuf::from(env::var("OUT_DIR")?);
    println!("cargo::rerun-if-env-changed=KLC_RUSTC");
    let mut paths = Vec::new();
    for source in SOURCES {
        println!("cargo::rerun-if-changed={}", folder.join(source).display());
        list_sources(folder, source.to_owned(), &mut paths)?;
    }
    paths.sort();
    let rows =
        paths.iter().map(|path| format!("({path:?}, include_str!({:?})),", folder.join(path)));
    fs::write(output.join("sources.rs"), format!("&[{}]", rows.collect::<String>()))?;

    let compilers: Vec<(OsString, PathBuf)> = (["RUSTC", "KLC_RUSTC"].into_iter())
        .filter_map(env::var_os)
        .filter_map(|rustc| target_libraries(&rustc).map(|libraries| (rustc, libraries)))
        .collect();
    let outcomes: Vec<_> = thread::scope(|scope| {
        let builds = Target::all().iter().filter_map(|target| {
            let has_target = |libraries: &Path| libraries.join(target.name).join("lib").is_dir();
            let (rustc, _) = compilers.iter().find(|(_, libraries)| has_target(libraries))?;
            let scratch = output.join(target.name);
            Some(scope.spawn(move || (target, build(rustc, target, folder, &scratch))))
        });
        let builds: Vec<_> = builds.collect();
        builds.into_iter().map(|build| build.join().expect("a build does not panic")).collect()
    });
    let own = Target::parse(&env::var("TARGET")?).map(|target| target.name);
    let mut rows = String::new();
    for (target, outcome) in outcomes {
        match outcome {
            Ok(row) => rows += &row,
            Err(report) if own == Ok(target.name) => {
                eprintln!("{report}");
                return Err("rustc could not build the runtime".into());
            }
            // klc tries again when it is asked for that target, and then says why.
            Err(_) => println!("cargo::warning=rustc could not build the runtime for {target:?}"),
        }
    }
    fs::write(output.join("runtimes.rs"), format!("&[{rows}]"))?;
    Ok(())
}

/// Gives the target's row of the table of runtimes.
fn build(rustc: &OsStr, target: &Target, folder: &Path, scratch: &Path) -> Result<String, String> {
    let describe = |cause: std::io::Error| format!("{target:?}: {cause}");
    fs::create_dir_all(scratch).map_err(describe)?;
    let objects = recipe::build(rustc, target, folder, scratch).map_err(|fault| match fault {
        recipe::Fault::CannotRun(cause) => describe(cause),
        recipe::Fault::Failed(report) => format!("{target:?}:\n{report}"),
    })?;
    let path = scratch.join("objects");
    fs::write(&path, objects).map_err(describe)?;
    Ok(format!("({:?}, include_bytes!({path:?})),", target.name))
}

/// The folder in which a compiler has a library for each of its targets.
fn target_libraries(rustc: &OsStr) -> Option<PathBuf> {
    let printed = Command::new(rustc).args(["--print", "sysroot"]).output().ok()?.stdout;
    Some(Path::new(str::from_utf8(&printed).ok()?.trim_end()).join("lib/rustlib"))
}

fn list_sources(folder: &Path, path: String, paths: &mut Vec<String>) -> std::io::Result<()> {
    if folder.join(&path).is_dir() {
        for entry in fs::read_dir(folder.join(&path))? {
            list_sources(folder, format!("{path}/{}", entry?.file_name().display()), paths)?;
        }
    } else if path.ends_with(".rs") {
        paths.push(path);
    }
    Ok(())
}
