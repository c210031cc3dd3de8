//! The stages, in order: parse, check, lower, optimise, generate.

use std::mem::ManuallyDrop;
use std::path::PathBuf;

use klc_diagnostics::{Diagnostic, Sources};
use klc_lower::LowerOptions;
use klc_optimise::Pass;
use klc_syntax::Parsed;
use klc_targets::{Cpu, Target};
use klc_typed as typed;

use crate::arguments::{Compile, Detail};
use crate::failure::{Failure, Outcome};
use crate::files;
use crate::load::load;
use crate::report::Reporter;
use crate::timings::Timings;

/// A program without errors.
pub struct Checked {
    pub sources: Sources,
    pub program: typed::Program,
}

/// What will become of the code.
#[derive(Clone, Copy, Default)]
pub struct Purpose {
    /// It is run here and thrown away, as if it were the first source file that ran.
    pub is_temporary: bool,
    /// Other KL objects may be linked with it.
    pub shares_runtime: bool,
}

/// A program that is ready for code generation.
pub struct Lowered<'a> {
    checked: &'a Checked,
    pub program: ManuallyDrop<klc_mir::Program>,
    options: klc_codegen::Options,
}

/// Reads, parses and checks one program, and reports what is wrong with it.
pub fn check(
    paths: &[PathBuf],
    options: &klc_check::Options,
    reporter: &mut Reporter,
    timings: &mut Timings,
) -> Outcome<Checked> {
    let mut parsed = timings.stage("parse", || load(paths, &Default::default()))?;
    let program = timings.stage("check", || {
        let program = klc_check::check_parsed(&mut parsed, options);
        let is_sound = !parsed.diagnostics.iter().any(Diagnostic::is_error);
        parsed.diagnostics.extend(program.iter().filter(|_| is_sound).flat_map(klc_lower::advise));
        program
    });
    let Parsed { sources, trees, diagnostics } = parsed;
    // Freeing takes time, and the process is about to end.
    std::mem::forget(trees);
    let failed = diagnostics.iter().any(Diagnostic::is_error);
    reporter.report(&sources, diagnostics)?;
    match program {
        _ if failed => Err(Failure::Rejected),
        Some(program) => Ok(Checked { sources, program }),
        None => Err(Failure::Bug("the checker gave neither a program nor an error".to_owned())),
    }
}

impl Checked {
    pub fn lower(
        &self,
        settings: &Compile,
        target: &'static Target,
        purpose: Purpose,
        timings: &mut Timings,
    ) -> Outcome<Lowered<'_>> {
        start_threads();
        let verify = std::env::var_os("KLC_VERIFY").is_some_and(|value| value == "1");
        let (optimise, debug) = (settings.level > 0, settings.debug);
        let (cpu, program_folder) = match purpose.is_temporary {
            true => (Cpu::Native, Some(files::folder_text(&self.sources.files()[0].path))),
            false => (Cpu::Baseline, None),
        };
        let (check_memory, shares_runtime) = (settings.check_memory, purpose.shares_runtime);
        let options = LowerOptions { check_memory, shares_runtime, program_folder, verify };
        let mut program =
            timings.stage("lower", || klc_lower::lower(&self.program, &self.sources, &options));
        let passes = klc_optimise::Options {
            optimise,
            verify,
            disabled: settings.disable_pass.iter().copied().collect(),
            dump_after: settings.dump_after.iter().copied().collect(),
            explain_loops: settings.explain_loops,
            time_passes: settings.timings == Some(Detail::Passes),
        };
        let found = timings.stage("optimise", || klc_optimise::run(&mut program, passes));
        crate::passes::show_dumps(&settings.dump_after, &found);
        if settings.explain_loops {
            crate::passes::explain_loops(&self.sources, passes, &found);
        }
        timings.add_passes(&found.times);
        let (cpu, peephole) = (settings.cpu.unwrap_or(cpu), passes.enables(Pass::X86Peephole));
        let options = klc_codegen::Options { target, cpu, optimise, peephole, debug, verify };
        let lowered = Lowered { checked: self, program: ManuallyDrop::new(program), options };
        if passes.dump_after.contains(Pass::X86Peephole) {
            let assembly = lowered.generate(klc_codegen::assembly, timings)?;
            crate::report::note(&format!("// after {}\n{assembly}", Pass::X86Peephole));
        }
        Ok(lowered)
    }
}

impl Lowered<'_> {
    /// Runs one of the code generator's entry points.
    pub fn generate<T>(
        &self,
        generator: fn(&klc_codegen::Input, &klc_codegen::Options) -> Result<T, klc_codegen::Error>,
        timings: &mut Timings,
    ) -> Outcome<T> {
        let Checked { sources, program } = self.checked;
        let input = klc_codegen::Input { program: &self.program, types: &program.types, sources };
        Ok(timings.stage("generate", || generator(&input, &self.options))?)
    }
}

/// Gives the threads that work on functions in parallel room to recurse.
fn start_threads() {
    // This fails only if the threads exist already, or if the system has none to give.
    let _ =
        rayon::ThreadPoolBuilder::new().stack_size(64 << 20).use_current_thread().build_global();
}
