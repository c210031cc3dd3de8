//! How rustc is asked to build the runtime, by the build script and for another target alike.

/// Relative to the folder that holds the source.
pub const ROOT: &str = "core/lib.rs";

/// What they leave in the folder given with `--out-dir`.
pub const OBJECT: &str = "klrt.o";

/// They give one object that needs only the C library, with a section for each function.
pub const FLAGS: &[&str] = &[
    "--crate-name=klrt",
    "--crate-type=staticlib",
    "--edition=2024",
    // Without `link`, rustc leaves out the parts of `core` that the object calls.
    "--emit=obj,link",
    "--cap-lints=allow",
    "-Copt-level=3",
    "-Cpanic=abort",
    "-Clto=fat",
    "-Ccodegen-units=1",
    "-Crelocation-model=pic",
    "-Cforce-unwind-tables=yes",
];
