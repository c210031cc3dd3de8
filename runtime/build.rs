//! Builds the runtime for the machine that klc will run on, and lists its source for embedding.

#[path = "src/recipe.rs"]
mod recipe;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// The files outside `core/` that the runtime includes.
const SHARED: [&str; 2] = ["src/abi.rs", "src/routines.rs"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=core");
    for path in SHARED {
        println!("cargo::rerun-if-changed={path}");
    }
    let output = PathBuf::from(env::var("OUT_DIR")?);

    let status = Command::new(env::var("RUSTC")?)
        .args(recipe::FLAGS)
        .args(["--target", &env::var("TARGET")?, recipe::ROOT, "--out-dir"])
        .arg(&output)
        .status()?;
    if !status.success() {
        return Err("rustc could not build the runtime".into());
    }

    fs::rename(output.join(recipe::OBJECT), output.join("runtime.o"))?;

    let mut paths = SHARED.map(String::from).to_vec();
    list_sources(Path::new("core"), &mut paths)?;
    paths.sort();
    let rows = paths.iter().map(|path| {
        format!("({path:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {path:?}))),")
    });
    fs::write(output.join("sources.rs"), format!("&[{}]", rows.collect::<String>()))?;
    Ok(())
}

fn list_sources(folder: &Path, paths: &mut Vec<String>) -> std::io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            list_sources(&path, paths)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            paths.push(path.to_string_lossy().into_owned());
        }
    }
    Ok(())
}
