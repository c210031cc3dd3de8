//! Writes statements.

use super::Writer;
use super::expression::{negated, symbol};
use crate::features::Feature;
use crate::program::*;

impl Writer<'_> {
    pub(super) fn block(&mut self, block: &Block) {
        block.iter().for_each(|statement| self.statement(statement));
    }

    /// An `ErrorResponse`, which calls the error's type `name`, or a `Finally`.
    pub(super) fn handler(&mut self, section: Section, block: &Block, name: &str) {
        let ending = match section {
            Section::Finally => return self.nested("Finally".into(), block, ""),
            Section::Continue => "ContinueError",
            Section::Cancel | Section::Retry => "CancelError",
        };
        self.section(format!("ErrorResponse {name}"), ending, |writer| {
            writer.line(format!("MCLI.Output Cast[{name}, MError.kError]"));
            writer.block(block);
            if section == Section::Retry {
                writer.line("GotoIfDecr fuel, start");
            }
        });
    }

    fn nested(&mut self, opening: String, block: &Block, closing: &str) {
        self.section(opening, closing, |writer| writer.block(block));
    }

    fn statement(&mut self, Statement { id, action }: &Statement) {
        let label = format!("at{}", id.0);
        let line = match action {
            Action::Set(place, value) => self.set(place, value),
            Action::Update(place, operator, value) => match (operator, value) {
                (Operator::Add, Expression::Integer(1)) => format!("incr {}", self.place(place)),
                (Operator::Sub, Expression::Integer(1)) => format!("decr {}", self.place(place)),
                _ => {
                    let symbol = symbol(*operator).expect("the operator has an assignment");
                    format!("{} {symbol}= {}", self.place(place), self.value(value))
                }
            },
            Action::Exchange(place, value, old) => {
                format!(
                    "Exchange {}, {}, {}",
                    self.place(place),
                    self.value(value),
                    self.place(old)
                )
            }
            Action::Point(local, Expression::Reference(target)) if self.verbose => {
                format!("setr {}, {}", self.local(*local), self.place(target))
            }
            Action::Point(local, target) => {
                format!("set {}, {}", self.local(*local), self.value(target))
            }
            Action::Let(local, value @ Expression::Reference(_)) => {
                format!("let v{local}, {}", self.value(value))
            }
            Action::Let(local, value) => {
                let ty = self.type_name(&self.locals[*local].ty);
                format!("let v{local}, {ty}, {}", self.value(value))
            }
            Action::Output(values) => format!("MCLI.Output {}", self.list(values, ", \" \", ")),
            Action::Baseline => "baseline = MMemory.GetRecordCount".into(),
            Action::Probe => {
                if self.program.family.has(Feature::Cycles) {
                    self.line("MMemory.CollectCycles");
                }
                "MCLI.Output Cast[MMemory.GetRecordCount, sint64] - baseline".into()
            }
            Action::CollectCycles => "MMemory.CollectCycles".into(),
            Action::Call(call) => self.call(call, " ", ""),
            Action::Fail(condition, text) => {
                let (condition, text) = (self.value(condition), self.value(text));
                format!("MError.FailIf {condition}, MError.kError.NotFound, {text}")
            }
            Action::Translate(translation) => return self.translation(translation, *id),
            Action::If(condition, then, otherwise) => {
                let opening = match negated(condition) {
                    Some(opposite) => format!("ifnot {}", self.value(opposite)),
                    None => format!("if {}", self.value(condition)),
                };
                self.nested(opening, then, "");
                self.otherwise(otherwise);
                "eif".into()
            }
            Action::Fuelled(block) => {
                return self.section("if fuel > 0".into(), "eif", |writer| {
                    writer.line("decr fuel");
                    writer.block(block);
                });
            }
            Action::Switch(value, arms, default) => return self.switch(value, arms, default),
            Action::Repeat(count, body) => {
                return self.nested(format!("repeat {}", self.value(count)), body, "erepeat");
            }
            Action::While { enter, condition, halves } => {
                if let Some(enter) = enter {
                    self.line(self.jump(enter, &label));
                }
                let opening = format!("while {}", self.value(condition));
                return self.section(opening, "ewhile", |writer| {
                    writer.block(&halves[0]);
                    if enter.is_some() {
                        writer.line(format!("loc {label}"));
                    }
                    writer.block(&halves[1]);
                });
            }
            Action::Each { key, name, over, body } => {
                let key = key.map_or(String::new(), |key| format!("v{key}, "));
                let opening = format!("foreach {key}v{name}, {}", self.value(over));
                return self.nested(opening, body, "eforeach");
            }
            Action::Try(body, section, handler) => {
                self.nested("try".into(), body, "");
                self.handler(*section, handler, &format!("kind{}", id.0));
                "etry".into()
            }
            Action::Skippable(block) => {
                self.block(block);
                format!("loc {label}")
            }
            Action::Again(counter, block) => {
                self.line(format!("loc {label}"));
                self.block(block);
                format!("GotoIfDecr v{counter}, {label}")
            }
            Action::GotoIf(condition, target) => self.jump(condition, &format!("at{}", target.0)),
            Action::Break(loops) => format!("break {loops}"),
            Action::Continue(loops) => format!("continue {loops}"),
            Action::Return(Some(value)) => format!("return {}", self.value(value)),
            Action::Return(None) => "return".into(),
        };
        self.line(line);
    }

    fn set(&self, place: &Place, value: &Expression) -> String {
        let target = self.place(place);
        if !self.verbose && !matches!(place.root, Root::Temporary(_)) {
            return format!("{target} = {}", self.value(value));
        }
        if let Expression::Build(shape, values) = value
            && *place.ty() == Type::Record(*shape)
        {
            return format!("create {target}, {}", self.attributes(*shape, values));
        }
        let word = if self.is_scalar_reference(place) { "sett" } else { "set" };
        format!("{word} {target}, {}", self.value(value))
    }

    fn otherwise(&mut self, block: &Block) {
        if let [Statement { action: Action::If(condition, then, otherwise), .. }] = &block[..] {
            self.nested(format!("elif {}", self.value(condition)), then, "");
            self.otherwise(otherwise);
        } else if !block.is_empty() {
            self.nested("else".into(), block, "");
        }
    }

    fn jump(&self, condition: &Expression, label: &str) -> String {
        let (word, operand) = match (condition, negated(condition)) {
            (_, Some(opposite)) => ("GotoIfNot", opposite),
            (Expression::Bool(true), _) => return format!("goto {label}"),
            (Expression::Apply(Function::EqualZero, number), _) => ("GotoIfEQZ", &number[0]),
            (Expression::Apply(Function::NotEqualZero, number), _) => ("GotoIfNEQZ", &number[0]),
            _ => ("GotoIf", condition),
        };
        format!("{word} {}, {label}", self.value(operand))
    }

    fn switch(&mut self, value: &Expression, arms: &[Arm], default: &Option<Block>) {
        self.line(format!("switch {}", self.value(value)));
        for Arm { patterns, name, body } in arms {
            let patterns: Vec<String> = patterns.iter().map(|one| self.pattern(one)).collect();
            let name = name.map_or(String::new(), |name| format!("v{name}: "));
            // A case with no commands would share those of the next.
            let filler = if body.is_empty() { "fuel += 0" } else { "" };
            self.nested(format!("case {name}{}", patterns.join(", ")), body, filler);
        }
        if let Some(default) = default {
            self.nested("default".into(), default, "");
        }
        self.line("eswitch");
    }

    fn pattern(&self, pattern: &Pattern) -> String {
        match pattern {
            Pattern::Constant(value) => self.value(value),
            Pattern::Between(low, high) => format!("{low} .. {high}"),
            Pattern::Alternative(at) => format!("a{at}"),
            Pattern::Record(shape) => self.program.family.shape_name(*shape),
        }
    }

    fn translation(&mut self, translation: &Translation, id: StatementId) {
        let Translation { source, destination, rows, defaults, table } = translation;
        let operands = source.iter().map(|value| self.value(value));
        let operands = operands.chain([self.place(destination)]).collect::<Vec<_>>().join(", ");
        let inside = |writer: &mut Self| {
            for (pattern, value) in rows {
                let mut sides = [writer.pattern(pattern), writer.value(value)];
                if *table == Table::Reversed {
                    sides.reverse();
                }
                writer.line(format!("aso {}", sides.join(", ")));
            }
            if !defaults.is_empty() {
                writer.line(format!("default {}", writer.list(defaults, ", ")));
            }
        };
        let word = match table {
            Table::InPlace => {
                return self.section(format!("translate {operands}"), "etranslate", inside);
            }
            Table::Named => "ntranslate",
            Table::Reversed => "ntranslaterev",
        };
        self.section(format!("translation Table{}", id.0), "etranslation", inside);
        self.line(format!("{word} Table{}, {operands}", id.0));
    }
}
