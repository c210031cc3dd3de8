//! `klc doc`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use klc_diagnostics::{Code, Diagnostic, SourceFile, Span};
use klc_syntax::Parsed;

use crate::arguments::Policy;
use crate::failure::{Failure, Outcome};
use crate::files;
use crate::load::load;
use crate::report::Reporter;

#[derive(Args)]
pub struct Doc {
    /// Files, and folders whose `.kl` files to take [default: ., unless --library is given]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The folder in which to write index.html
    #[arg(short, long, default_value = "doc", value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    output: PathBuf,
    /// Describe the standard library, after any paths
    #[arg(long)]
    library: bool,
    /// The page's heading [default: the name of the current folder]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
}

pub fn doc(arguments: &Doc, reporter: &mut Reporter) -> Outcome {
    let only_library = arguments.library && arguments.paths.is_empty();
    let here = [PathBuf::from(".")];
    let paths = if arguments.paths.is_empty() && !only_library { &here } else { &*arguments.paths };
    let Parsed { sources, mut diagnostics, .. } =
        load(&files::expand(paths)?, &Default::default())?;
    diagnostics.retain(|diagnostic| diagnostic.is_error());
    diagnostics.extend(sources.files().iter().filter_map(|file| undecodable_doc_comment(file)));
    reporter.report(&sources, diagnostics)?;
    reporter.finish(Policy::default())?;
    let files = sources.files();
    let mut chapters: Vec<_> = files.iter().flat_map(|file| klc_doc::chapters(file)).collect();
    if arguments.library {
        chapters.extend(klc_doc::library());
    }
    let folder_name = || Some(std::env::current_dir().ok()?.file_name()?.display().to_string());
    let title = match &arguments.title {
        Some(title) => title.clone(),
        None if only_library => "The KL library".to_owned(),
        None => folder_name().unwrap_or_else(|| "Reference".to_owned()),
    };
    let page = arguments.output.join("index.html");
    protect(&page)?;
    fs::create_dir_all(&arguments.output)
        .map_err(|error| Failure::file("make the folder", &arguments.output, &error))?;
    klc_link::write_atomically(&page, klc_doc::html(&title, &chapters).as_bytes())?;
    files::print(format!("wrote {}\n", page.display()))
}

/// The compiler ignores such bytes in a comment, but the page would show them garbled.
fn undecodable_doc_comment(file: &SourceFile) -> Option<Diagnostic> {
    let line = |offset: u32| &file.text()[file.line_range(file.line(offset))];
    let start = *file.undecodable().iter().find(|&&it| line(it).trim_start().starts_with("///"))?;
    let end = start + char::REPLACEMENT_CHARACTER.len_utf8() as u32;
    let message = "this doc comment is in another encoding than UTF-8";
    let diagnostic =
        Diagnostic::new(Code::WrongEncoding, Span { file: file.id, start, end }, message);
    Some(diagnostic.with_help("save the file as UTF-8"))
}

/// Refuses to replace a page that klc did not write.
fn protect(page: &Path) -> Outcome {
    if !page.is_file() {
        return Ok(());
    }
    let bytes = fs::read(page).map_err(|error| Failure::file("read", page, &error))?;
    if String::from_utf8_lossy(&bytes).contains(klc_doc::GENERATOR) {
        return Ok(());
    }
    let page = page.display();
    Err(Failure::Usage(format!("klc did not write `{page}`: choose another folder with -o")))
}
