//! Writes programs of one family as KL, each a module of its own.

mod client;
mod expression;
mod statement;
mod types;

pub use client::client;

use crate::Case;
use crate::edit::Mentions;
use crate::program::*;

/// One file that runs the cases in turn, or whose exports let C do so.
pub fn file(cases: &[Case]) -> String {
    let mut modules = String::new();
    let mut main = String::from("cmd Main;\n");
    let mut commands = Vec::new();
    for Case { seed, program, .. } in cases {
        let mentions = Mentions::of(program);
        let mut writer = Writer::new(program, &mut modules);
        writer.verbose = seed.is_multiple_of(4);
        writer.module(&format!("P{seed}"), &mentions);
        commands.extend(mentions.commands);
        let start = program.routines.len() - 1;
        main += &format!("\tMCLI.Output \"{}\";\n\tP{seed}.Do{start};\n", heading(*seed));
    }
    let program = &cases[0].program;
    let mut text = String::new();
    Writer::new(program, &mut text).definitions(&modules);
    if modules.contains("Carrier[") {
        text += include_str!("prelude/common.kl");
    }
    text.extend(Library::all().filter(|command| commands.contains(command)).filter_map(prelude));
    text += &modules;
    if program.family.flavour == Flavour::Exports {
        text + include_str!("prelude/exports.kl")
    } else {
        text + &main + "ecmd;\n"
    }
}

/// The line printed before a program's own output.
pub fn heading(seed: u64) -> String {
    format!("== {seed}")
}

fn prelude(command: Library) -> Option<&'static str> {
    let Library::Prelude(command) = command else { return None };
    Some(match command {
        PreludeCommand::Identity => include_str!("prelude/identity.kl"),
        PreludeCommand::Boxed => include_str!("prelude/boxed.kl"),
        PreludeCommand::Trade => include_str!("prelude/trade.kl"),
        PreludeCommand::HashesAgree => include_str!("prelude/hashes_agree.kl"),
        PreludeCommand::Cycled => include_str!("prelude/cycled.kl"),
        PreludeCommand::Refuse => include_str!("prelude/refuse.kl"),
        PreludeCommand::Relayed => include_str!("prelude/relayed.kl"),
    })
}

struct Writer<'a> {
    program: &'a Program,
    /// Those of the routine being written.
    locals: &'a [Variable],
    /// The type that is written as the type parameter of the definition being written.
    generic: Option<&'a Type>,
    /// Whether to write names in place of symbols, such as `Add[a, b]` and `set x, y`.
    verbose: bool,
    text: &'a mut String,
    depth: usize,
}

impl<'a> Writer<'a> {
    fn new(program: &'a Program, text: &'a mut String) -> Writer<'a> {
        Writer { program, locals: &[], generic: None, verbose: false, text, depth: 0 }
    }

    fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend(std::iter::repeat_n('\t', self.depth));
        self.text.push_str(line.as_ref());
        self.text.push_str(";\n");
    }

    fn section(&mut self, opening: String, closing: &str, inside: impl FnOnce(&mut Self)) {
        self.line(opening);
        self.depth += 1;
        inside(self);
        self.depth -= 1;
        if !closing.is_empty() {
            self.line(closing);
        }
    }

    fn module(&mut self, name: &str, mentions: &Mentions) {
        let program = self.program;
        let start = program.routines.len() - 1;
        let from_c = program.family.flavour == Flavour::Exports;
        let called = program.routines[start].body.iter().filter_map(client::callee);
        let exported: Vec<usize> = called.filter(|_| from_c).collect();
        self.section(format!("module {name}"), "emodule", |writer| {
            writer.line(format!("var fuel, uint, {FUEL}"));
            if mentions.baseline {
                writer.line("var baseline, sint64");
            }
            for index in &mentions.globals {
                let global = &program.globals[*index];
                let word = if global.kind == Kind::Named { "nref" } else { "var" };
                writer.variable(word, format!("g{index}"), global);
            }
            for index in &mentions.indirect {
                writer.line(format!("var via{index}, Ref Do{index}, Do{index}"));
            }
            for index in mentions.routines.iter().filter(|index| !from_c || **index != start) {
                let option = if exported.contains(index) { ", Export" } else { "" };
                writer.routine(&format!("Do{index}"), &program.routines[*index], option);
            }
            writer.generic = None;
        });
    }

    fn variable(&mut self, word: &str, name: String, variable: &Variable) {
        let Variable { ty, kind, initial, carrier } = variable;
        let ty = self.type_name(ty);
        let ty = match kind {
            Kind::Value | Kind::Fixed | Kind::Named => ty,
            Kind::Reference => format!("Ref {ty}"),
            Kind::NullableReference => format!("RefN {ty}"),
            Kind::ReadOnlyReference => format!("Ref ReadOnly {ty}"),
            Kind::Out => format!("Out {ty}"),
            Kind::InOut => format!("InOut {ty}"),
        };
        let ty = match carrier {
            Carrier::Nothing => ty,
            Carrier::Tuple => format!("TCarrier[{ty}]"),
            Carrier::LargeTuple => format!("TLargeCarrier[{ty}]"),
            Carrier::Array => format!("TArray[{ty}]"),
        };
        let initial = initial.iter().map(|value| format!(", {}", self.carried(*carrier, value)));
        self.line(format!("{word} {name}, {ty}{}", initial.collect::<String>()));
    }

    /// The lines that open and close a command or function.
    fn brackets(&self, name: &str, result: Option<&Type>, option: &str) -> (String, &'static str) {
        match result {
            Some(result) => (format!("func {name}, {}{option}", self.type_name(result)), "efunc"),
            None => (format!("cmd {name}{option}"), "ecmd"),
        }
    }

    fn routine(&mut self, name: &str, routine: &'a Routine, option: &str) {
        self.locals = &routine.locals;
        self.generic = routine.generic.then(|| &routine.locals[0].ty);
        let (opening, closing) = self.brackets(name, routine.result.as_ref(), option);
        self.section(opening, closing, |writer| {
            if routine.generic {
                writer.line("tprm T");
            }
            for (index, local) in routine.locals[..routine.variable_end].iter().enumerate() {
                let word = if index < routine.parameter_count { "prm" } else { "var" };
                writer.variable(word, format!("v{index}"), local);
            }
            if matches!(routine.section, Some((Section::Retry, _))) {
                writer.line("loc start");
            }
            writer.block(&routine.body);
            if let Some((section, block)) = &routine.section {
                writer.handler(*section, block, "kind");
            }
        });
    }
}
