//! The runtime's object: embedded for this machine, and built once and cached for any other.

use std::borrow::Cow;
use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use klc_runtime::{HOST_OBJECT, SOURCES, recipe};
use klc_targets::Target;

use super::{Error, write_atomically};

pub fn object(target: &'static Target) -> Result<Cow<'static, [u8]>, Error> {
    if target.linker.is_none() {
        return Err(Error::OnlyObjects(target));
    }
    if target.is_host() {
        return Ok(HOST_OBJECT.into());
    }
    let rustc = env::var_os("KLC_RUSTC").unwrap_or_else(|| "rustc".into());
    let mut hasher = DefaultHasher::new();
    (SOURCES, recipe::FLAGS, &rustc).hash(&mut hasher);
    let name = format!("runtime-{}-{:016x}.o", target.name, hasher.finish());
    let folder = cache_folder();
    if let Some(bytes) = folder.as_ref().and_then(|folder| fs::read(folder.join(&name)).ok()) {
        return Ok(bytes.into());
    }
    let bytes = build(target, &rustc)?;
    // A cache that cannot be written costs only time.
    if let Some(folder) = folder.filter(|folder| fs::create_dir_all(folder).is_ok()) {
        write_atomically(&folder.join(name), &bytes).ok();
    }
    Ok(bytes.into())
}

fn cache_folder() -> Option<PathBuf> {
    let base = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(base.or_else(|| Some(env::home_dir()?.join(".cache")))?.join("klc"))
}

fn build(target: &'static Target, rustc: &OsString) -> Result<Vec<u8>, Error> {
    let temporary = tempfile::tempdir().map_err(Error::writing(&env::temp_dir()))?;
    let folder = temporary.path();
    for (name, text) in SOURCES {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder)).map_err(Error::writing(&path))?;
        fs::write(&path, text).map_err(Error::writing(&path))?;
    }
    let output = folder.join(recipe::OBJECT);
    let result = Command::new(rustc)
        .stdin(Stdio::null())
        .args(recipe::FLAGS)
        .args(["--target", target.name])
        .arg(format!("--remap-path-prefix={}=", folder.display()))
        .arg(folder.join(Path::new(recipe::ROOT)))
        .arg("--out-dir")
        .arg(folder)
        .output()
        .map_err(|cause| Error::MissingTool {
            program: rustc.to_string_lossy().into_owned(),
            cause,
            purpose: format!("builds the runtime for {target:?}"),
            advice: format!(
                "install Rust and run `rustup target add {target:?}`; or set KLC_RUSTC to a rustc"
            ),
        })?;
    if !result.status.success() {
        let report = String::from_utf8_lossy(&result.stderr).into_owned();
        // E0463 is "can't find crate", here `core`.
        return Err(match report.contains("E0463") {
            true => Error::MissingRustTarget(target),
            false => Error::RuntimeFailed(target, report),
        });
    }
    fs::read(&output).map_err(Error::reading(&output))
}
