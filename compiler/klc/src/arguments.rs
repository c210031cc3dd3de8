//! The command line.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use klc_optimise::Pass;
use klc_targets::Cpu;

const EXAMPLES: &str = "\
Examples:
  klc new app                            Start a project
  klc run hello.kl                       Build and run a program
  klc run tool.kl -- --verbose in.txt    Pass it arguments
  klc build main.kl -o app               Make an executable
  klc build geo.kl --emit staticlib      Make libgeo.a, for C to link
  klc check src --deny-warnings          Check a folder, as CI would
  klc test src --filter Parse            Run the tests with Parse in their name
  klc fmt src                            Lay the files out
  klc explain E0010                      Say what an error means

Exit status: 0 fine, 1 the source has errors, 2 bad usage or a file that cannot be read or
written, 101 a bug in klc. Put `./` before a path that starts with a dash.";

/// A compiler for the KL language
#[derive(Parser)]
#[command(name = "klc", version, after_help = EXAMPLES, arg_required_else_help = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// How to write errors, warnings and advice
    #[arg(long, global = true, value_enum, default_value_t, display_order = 100)]
    pub format: Format,
    /// When to use colour; `auto` heeds NO_COLOR
    #[arg(
        long,
        global = true,
        value_enum,
        default_value_t,
        value_name = "WHEN",
        display_order = 101
    )]
    pub color: Colour,
}

#[derive(Subcommand)]
pub enum Command {
    /// Build a program in a temporary place and run it
    #[command(after_help = "Example:\n  klc run tool.kl -- --verbose in.txt")]
    Run(Run),
    /// Build an executable, an object, a library or a C header
    #[command(
        after_help = "Examples:\n  klc build main.kl -o app\n  klc build geo.kl --emit header"
    )]
    Build(Build),
    /// Report errors, warnings and advice without building
    #[command(
        after_help = "Examples:\n  klc check src\n  klc check --each --format github examples"
    )]
    Check(Check),
    /// Run the commands marked Test, each in its own process
    #[command(after_help = "Example:\n  klc test src --filter Parse")]
    Test(Test),
    /// Lay source files out in the standard way
    #[command(after_help = "Examples:\n  klc fmt --check src\n  klc fmt < in.kl > out.kl")]
    Fmt(Fmt),
    /// Make a project, with a test and a workflow for continuous integration
    New {
        /// The folder to make
        #[arg(value_hint = ValueHint::DirPath)]
        name: PathBuf,
    },
    /// Write a searchable HTML page from doc comments
    #[command(after_help = "Examples:\n  klc doc src\n  klc doc --library -o library")]
    Doc(crate::doc::Doc),
    /// Serve an editor over the Language Server Protocol, on standard input and output
    Lsp {
        /// Has no effect; some editors always pass it
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Explain a diagnostic's code, or list them all
    Explain {
        /// Such as E0010
        code: Option<String>,
    },
    /// List the targets, and what can be built for each
    Targets,
    /// Write the runtime as a static library, to link with KL objects
    Runtime {
        /// Where to write it
        #[arg(short, long, default_value = "libklrt.a", value_name = "OUT")]
        output: PathBuf,
        /// The machine to build it for [default: this one]
        #[arg(long, value_name = "TRIPLE")]
        target: Option<String>,
    },
    /// Print a script that completes klc's arguments in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Run {
    /// Source files, and `.o` and `.a` files to link
    #[arg(required = true, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub compile: Compile,
    /// What the program gets as its arguments
    #[arg(last = true)]
    pub arguments: Vec<OsString>,
}

#[derive(Args)]
pub struct Build {
    /// Source files, and `.o` and `.a` files to link
    #[arg(required_unless_present = "list_passes", value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,
    /// Where to write [default: named after the first file; standard output for mir, clif and asm]
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Also write the files that the output was made from, as a rule for Make or Ninja
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub depfile: Option<PathBuf>,
    /// What to make
    #[arg(long, value_enum, default_value_t, value_name = "KIND")]
    pub emit: Emit,
    /// The machine to build for; see `klc targets` [default: this one]
    #[arg(long, value_name = "TRIPLE")]
    pub target: Option<String>,
    /// List the optimiser's passes, and build nothing
    #[arg(long)]
    pub list_passes: bool,
    #[command(flatten)]
    pub compile: Compile,
}

#[derive(Args)]
pub struct Check {
    /// Files, and folders whose `.kl` files to take
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Check each file as its own program
    #[arg(long)]
    pub each: bool,
    #[command(flatten)]
    pub policy: Policy,
    /// Show the time that each stage takes
    #[arg(long)]
    pub timings: bool,
    /// Also check all of the library, used or not
    #[arg(long, hide = true)]
    pub whole_library: bool,
}

#[derive(Args)]
pub struct Test {
    /// Files, and folders whose `.kl` files to take
    #[arg(default_value = ".", value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Run only the tests whose name contains this
    #[arg(long, value_name = "TEXT")]
    pub filter: Option<String>,
    /// Take each file as its own program
    #[arg(long)]
    pub each: bool,
    #[command(flatten)]
    pub compile: Compile,
}

#[derive(Args)]
pub struct Fmt {
    /// Files, and folders whose `.kl` files to take; none, or `-`, means standard input
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Change nothing, and fail if a file is not laid out
    #[arg(long)]
    pub check: bool,
}

#[derive(Args, Clone, Copy, Default)]
pub struct Policy {
    /// Fail if there is any warning
    #[arg(long)]
    pub deny_warnings: bool,
    /// Fail if there is any advice
    #[arg(long)]
    pub deny_advice: bool,
    /// Refuse `AllowUnsafe`
    #[arg(long)]
    pub forbid_unsafe: bool,
}

#[derive(Args)]
pub struct Compile {
    /// -O0 turns optimisation off; any other level is the default
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 2, hide_default_value = true)]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=3), overrides_with = "level")]
    pub level: u8,
    /// Add debug information
    #[arg(short = 'g')]
    pub debug: bool,
    /// Allocate with malloc, and exit with 3 if blocks are still held at the end
    #[arg(long)]
    pub check_memory: bool,
    /// The instructions to use: `baseline` or `native` [default: baseline for `build`, else native]
    #[arg(long, value_parser = |name: &str| name.parse::<Cpu>().map_err(|error| error.to_string()))]
    pub cpu: Option<Cpu>,
    /// Link a C library
    #[arg(short = 'l', value_name = "NAME")]
    pub libraries: Vec<String>,
    /// Look for C libraries in a folder
    #[arg(short = 'L', value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    pub library_paths: Vec<PathBuf>,
    #[command(flatten)]
    pub policy: Policy,
    /// Show the time that each stage takes, or each pass too
    #[arg(long, value_enum, value_name = "DETAIL", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "stages")]
    pub timings: Option<Detail>,
    /// Leave out an optional pass; see `klc build --list-passes`
    #[arg(long, value_name = "NAME", value_parser = crate::passes::optional)]
    pub disable_pass: Vec<Pass>,
    /// Write each function to standard error whenever this pass has run on it
    #[arg(long, value_name = "NAME", value_parser = crate::passes::named)]
    pub dump_after: Vec<Pass>,
    /// Say of each loop whether it is vectorised, and if not, why
    #[arg(long)]
    pub explain_loops: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Detail {
    Stages,
    Passes,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Emit {
    #[default]
    Exe,
    Obj,
    Staticlib,
    Sharedlib,
    Header,
    Mir,
    Clif,
    Asm,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[default]
    Human,
    Short,
    Json,
    Github,
    Sarif,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Colour {
    #[default]
    Auto,
    Always,
    Never,
}

impl Arguments {
    /// Exits if the command line is wrong, or asks for help.
    pub fn read() -> Arguments {
        let mut words: Vec<OsString> = std::env::args_os().collect();
        // The system starts a script that begins `#!/usr/bin/env klc` as `klc PATH ARGUMENTS`.
        if let Some(script) = words.get(1).map(Path::new)
            && script.components().count() > 1
            && crate::files::is_script(script)
        {
            words.insert(2, "--".into());
            words.insert(1, "run".into());
        }
        Arguments::parse_from(words)
    }
}
