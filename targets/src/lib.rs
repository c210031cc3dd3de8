//! The targets that klc compiles for, as plain descriptions.

mod descriptions;

use std::fmt;
use std::str::FromStr;

pub use target_lexicon::Triple;
use target_lexicon::{Aarch64Architecture, Architecture, Environment, OperatingSystem};

pub struct Target {
    /// The triple that `klc targets` lists, and that `rustc --target` takes.
    pub name: &'static str,
    pub processor: Processor,
    pub system: System,
    pub libc: Libc,
    /// Cranelift's names for the features of [`Cpu::Baseline`].
    pub baseline_features: &'static [&'static str],
    /// None if klc makes only objects and static libraries.
    pub linker: Option<Linker>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Processor {
    X86_64,
    Aarch64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum System {
    Linux,
    MacOs,
    Windows,
}

/// The C library that programs use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Libc {
    /// glibc on Linux, and MinGW's on Windows.
    Gnu,
    Musl,
    Apple,
    Microsoft,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Elf,
    MachO,
    Coff,
}

/// How to link with a C compiler's driver.
pub struct Linker {
    /// The driver on the target itself.
    pub native_program: &'static str,
    /// The driver for linking from another kind of machine.
    pub cross_program: &'static str,
    /// How to get [`Linker::native_program`].
    pub install: &'static str,
    /// How to get [`Linker::cross_program`].
    pub cross_install: &'static str,
    pub flags: &'static [&'static str],
    pub executable_flags: &'static [&'static str],
    pub shared_flags: &'static [&'static str],
    /// They come last.
    pub libraries: &'static [&'static str],
}

/// Which instructions the code may use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cpu {
    /// Those that every machine of the target has.
    #[default]
    Baseline,
    /// Those of the machine that compiles.
    Native,
}

/// A kind of binary file that a build ends in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product {
    Executable,
    Object,
    StaticLibrary,
    SharedLibrary,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownTarget(pub String);

impl Target {
    pub fn all() -> &'static [Target] {
        descriptions::ALL
    }

    /// The target of the machine that is running.
    pub fn host() -> Result<&'static Target, UnknownTarget> {
        let host = Triple::host();
        Target::matching(&host).ok_or_else(|| UnknownTarget(host.to_string()))
    }

    /// Accepts the usual spellings of a triple, such as `aarch64-linux-gnu`.
    pub fn parse(name: &str) -> Result<&'static Target, UnknownTarget> {
        let triple = Triple::from_str(name).ok();
        triple.and_then(|triple| Target::matching(&triple)).ok_or(UnknownTarget(name.to_owned()))
    }

    pub fn is_host(&self) -> bool {
        Target::host().is_ok_and(|host| host.name == self.name)
    }

    /// With the oldest version of the system, where objects record one.
    pub fn triple(&self) -> Triple {
        let name = match self.system {
            System::MacOs => self.name.replace("darwin", "macosx11.0.0"),
            System::Linux | System::Windows => self.name.to_owned(),
        };
        Triple::from_str(&name).expect("a description holds a valid triple")
    }

    pub fn format(&self) -> Format {
        match self.system {
            System::Linux => Format::Elf,
            System::MacOs => Format::MachO,
            System::Windows => Format::Coff,
        }
    }

    /// The conventional name of a product that is made from `stem.kl`.
    pub fn file_name(&self, stem: &str, product: Product) -> String {
        let (prefix, suffix) = match (product, self.system) {
            (Product::Executable, System::Windows) => ("", ".exe"),
            (Product::Executable, _) => ("", ""),
            (Product::Object, System::Windows) => ("", ".obj"),
            (Product::Object, _) => ("", ".o"),
            (Product::StaticLibrary, _) if self.libc == Libc::Microsoft => ("", ".lib"),
            (Product::StaticLibrary, _) => ("lib", ".a"),
            (Product::SharedLibrary, System::Windows) => ("", ".dll"),
            (Product::SharedLibrary, System::MacOs) => ("lib", ".dylib"),
            (Product::SharedLibrary, System::Linux) => ("lib", ".so"),
        };
        format!("{prefix}{stem}{suffix}")
    }

    fn matching(triple: &Triple) -> Option<&'static Target> {
        let processor = match triple.architecture {
            Architecture::X86_64 => Processor::X86_64,
            Architecture::Aarch64(Aarch64Architecture::Aarch64) => Processor::Aarch64,
            _ => return None,
        };
        let system = match triple.operating_system {
            OperatingSystem::Linux => System::Linux,
            OperatingSystem::Darwin(_) | OperatingSystem::MacOSX(_) => System::MacOs,
            OperatingSystem::Windows => System::Windows,
            _ => return None,
        };
        let libc = match (triple.environment, system) {
            (Environment::Unknown | Environment::Gnu, System::Linux) => Libc::Gnu,
            (Environment::Musl, System::Linux) => Libc::Musl,
            (Environment::Unknown, System::MacOs) => Libc::Apple,
            (Environment::Gnu, System::Windows) => Libc::Gnu,
            (Environment::Unknown | Environment::Msvc, System::Windows) => Libc::Microsoft,
            _ => return None,
        };
        let wanted = (processor, system, libc);
        Target::all().iter().find(|target| (target.processor, target.system, target.libc) == wanted)
    }
}

impl fmt::Debug for Target {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Format::Elf => "ELF",
            Format::MachO => "Mach-O",
            Format::Coff => "COFF",
        })
    }
}

impl FromStr for Cpu {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Cpu, &'static str> {
        match name {
            "baseline" => Ok(Cpu::Baseline),
            "native" => Ok(Cpu::Native),
            _ => Err("expected `baseline` or `native`"),
        }
    }
}

impl fmt::Display for UnknownTarget {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<&str> = Target::all().iter().map(|target| target.name).collect();
        write!(f, "unknown target `{}`; the targets are {}", self.0, names.join(", "))
    }
}

impl std::error::Error for UnknownTarget {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_description_parses_to_itself() {
        for target in Target::all() {
            assert_eq!(Target::parse(target.name).unwrap().name, target.name);
            assert_eq!(Target::matching(&target.triple()).unwrap().name, target.name);
        }
    }

    #[test]
    fn other_spellings_are_accepted() {
        for (spelling, name) in [
            ("aarch64-linux-gnu", "aarch64-unknown-linux-gnu"),
            ("x86_64-linux", "x86_64-unknown-linux-gnu"),
            ("arm64-apple-darwin", "aarch64-apple-darwin"),
            ("x86_64-pc-windows", "x86_64-pc-windows-msvc"),
            ("x86_64-linux-musl", "x86_64-unknown-linux-musl"),
        ] {
            assert_eq!(Target::parse(spelling).unwrap().name, name);
        }
    }

    #[test]
    fn near_misses_are_refused() {
        for name in ["", "x86_64", "riscv64gc-unknown-linux-gnu", "x86_64-unknown-linux-gnux32"] {
            assert_eq!(Target::parse(name).unwrap_err(), UnknownTarget(name.to_owned()));
        }
    }
}
