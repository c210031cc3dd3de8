//! Builds some programs of one family into one executable, runs it, and judges what it does.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{fs, io};

use tempfile::TempDir;

use crate::compare::{Comparison, Fault, FaultKind};
use crate::process::{Finished, finish};
use crate::{Case, products, source};

const BUILD_LIMIT: Duration = Duration::from_secs(300);
const RUN_LIMIT: Duration = Duration::from_secs(30);

pub struct Batch<'a> {
    comparison: &'a Comparison,
    cases: &'a [Case],
    folder: TempDir,
    pub source: String,
    has_client: bool,
}

impl<'a> Batch<'a> {
    pub fn new(comparison: &'a Comparison, cases: &'a [Case]) -> io::Result<Batch<'a>> {
        let (folder, source, client) =
            (tempfile::tempdir()?, source::file(cases), source::client(cases));
        fs::write(folder.path().join("cases.kl"), &source)?;
        client.iter().try_for_each(|client| fs::write(folder.path().join("client.c"), client))?;
        Ok(Batch { comparison, cases, folder, source, has_client: client.is_some() })
    }

    pub fn check(&self, flags: &[String]) -> io::Result<Option<Fault>> {
        if !self.comparison.runs {
            let crash = products::crash(&self.comparison.klc, &self.path("cases.kl"), flags)?;
            return Ok(crash.map(|details| Fault {
                kind: FaultKind::CompilerFailed,
                details,
                seed: None,
            }));
        }
        for mut step in self.steps(flags) {
            let built = finish(&mut step, self.folder.path(), BUILD_LIMIT)?;
            if !built.status.success() {
                return Ok(Some(self.build_fault(&built)));
            }
        }
        let mut words =
            self.comparison.runner.iter().map(PathBuf::from).chain([self.path("cases")]);
        let mut run = Command::new(words.next().expect("the executable is there"));
        Ok(self.run_fault(&finish(run.args(words), self.folder.path(), RUN_LIMIT)?))
    }

    /// What the compiler says when it builds an object with these flags.
    pub fn remarks(&self, flags: &[String]) -> io::Result<String> {
        let said = finish(&mut self.klc("obj", "cases.o", flags), self.folder.path(), BUILD_LIMIT)?;
        Ok(said.output + &said.errors)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn klc(&self, emit: &str, output: &str, flags: &[String]) -> Command {
        let mut build = Command::new(&self.comparison.klc);
        build.args(["build", "--format", "short", "--emit", emit, "-o"]);
        build.args([self.path(output), self.path("cases.kl")]).args(flags);
        // The batches already keep every core busy.
        build.env("RAYON_NUM_THREADS", if self.comparison.threads > 1 { "1" } else { "0" });
        build
    }

    fn steps(&self, flags: &[String]) -> Vec<Command> {
        if !self.has_client {
            return vec![self.klc("exe", "cases", flags)];
        }
        let cc = |files: &[&str], options: &[&str]| {
            let mut cc = Command::new(&self.comparison.cc);
            cc.current_dir(self.folder.path()).args(files).args(options);
            cc
        };
        let mut steps = vec![self.klc("staticlib", "cases.a", flags)];
        if !Path::exists(&self.path("client.o")) {
            steps.extend([self.klc("header", "cases.h", flags), cc(&["client.c"], &["-c", "-w"])]);
        }
        steps.push(cc(&["client.o", "cases.a"], &["-lm", "-lpthread", "-o", "cases"]));
        steps
    }

    fn build_fault(&self, built: &Finished) -> Fault {
        let kind = if built.status.code() == Some(1) {
            FaultKind::Refused
        } else {
            FaultKind::CompilerFailed
        };
        let remark = |line: &&str| line.contains(": warning") || line.contains(": advice");
        let mut lines: Vec<&str> =
            built.errors.lines().filter(|line| !remark(line)).take(4).collect();
        let number = lines
            .iter()
            .find_map(|line| line.split_once("cases.kl:")?.1.split(':').next()?.parse().ok());
        let before: Vec<&str> = self.source.lines().take(number.unwrap_or(0)).collect();
        lines.extend(before.last());
        let seed = before
            .iter()
            .rev()
            .find_map(|line| line.strip_prefix("module P")?.strip_suffix(';')?.parse().ok());
        Fault { kind, details: lines.join("\n"), seed }
    }

    fn run_fault(&self, ran: &Finished) -> Option<Fault> {
        let headed = self.cases.iter().map(|case| source::heading(case.seed) + "\n" + &case.output);
        let expected: String = headed.collect();
        if ran.status.success() && expected == ran.output {
            return None;
        }
        let mut pairs = expected.split('\n').zip(ran.output.split('\n')).enumerate();
        let (line, (wanted, got)) = pairs.find(|(_, (a, b))| a != b).unwrap_or_default();
        let seed = expected
            .lines()
            .take(line)
            .filter_map(|line| line.strip_prefix("== ")?.parse().ok())
            .last();
        let (kind, details) = match ran.status.success() {
            true => (
                FaultKind::WrongOutput,
                format!("line {}:\nexpected `{wanted}`\n     got `{got}`", line + 1),
            ),
            false => (FaultKind::WrongExit, format!("{}: {}", ran.status, ran.errors)),
        };
        Some(Fault { kind, details, seed })
    }
}
