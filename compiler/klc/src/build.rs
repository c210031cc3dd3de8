//! `klc build` and `klc run`.

use std::ffi::OsStr;
use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use klc_check::EntryMode;
use klc_diagnostics::Origin;
use klc_targets::{Product, Target};
use klc_typed::Entry;

use crate::arguments::{Build, Compile, Emit, Run};
use crate::failure::{Failure, Outcome};
use crate::pipeline::{self, Checked, Purpose};
use crate::report::Reporter;
use crate::temporary::TemporaryProgram;
use crate::timings::Timings;
use crate::{depfile, files};

/// One program on its way from source files to a product.
pub struct Job<'a> {
    pub sources: Vec<PathBuf>,
    pub linked: Vec<PathBuf>,
    pub settings: &'a Compile,
    pub timings: Timings,
}

pub fn build(arguments: &Build, reporter: &mut Reporter) -> Outcome {
    if arguments.list_passes {
        return files::print(crate::passes::list());
    }
    let target = target(arguments.target.as_deref())?;
    let mut job = Job::new(&arguments.files, &arguments.compile)?;
    let stem = job.stem().to_string_lossy().into_owned();
    let product = match arguments.emit {
        Emit::Exe => Some(Product::Executable),
        Emit::Obj => Some(Product::Object),
        Emit::Staticlib => Some(Product::StaticLibrary),
        Emit::Sharedlib => Some(Product::SharedLibrary),
        Emit::Header | Emit::Mir | Emit::Clif | Emit::Asm => None,
    };
    let output = arguments.output.clone().unwrap_or_else(|| match (product, arguments.emit) {
        (Some(product), _) => target.file_name(&stem, product).into(),
        (None, Emit::Header) => format!("{stem}.h").into(),
        (None, _) => "-".into(),
    });
    let entry =
        if arguments.emit == Emit::Exe { EntryMode::Main } else { EntryMode::MainOrExports };
    let checked = job.check_and_finish(entry, reporter)?;
    if arguments.emit == Emit::Sharedlib && !matches!(checked.program.entry, Entry::None) {
        let advice = "a shared library needs a command or function with the option `Export`";
        return Err(Failure::Usage(advice.to_owned()));
    }
    let inputs = inputs(&checked, &job.linked);
    protect_inputs(&output, &inputs)?;
    let depfile = arguments.depfile.as_deref();
    depfile.map_or(Ok(()), |depfile| protect_inputs(depfile, &inputs))?;
    let rules = depfile.map(|depfile| depfile::rules(depfile, &output, &inputs)).transpose()?;
    if let Some(product) = product {
        let usual = target.file_name(&stem, product);
        let name = output.file_name().filter(|_| output != Path::new("-"));
        let bytes = job.make(&checked, product, target, Some(name.unwrap_or(usual.as_ref())))?;
        write_product(&output, &bytes, product)?;
    } else {
        let text = match arguments.emit {
            Emit::Header => klc_codegen::header(&checked.program, &stem),
            emit => job.listing(&checked, emit, target)?,
        };
        match output == Path::new("-") {
            true => files::print(text)?,
            false => klc_link::write_atomically(&output, text.as_bytes())?,
        }
    }
    match depfile.zip(rules) {
        Some((depfile, rules)) if depfile == Path::new("-") => files::print(rules)?,
        Some((depfile, rules)) => klc_link::write_atomically(depfile, &rules)?,
        None => {}
    }
    job.timings.show();
    Ok(())
}

pub fn run(arguments: &Run, reporter: &mut Reporter) -> Outcome {
    let mut job = Job::new(&arguments.files, &arguments.compile)?;
    let checked = job.check_and_finish(EntryMode::Main, reporter)?;
    let program = job.make_temporary(&checked)?;
    job.timings.show();
    program.become_it(&arguments.arguments)
}

/// An output of `-` is standard output.
pub fn write_product(output: &Path, bytes: &[u8], product: Product) -> Outcome {
    if output == Path::new("-") {
        if io::stdout().is_terminal() {
            let advice =
                "the output is binary: send it to a file or a pipe, or name a file with -o";
            return Err(Failure::Usage(advice.to_owned()));
        }
        return files::print(bytes);
    }
    Ok(match product {
        Product::Executable | Product::SharedLibrary => klc_link::write_executable(output, bytes),
        Product::Object | Product::StaticLibrary => klc_link::write_atomically(output, bytes),
    }?)
}

/// The target of that name, or this machine.
pub fn target(triple: Option<&str>) -> Outcome<&'static Target> {
    triple
        .map_or_else(Target::host, Target::parse)
        .map_err(|error| Failure::Usage(error.to_string()))
}

impl<'a> Job<'a> {
    pub fn new(paths: &[PathBuf], settings: &'a Compile) -> Outcome<Job<'a>> {
        let is_linked = |path: &PathBuf| {
            files::has_extension(path, &["o", "a", "so", "dylib", "obj", "lib", "dll"])
        };
        let (linked, sources): (Vec<_>, Vec<_>) = paths.iter().cloned().partition(is_linked);
        if let Some(path) =
            sources.iter().find(|path| files::has_extension(path, &["c", "cc", "cpp"]))
        {
            let path = path.display();
            return Err(Failure::Usage(format!(
                "`{path}` is not KL: compile it with `cc -c`, and give klc the `.o` file"
            )));
        }
        if sources.is_empty() {
            return Err(Failure::Usage("give at least one KL source file".to_owned()));
        }
        for path in &linked {
            path.metadata().map_err(|error| Failure::file("read", path, &error))?;
        }
        Ok(Job { sources, linked, settings, timings: Timings::new(settings.timings.is_some()) })
    }

    pub fn check(&mut self, entry: EntryMode, reporter: &mut Reporter) -> Outcome<Checked> {
        let forbid_unsafe = self.settings.policy.forbid_unsafe;
        let runtime_uses = Some(klc_link::runtime_uses as fn(&str) -> bool);
        let options =
            klc_check::Options { entry, forbid_unsafe, runtime_uses, ..Default::default() };
        pipeline::check(&self.sources, &options, reporter, &mut self.timings)
    }

    /// An executable for this machine.
    pub fn make_temporary(&mut self, checked: &Checked) -> Outcome<TemporaryProgram> {
        let target = target(None)?;
        let name = target.file_name(&self.stem().to_string_lossy(), Product::Executable);
        let bytes = self.make(checked, Product::Executable, target, None)?;
        TemporaryProgram::new(name, &bytes)
    }

    /// Checks the only program that this run of the command has.
    fn check_and_finish(
        &mut self,
        entry: EntryMode,
        reporter: &mut Reporter,
    ) -> Outcome<ManuallyDrop<Checked>> {
        let checked = self.check(entry, reporter).map(ManuallyDrop::new);
        reporter.finish(self.settings.policy).and(checked)
    }

    fn stem(&self) -> &OsStr {
        self.sources[0].file_stem().unwrap_or(OsStr::new("program"))
    }

    /// Whether a file or a library that is linked in holds exports of another KL program.
    fn links_kl_exports(&self) -> bool {
        let libraries = self.settings.library_paths.iter().flat_map(|folder| {
            let endings = self
                .settings
                .libraries
                .iter()
                .flat_map(|name| [(name, "a"), (name, "so"), (name, "dylib")]);
            endings.map(|(name, ending)| {
                folder.join(format!("lib{}.{ending}", Path::new(name).display()))
            })
        });
        let symbol = klc_runtime::abi::RuntimeFunction::CallExport.symbol().as_bytes();
        let mut contents = self.linked.iter().cloned().chain(libraries).flat_map(std::fs::read);
        contents.any(|bytes| bytes.windows(symbol.len()).any(|window| window == symbol))
    }

    /// With no `file_name`, the product is temporary.
    fn make(
        &mut self,
        checked: &Checked,
        product: Product,
        target: &'static Target,
        file_name: Option<&OsStr>,
    ) -> Outcome<Vec<u8>> {
        let shares_runtime = product != Product::Executable || self.links_kl_exports();
        let lowered = checked.lower(
            self.settings,
            target,
            Purpose { is_temporary: file_name.is_none(), shares_runtime },
            &mut self.timings,
        )?;
        let object = lowered.generate(klc_codegen::object, &mut self.timings)?;
        let request = klc_link::Request {
            product,
            target,
            object: &object,
            inputs: &self.linked,
            libraries: &self.settings.libraries,
            library_paths: &self.settings.library_paths,
            file_name: file_name.unwrap_or_default(),
        };
        Ok(self.timings.stage("link", || klc_link::link(&request))?)
    }

    fn listing(
        &mut self,
        checked: &Checked,
        emit: Emit,
        target: &'static Target,
    ) -> Outcome<String> {
        let lowered =
            checked.lower(self.settings, target, Purpose::default(), &mut self.timings)?;
        match emit {
            Emit::Clif => lowered.generate(klc_codegen::clif, &mut self.timings),
            Emit::Asm => lowered.generate(klc_codegen::assembly, &mut self.timings),
            _ => Ok(lowered.program.to_string()),
        }
    }
}

/// The program's own source files, and the files that are linked with them.
fn inputs(checked: &Checked, linked: &[PathBuf]) -> Vec<PathBuf> {
    let sources = checked.sources.files();
    let own = sources.iter().filter(|file| file.origin == Origin::Program);
    own.map(|file| &file.path).chain(linked).cloned().collect()
}

/// Refuses an output that is an input under any name, or that looks like someone's source.
fn protect_inputs(output: &Path, inputs: &[PathBuf]) -> Outcome {
    let refuse = |why: &str| {
        Err(Failure::Usage(format!(
            "the output `{}` {why}: choose another with -o",
            output.display()
        )))
    };
    if output == Path::new("-") {
        return Ok(());
    }
    if output.is_dir() {
        return refuse("is a folder");
    }
    if !output.is_file() {
        return Ok(());
    }
    let mut inputs = inputs.iter().filter(|input| input.is_file());
    if inputs.any(|input| same_file::is_same_file(input, output).unwrap_or(false)) {
        return refuse("would overwrite an input");
    }
    if files::has_extension(output, &["kl"]) {
        return refuse("would overwrite a source file");
    }
    Ok(())
}
