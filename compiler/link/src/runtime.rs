//! The runtime's objects: those that klc holds, or else built once and cached.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::{env, fs};

use klc_targets::Target;

use crate::recipe::{self, Fault};
use crate::{Error, write_atomically};

/// By the name of the target.
static READY: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/runtimes.rs"));

/// The path and the text of each file of the runtime.
static SOURCES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sources.rs"));

/// What [`recipe::build`] gave.
pub struct Runtime(Cow<'static, [u8]>);

impl Runtime {
    pub fn of(target: &'static Target) -> Result<Runtime, Error> {
        if let Some(runtime) = Runtime::ready(target) {
            return Ok(runtime);
        }
        let rustc = env::var_os("KLC_RUSTC").unwrap_or_else(|| "rustc".into());
        let mut hasher = DefaultHasher::new();
        (SOURCES, include_str!("recipe.rs"), &rustc).hash(&mut hasher);
        let name = format!("runtime-{}-{:016x}", target.name, hasher.finish());
        let folder = cache_folder();
        if let Some(bytes) = folder.as_ref().and_then(|folder| fs::read(folder.join(&name)).ok()) {
            return Ok(Runtime(bytes.into()));
        }
        let bytes = build(target, &rustc)?;
        // A cache that cannot be written costs only time.
        if let Some(folder) = folder.filter(|folder| fs::create_dir_all(folder).is_ok()) {
            write_atomically(&folder.join(name), &bytes).ok();
        }
        Ok(Runtime(bytes.into()))
    }

    /// The runtime that klc holds for the target.
    pub fn ready(target: &Target) -> Option<Runtime> {
        let row = READY.iter().find(|(name, _)| *name == target.name);
        row.map(|&(_, bytes)| Runtime(bytes.into()))
    }

    /// The runtime proper.
    pub fn core(&self) -> &[u8] {
        self.objects().next().unwrap_or_default()
    }

    /// The routines that a C compiler's own library would otherwise give.
    pub fn builtins(&self) -> impl Iterator<Item = &[u8]> {
        self.objects().skip(2)
    }

    /// The runtime proper, the start-up code, and the built-in routines.
    pub fn objects(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || {
            let (size, after) = rest.split_first_chunk()?;
            let (object, after) = after.split_at_checked(u64::from_le_bytes(*size) as usize)?;
            rest = after;
            Some(object)
        })
    }
}

fn cache_folder() -> Option<PathBuf> {
    let base = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(base.or_else(|| Some(env::home_dir()?.join(".cache")))?.join("klc"))
}

fn build(target: &'static Target, rustc: &OsStr) -> Result<Vec<u8>, Error> {
    let temporary = crate::temporary_folder()?;
    let folder = temporary.path();
    for (name, text) in SOURCES {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder)).map_err(Error::writing(&path))?;
        fs::write(&path, text).map_err(Error::writing(&path))?;
    }
    recipe::build(rustc, target, folder, folder).map_err(|fault| match fault {
        Fault::CannotRun(cause) => Error::MissingTool {
            program: rustc.to_string_lossy().into_owned(),
            cause,
            purpose: format!("builds the runtime for {target:?}"),
            advice: format!(
                "install Rust and run `rustup target add {target:?}`; or set KLC_RUSTC to a rustc"
            ),
        },
        // E0463 is "can't find crate", here `core`.
        Fault::Failed(report) if report.contains("E0463") => Error::MissingRustTarget(target),
        Fault::Failed(report) => Error::RuntimeFailed(target, report),
    })
}
