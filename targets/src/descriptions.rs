//! One description a target.

use crate::{Libc, Linker, Processor, System, Target};

pub const ALL: &[Target] = &[
    X86_64_LINUX,
    AARCH64_LINUX,
    X86_64_MUSL,
    X86_64_MACOS,
    AARCH64_MACOS,
    X86_64_WINDOWS,
    X86_64_MINGW,
];

const X86_64_LINUX: Target = Target {
    name: "x86_64-unknown-linux-gnu",
    processor: Processor::X86_64,
    system: System::Linux,
    libc: Libc::Gnu,
    baseline_features: &[],
    linker: Some(linux_linker(
        "x86_64-linux-gnu-gcc",
        "install it; on Debian or Ubuntu: apt install gcc-x86-64-linux-gnu",
    )),
};

const AARCH64_LINUX: Target = Target {
    name: "aarch64-unknown-linux-gnu",
    processor: Processor::Aarch64,
    system: System::Linux,
    libc: Libc::Gnu,
    baseline_features: &[],
    linker: Some(linux_linker(
        "aarch64-linux-gnu-gcc",
        "install it; on Debian or Ubuntu: apt install gcc-aarch64-linux-gnu",
    )),
};

const X86_64_MUSL: Target = Target {
    name: "x86_64-unknown-linux-musl",
    libc: Libc::Musl,
    linker: Some(Linker {
        install: "install a C compiler; on Alpine: apk add gcc musl-dev",
        ..linux_linker("musl-gcc", "install it; on Debian or Ubuntu: apt install musl-tools")
    }),
    ..X86_64_LINUX
};

const X86_64_MACOS: Target = Target {
    name: "x86_64-apple-darwin",
    processor: Processor::X86_64,
    system: System::MacOs,
    libc: Libc::Apple,
    baseline_features: &["has_sse3", "has_ssse3", "has_sse41"],
    linker: Some(macos_linker("o64-clang", &["-arch", "x86_64", "-Wl,-dead_strip"])),
};

const AARCH64_MACOS: Target = Target {
    name: "aarch64-apple-darwin",
    processor: Processor::Aarch64,
    system: System::MacOs,
    libc: Libc::Apple,
    baseline_features: &[],
    linker: Some(macos_linker("oa64-clang", &["-arch", "arm64", "-Wl,-dead_strip"])),
};

const X86_64_WINDOWS: Target = Target {
    name: "x86_64-pc-windows-msvc",
    processor: Processor::X86_64,
    system: System::Windows,
    libc: Libc::Microsoft,
    baseline_features: &[],
    linker: None,
};

const X86_64_MINGW: Target = Target {
    name: "x86_64-pc-windows-gnu",
    libc: Libc::Gnu,
    linker: Some(Linker {
        native_program: "gcc",
        cross_program: "x86_64-w64-mingw32-gcc",
        install: "install MinGW-w64; in MSYS2: pacman -S mingw-w64-ucrt-x86_64-gcc",
        cross_install: "install it; on Debian or Ubuntu: apt install gcc-mingw-w64-x86-64-win32",
        flags: &["-static-libgcc", "-Wl,--no-insert-timestamp"],
        executable_flags: &["-Wl,--gc-sections"],
        // No symbol is marked for export, so the linker exports every global one. Left to choose
        // the address, it would go by the temporary path.
        shared_flags: &["-shared", "-Wl,--disable-auto-image-base"],
        libraries: &[],
    }),
    ..X86_64_WINDOWS
};

const fn linux_linker(cross_program: &'static str, cross_install: &'static str) -> Linker {
    Linker {
        native_program: "cc",
        cross_program,
        install: "install a C compiler; on Debian or Ubuntu: apt install gcc libc6-dev; \
                  on Fedora: dnf install gcc",
        cross_install,
        flags: &["-Wl,--as-needed"],
        executable_flags: &["-Wl,--gc-sections"],
        // A library keeps the whole runtime, since it may serve the other libraries of a process.
        shared_flags: &["-shared"],
        libraries: &["-lm"],
    }
}

const fn macos_linker(cross_program: &'static str, flags: &'static [&'static str]) -> Linker {
    Linker {
        native_program: "cc",
        cross_program,
        install: "install Apple's command line tools: xcode-select --install",
        cross_install: "install osxcross, or use --emit obj and link on a Mac",
        flags,
        executable_flags: &[],
        shared_flags: &["-dynamiclib"],
        libraries: &[],
    }
}
