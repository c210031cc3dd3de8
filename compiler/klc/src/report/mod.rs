//! Writes diagnostics in the chosen format, and counts them.

mod human;
mod machine;

use std::collections::HashSet;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use klc_diagnostics::{Code, Diagnostic, Position, Severity, Sources, Span};

use crate::arguments::{Colour, Format, Policy};
use crate::failure::{Failure, Outcome};
use crate::files;
use machine::{Finding, Rule};

/// The errors after these are only counted.
const MOST_ERRORS: usize = 100;

pub struct Reporter {
    format: Format,
    colour: bool,
    errors: usize,
    warnings: usize,
    advice: usize,
    /// Programs that share a file would otherwise each report its faults.
    seen: HashSet<(PathBuf, u32, Code, String)>,
    first_code: Option<Code>,
    /// Two files define the same name, or each has its own start.
    files_clash: bool,
    /// SARIF is one document, which is written at the end.
    results: Vec<(Rule, serde_json::Value)>,
}

/// A span, as people and other tools count.
pub struct Place {
    pub path: PathBuf,
    pub start: Position,
    /// Just past the last character.
    pub end: Position,
}

/// Writes a line to standard error, if anyone is listening.
pub fn note(line: &str) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

impl Reporter {
    pub fn new(format: Format, colour: Colour) -> Reporter {
        let variable = |name| std::env::var_os(name).unwrap_or_default();
        let colour = match colour {
            Colour::Always => true,
            Colour::Never => false,
            Colour::Auto => {
                io::stderr().is_terminal()
                    && variable("NO_COLOR").is_empty()
                    && variable("TERM") != "dumb"
            }
        };
        let (seen, results) = Default::default();
        Reporter {
            format,
            colour,
            errors: 0,
            warnings: 0,
            advice: 0,
            seen,
            first_code: None,
            files_clash: false,
            results,
        }
    }

    /// Writes one program's diagnostics, in the order of its source.
    pub fn report(&mut self, sources: &Sources, mut diagnostics: Vec<Diagnostic>) -> Outcome {
        diagnostics.sort_by_key(|diagnostic| (diagnostic.span.file, diagnostic.span.start));
        let files = sources.files();
        let real = |path: &PathBuf| path.canonicalize().unwrap_or_else(|_| path.clone());
        let mut paths = std::collections::HashMap::new();
        for diagnostic in &diagnostics {
            let Span { file, start, .. } = diagnostic.span;
            let path =
                paths.entry(file).or_insert_with(|| real(&files[file.as_u32() as usize].path));
            if !self.seen.insert((path.clone(), start, diagnostic.code, diagnostic.message.clone()))
            {
                continue;
            }
            self.files_clash |= matches!(diagnostic.code, Code::DuplicateName | Code::NoStart)
                && diagnostic.labels.iter().any(|label| label.span.file != file);
            match diagnostic.severity {
                Severity::Error => {
                    self.errors += 1;
                    self.first_code.get_or_insert(diagnostic.code);
                }
                Severity::Warning => self.warnings += 1,
                Severity::Advice => self.advice += 1,
            }
            if self.errors <= MOST_ERRORS {
                self.write(sources, diagnostic)?;
            }
        }
        Ok(())
    }

    /// For several files that were checked as one program.
    pub fn suggest_each(&self) {
        if self.files_clash && self.format == Format::Human {
            note(
                "help: these files were checked as one program; if they are separate ones, add --each",
            );
        }
    }

    /// Tells other tools of a failed test. People read of it in `klc test`'s own lines.
    pub fn failed_test(&mut self, place: Place, message: &str) -> Outcome {
        self.write_for_tools(&Finding::failed_test(place, message))
    }

    /// Writes text for people: to standard output, unless that holds JSON.
    pub fn say(&self, text: &str) -> Outcome {
        match self.format {
            Format::Human | Format::Short => files::print(text)?,
            Format::Github => files::print(machine::github_verbatim(text))?,
            Format::Json | Format::Sarif => drop(io::stderr().write_all(text.as_bytes())),
        }
        Ok(())
    }

    /// Ends the report, and fails if what was reported should stop the command.
    pub fn finish(&mut self, policy: Policy) -> Outcome {
        self.close()?;
        self.sum_up(policy)
    }

    /// Writes what waits for the end.
    pub fn close(&mut self) -> Outcome {
        if self.format == Format::Sarif {
            files::print(format!("{:#}\n", machine::sarif_log(std::mem::take(&mut self.results))))?;
        }
        Ok(())
    }

    /// Fails if what was reported should stop the command.
    pub fn sum_up(&self, policy: Policy) -> Outcome {
        if self.errors > MOST_ERRORS {
            let more = self.errors - MOST_ERRORS;
            note(&format!("{} not shown ({} in all)", counted(more, "more error"), self.errors));
        }
        if let (Format::Human, Some(code)) = (self.format, self.first_code) {
            let errors = counted(self.errors, "error");
            note(&format!("{errors}; `klc explain {}` says more", code.as_str()));
        }
        let mut refusals = Vec::new();
        if policy.deny_warnings && self.warnings > 0 {
            refusals
                .push(format!("{}, refused by --deny-warnings", counted(self.warnings, "warning")));
        }
        if policy.deny_advice && self.advice > 0 {
            refusals.push(format!(
                "{} of advice, refused by --deny-advice",
                counted(self.advice, "piece")
            ));
        }
        if self.format != Format::Short {
            refusals.iter().for_each(|refusal| note(refusal));
        }
        if self.errors > 0 || !refusals.is_empty() { Err(Failure::Rejected) } else { Ok(()) }
    }

    fn write(&mut self, sources: &Sources, diagnostic: &Diagnostic) -> Outcome {
        match self.format {
            Format::Human => note(&human::full(sources, diagnostic, self.colour)),
            Format::Short => note(&human::short(sources, diagnostic, self.colour)),
            Format::Json | Format::Github | Format::Sarif => {
                self.write_for_tools(&Finding::of(sources, diagnostic))?;
            }
        }
        Ok(())
    }

    fn write_for_tools(&mut self, finding: &Finding) -> Outcome {
        match self.format {
            Format::Human | Format::Short => {}
            Format::Json => files::print(format!("{}\n", machine::json(finding)))?,
            Format::Github => files::print(machine::github(finding))?,
            Format::Sarif => self.results.push(machine::sarif_result(finding)),
        }
        Ok(())
    }
}

impl Place {
    pub fn of(sources: &Sources, span: Span) -> Place {
        let file = sources.get(span.file);
        let end = file.position(span.end.max(span.start));
        Place { path: file.path.clone(), start: file.position(span.start), end }
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
