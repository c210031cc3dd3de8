//! Writes expressions, calls and places.

use super::Writer;
use crate::program::*;

impl Writer<'_> {
    pub(super) fn value(&self, value: &Expression) -> String {
        let text = self.operation(value);
        if value.wraps() { format!("Unchecked[{text}]") } else { text }
    }

    pub(super) fn list(&self, values: &[Expression], separator: &str) -> String {
        values.iter().map(|value| self.value(value)).collect::<Vec<_>>().join(separator)
    }

    /// A reference, in the value list of its carrier.
    pub(super) fn carried(&self, carrier: Carrier, value: &Expression) -> String {
        let value = self.value(value);
        match carrier {
            Carrier::Nothing => value,
            Carrier::Tuple | Carrier::Array => format!("({value})"),
            Carrier::LargeTuple => format!("({value}, words=(\"held\"))"),
        }
    }

    pub(super) fn call(&self, call: &Call, open: &str, close: &str) -> String {
        let (name, mut operands) = match &call.callee {
            Callee::Routine(index) => (format!("Do{index}"), Vec::new()),
            Callee::Indirect(index) => ("Invoke".into(), vec![format!("via{index}")]),
            Callee::Reference(reference, _) => ("Invoke".into(), vec![self.value(reference)]),
            Callee::Library(command, _) => (command.name(), Vec::new()),
        };
        let (parameters, first) = (self.program.parameters(&call.callee), operands.len());
        let named = !call.arguments.is_sorted_by_key(|(parameter, _)| *parameter);
        for (parameter, value) in &call.arguments {
            let value = match (value, parameters[*parameter].carrier) {
                (Expression::Reference(place), Carrier::Nothing) => self.place(place),
                (Expression::Read(place), _) if parameters[*parameter].kind.is_output() => {
                    self.place(place)
                }
                (_, carrier) => self.carried(carrier, value),
            };
            if named {
                operands.push(format!("v{parameter}: {value}"));
            } else {
                operands.resize(first + parameter, "Omit".into());
                operands.push(value);
            }
        }
        if operands.is_empty() && close.is_empty() {
            return name;
        }
        format!("{name}{open}{}{close}", operands.join(", "))
    }

    pub(super) fn local(&self, index: usize) -> String {
        match self.locals[index].carrier {
            Carrier::Nothing => format!("v{index}"),
            Carrier::Tuple | Carrier::LargeTuple => format!("v{index}.at"),
            Carrier::Array => format!("v{index}[0]"),
        }
    }

    pub(super) fn place(&self, place: &Place) -> String {
        let root = match &place.root {
            Root::Local(index) => self.local(*index),
            Root::Global(index) => format!("g{index}"),
            Root::Temporary(value) => self.operand(value, false),
        };
        place.steps.iter().fold(root, |text, (step, ty)| match step {
            Step::Attribute(index) | Step::Alternative(index) => format!("{text}.a{index}"),
            Step::OfRange(index) => format!("{text}.{}", ["start", "end", "step"][*index]),
            Step::Item(at) | Step::Key(at) => format!("{text}[{}]", self.value(at)),
            Step::Reflected(name) => {
                format!("AttributeOf[{text}, {}, {}]", self.value(name), self.type_name(ty))
            }
            Step::Cast => format!("Cast[{text}, Ref {}]", self.target_name(ty)),
        })
    }

    /// Whether the place is the whole target of a local reference to a number or the like.
    pub(super) fn is_scalar_reference(&self, place: &Place) -> bool {
        let is_reference = |at: usize| self.locals[at].kind.is_reference();
        place.steps.is_empty()
            && place.ty().is_scalar()
            && matches!(place.root, Root::Local(at) if is_reference(at))
    }

    pub(super) fn attributes(&self, shape: usize, values: &[(usize, Expression)]) -> String {
        let attributes = &self.program.family.shapes[shape].attributes;
        let values = values.iter().map(|(at, value)| {
            let letter = if self.verbose && attributes[*at].aliased { 'b' } else { 'a' };
            format!("{letter}{at}={}", self.value(value))
        });
        format!("({})", values.collect::<Vec<_>>().join(", "))
    }

    /// An operand of an infix operator, inside `Unchecked` or not.
    fn operand(&self, value: &Expression, unchecked: bool) -> String {
        let variable =
            |place: &Place| place.is_fixed() && !matches!(place.root, Root::Temporary(_));
        let bare = value.is_literal() || value.place().is_some_and(variable);
        let infix = matches!(
            value,
            Expression::Arithmetic { wrapping: false, .. }
                | Expression::Compare(..)
                | Expression::Logic(..)
                | Expression::Range { .. }
        );
        if unchecked && value.wraps() {
            format!("({})", self.operation(value))
        } else if unchecked && !bare {
            format!("Checked[{}]", self.value(value))
        } else if infix {
            format!("({})", self.value(value))
        } else {
            self.value(value)
        }
    }

    /// A function, by its symbol if it has one that can be used.
    fn infix(
        &self,
        name: &str,
        symbol: Option<&str>,
        of: &[Expression],
        unchecked: bool,
    ) -> String {
        let operands: Vec<String> = of.iter().map(|value| self.operand(value, unchecked)).collect();
        match symbol {
            Some(symbol) if !self.verbose && of.len() == 2 => operands.join(&format!(" {symbol} ")),
            _ => format!("{name}[{}]", operands.join(", ")),
        }
    }

    fn operation(&self, value: &Expression) -> String {
        match value {
            Expression::Integer(value) => value.to_string(),
            Expression::Float(digits, _) => (*digits).into(),
            Expression::Bool(value) => value.to_string(),
            Expression::Char(character) => format!("'{character}'"),
            Expression::Enum(index, at) => format!("E{index}.k{at}"),
            Expression::Text(text) => format!("\"{text}\""),
            Expression::Null => "null".into(),
            Expression::Read(place @ Place { root: Root::Local(at), .. })
                if self.verbose && self.is_scalar_reference(place) =>
            {
                format!("{}[{}]", ["TargetOf", "GetTarget"][at % 2], self.place(place))
            }
            Expression::Read(place) => self.place(place),
            Expression::Reference(place) if self.verbose => {
                format!("MakeRef[{}]", self.place(place))
            }
            Expression::Reference(place) => format!("@{}", self.place(place)),
            Expression::Select(place, at) => format!("{}[{}]", self.place(place), self.value(at)),
            Expression::Ask(question, place) => self.question(question, place),
            Expression::Arithmetic { operator, wrapping, operands } => {
                self.infix(&format!("{operator:?}"), symbol(*operator), &operands[..], *wrapping)
            }
            Expression::Cast { to: to @ Type::Sure(_), value, .. } if self.verbose => {
                format!("Cast[Cast[{}, Ref TAnyRecord], {}]", self.value(value), self.type_name(to))
            }
            Expression::Cast { to, wrapping, value } => {
                format!("Cast[{}, {}]", self.operand(value, *wrapping), self.type_name(to))
            }
            Expression::Compare(comparison, operands) => {
                let symbols = ["==", "!=", "<", "<=", ">", ">=", "==#", "!=#"];
                let symbol = symbols[*comparison as usize];
                self.infix(&format!("{comparison:?}"), Some(symbol), operands, false)
            }
            Expression::Logic(logic, operands) => {
                let symbol = ["&&", "||", "!&&", "!||"][*logic as usize];
                self.infix(&format!("{logic:?}"), Some(symbol), operands, false)
            }
            Expression::If(parts) => match negated(&parts[0]) {
                Some(opposite) => {
                    format!("IfNot[{}, {}]", self.value(opposite), self.list(&parts[1..], ", "))
                }
                None => format!("If[{}]", self.list(&parts[..], ", ")),
            },
            Expression::Apply(function, operands) => self.function(*function, operands),
            Expression::Build(shape, values) => self.build(*shape, values),
            Expression::Items(Type::Map(..), parts) => {
                let pairs: Vec<String> = parts.chunks(2).map(|two| self.list(two, ": ")).collect();
                format!("({})", pairs.join(", "))
            }
            Expression::Items(_, items) => format!("({})", self.list(items, ", ")),
            Expression::Range { inclusive, parts, .. } => {
                let ends = self.list(&parts[..2], if *inclusive { " .. " } else { " ..< " });
                parts[2..].iter().fold(ends, |text, step| format!("{text} by {}", self.value(step)))
            }
            Expression::Call(call) => self.call(call, "[", "]"),
            Expression::Routine(index, bound) if bound.is_empty() => format!("Do{index}"),
            Expression::Routine(index, bound) => {
                format!("Bind[Do{index}, {}]", self.list(bound, ", "))
            }
            Expression::Lambda(lambda) => {
                let names: String = lambda.parameters.iter().map(|at| format!("v{at}, ")).collect();
                // What a lambda copies is no reference, so `TargetOf` must not be written.
                let inside = Writer { verbose: false, text: &mut String::new(), ..*self };
                format!("Lambda[{names}{}]", inside.value(&lambda.body))
            }
        }
    }

    fn build(&self, shape: usize, values: &[(usize, Expression)]) -> String {
        let family = &self.program.family;
        let definition = &family.shapes[shape];
        match values {
            [(at, _)] if definition.attributes[*at].ty == Type::Nothing => {
                format!("T{shape}.a{at}")
            }
            _ if definition.is_record() => {
                format!("Create[{}, {}]", family.shape_name(shape), self.attributes(shape, values))
            }
            _ => self.attributes(shape, values),
        }
    }

    fn function(&self, function: Function, operands: &[Expression]) -> String {
        let list = self.list(operands, ", ");
        if let Function::Estimate(libm) = function {
            format!("RoundToIntegral[{libm:?}[{list}] * {ESTIMATE_SCALE:?}]")
        } else if function == Function::Subst {
            format!("Subst[\"$({})\"]", self.list(operands, ")$("))
        } else if function == Function::OnThread {
            format!("MThread.Wait[MThread.Start[{list}]]")
        } else {
            format!("{function:?}[{list}]")
        }
    }

    fn question(&self, question: &Question, place: &Place) -> String {
        let is_text = matches!(place.ty().present(), Type::Text(_) | Type::Utf16(_));
        let (unit, place) = (if is_text { "Size" } else { "Count" }, self.place(place));
        match question {
            Question::Count => format!("Get{unit}[{place}]"),
            Question::MaxCount => format!("GetMax{unit}[{place}]"),
            Question::IsEmpty => format!("IsEmpty[{place}]"),
            Question::NotEmpty => format!("NotEmpty[{place}]"),
            Question::IsType(ty) => format!("IsType[{place}, {}]", self.target_name(ty)),
            Question::HasAttribute(name, None) => format!("HasAttribute[{place}, \"{name}\"]"),
            Question::HasAttribute(name, Some(ty)) => {
                format!("HasAttribute[{place}, \"{name}\", {}]", self.type_name(ty))
            }
            Question::Holds(at) => format!("Holds[{place}, a{at}]"),
        }
    }
}

/// The operand of a `Not` that has one.
pub(super) fn negated(condition: &Expression) -> Option<&Expression> {
    let Expression::Apply(Function::Not, operands) = condition else { return None };
    operands.first().filter(|_| operands.len() == 1)
}

pub(super) fn symbol(operator: Operator) -> Option<&'static str> {
    let symbols = ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", "&~", "<?", ">?", "**"];
    symbols.get(operator as usize).copied()
}
