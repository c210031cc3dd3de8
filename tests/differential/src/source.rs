//! Writes programs as KL, each a module of its own.

use crate::Case;
use crate::program::*;

/// One file that runs the cases in turn.
pub fn file(cases: &[Case]) -> String {
    let mut text = String::from("tuple TCarrier;\n\ttprm T;\n\tatr at, T;\netuple;\n");
    let mut main = String::from("cmd Main;\n");
    for Case { seed, program, .. } in cases {
        let mut writer = Writer { program, locals: &[], text: &mut text, depth: 0 };
        writer.module(&format!("P{seed}"));
        let start = program.routines.len() - 1;
        main += &format!("\tMCLI.Output \"{}\";\n\tP{seed}.Do{start};\n", heading(*seed));
    }
    text + &main + "ecmd;\n"
}

/// The line printed before a program's own output.
pub fn heading(seed: u64) -> String {
    format!("== {seed}")
}

struct Writer<'a> {
    program: &'a Program,
    /// Those of the routine being written.
    locals: &'a [Variable],
    text: &'a mut String,
    depth: usize,
}

impl Writer<'_> {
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

    fn nested(&mut self, routine: &Routine, opening: String, block: &Block, closing: &str) {
        self.section(opening, closing, |writer| writer.block(routine, block));
    }

    fn module(&mut self, name: &str) {
        let program = self.program;
        self.section(format!("module {name}"), "emodule", |writer| {
            (0..program.shapes.len()).for_each(|shape| writer.shape(shape));
            writer.line(format!("var fuel, uint, {FUEL}"));
            for (index, global) in program.globals.iter().enumerate() {
                let word = if global.kind == Kind::Named { "nref" } else { "var" };
                writer.variable(word, Root::Global(index), global);
            }
            for index in crate::edit::called_indirectly(program) {
                writer.line(format!("var via{index}, Ref Do{index}, Do{index}"));
            }
            (0..program.routines.len()).for_each(|routine| writer.routine(routine));
        });
    }

    fn shape(&mut self, index: usize) {
        let Shape { boxed, base, attributes } = &self.program.shapes[index];
        let word = if *boxed { "record" } else { "tuple" };
        let inherited = base.map_or(0, |base| self.program.shapes[base].attributes.len());
        let base = base.map_or(String::new(), |base| format!(", T{base}"));
        self.section(format!("{word} T{index}{base}"), &format!("e{word}"), |writer| {
            for (index, Attribute { ty, default }) in attributes.iter().enumerate().skip(inherited)
            {
                let default = default.map_or(String::new(), |value| format!(", {value}"));
                writer.line(format!("atr a{index}, {}{default}", type_name(ty)));
            }
        });
    }

    fn variable(
        &mut self,
        word: &str,
        root: Root,
        Variable { ty, kind, initial, carrier }: &Variable,
    ) {
        let ty = type_name(ty);
        let ty = match kind {
            Kind::Value | Kind::Counter | Kind::Named => ty,
            Kind::Reference => format!("Ref {ty}"),
            Kind::NullableReference => format!("RefN {ty}"),
            Kind::ReadOnlyReference => format!("Ref ReadOnly {ty}"),
            Kind::Out => format!("Out {ty}"),
            Kind::InOut => format!("InOut {ty}"),
        };
        let ty = match carrier {
            Carrier::Nothing => ty,
            Carrier::Tuple => format!("TCarrier[{ty}]"),
            Carrier::Array => format!("TArray[{ty}]"),
        };
        let initial = initial.iter().map(|value| match carrier {
            Carrier::Nothing => format!(", {}", self.value(value)),
            _ => format!(", ({})", self.value(value)),
        });
        self.line(format!("{word} {}, {ty}{}", name(root), initial.collect::<String>()));
    }

    fn routine(&mut self, index: usize) {
        let routine = &self.program.routines[index];
        self.locals = &routine.locals;
        let (opening, closing) = match &routine.result {
            Some(result) => (format!("func Do{index}, {}", type_name(result)), "efunc"),
            None => (format!("cmd Do{index}"), "ecmd"),
        };
        self.section(opening, closing, |writer| {
            for (index, local) in routine.locals[..routine.variable_end].iter().enumerate() {
                let word = if index < routine.parameter_count { "prm" } else { "var" };
                writer.variable(word, Root::Local(index), local);
            }
            if matches!(routine.section, Some((Section::Retry, _))) {
                writer.line("loc start");
            }
            writer.block(routine, &routine.body);
            let Some((section, block)) = &routine.section else { return };
            if *section == Section::Finally {
                return writer.nested(routine, "Finally".into(), block, "");
            }
            let ending =
                if *section == Section::Continue { "ContinueError" } else { "CancelError" };
            writer.section("ErrorResponse kind".into(), ending, |writer| {
                writer.line("MCLI.Output Cast[kind, MError.kError]");
                writer.block(routine, block);
                if *section == Section::Retry {
                    writer.line("GotoIfDecr fuel, start");
                }
            });
        });
    }

    fn block(&mut self, routine: &Routine, block: &Block) {
        block.iter().for_each(|statement| self.statement(routine, statement));
    }

    fn statement(&mut self, routine: &Routine, Statement { id, action }: &Statement) {
        let label = format!("at{}", id.0);
        let line = match action {
            Action::Set(place, value) => format!("{} = {}", self.place(place), self.value(value)),
            Action::Update(place, operator, value) => {
                format!("{} {}= {}", self.place(place), symbol(*operator), self.value(value))
            }
            Action::Point(local, target) => {
                format!("set {}, {}", self.root(Root::Local(*local)), self.value(target))
            }
            Action::Let(local, value @ Expression::Reference(_)) => {
                format!("let v{local}, {}", self.value(value))
            }
            Action::Let(local, value) => {
                let ty = type_name(&routine.locals[*local].ty);
                format!("let v{local}, {ty}, {}", self.value(value))
            }
            Action::Output(values) => format!("MCLI.Output {}", self.list(values, ", \" \", ")),
            Action::Probe => {
                let globals = self.program.globals.iter().enumerate();
                let weak = globals.filter(|(_, global)| matches!(global.ty, Type::Weak(_)));
                let tests = weak.map(|(index, _)| format!(", \" \", g{index} == null"));
                format!("MCLI.Output MMemory.GetRecordCount{}", tests.collect::<String>())
            }
            Action::Call(call) => self.call(call, " ", ""),
            Action::Library(command, place, values) => {
                let command = match command {
                    Library::AppendText => "MText.Append".into(),
                    Library::ClearText => "MText.Clear".into(),
                    _ => format!("MArray.{command:?}"),
                };
                let values = values.iter().map(|value| format!(", {}", self.value(value)));
                format!("{command} {}{}", self.place(place), values.collect::<String>())
            }
            Action::Fail(condition) => {
                format!("MError.FailIf {}, MError.kError.NotFound", self.value(condition))
            }
            Action::If(condition, then, otherwise) => {
                self.nested(routine, format!("if {}", self.value(condition)), then, "");
                if !otherwise.is_empty() {
                    self.nested(routine, "else".into(), otherwise, "");
                }
                "eif".into()
            }
            Action::Fuelled(block) => {
                return self.section("if fuel > 0".into(), "eif", |writer| {
                    writer.line("decr fuel");
                    writer.block(routine, block);
                });
            }
            Action::Switch(value, arms, default) => {
                self.line(format!("switch {}", self.value(value)));
                for (low, high, arm) in arms {
                    let end = if low == high { String::new() } else { format!(" .. {high}") };
                    // A case with no commands would share those of the next.
                    let filler = if arm.is_empty() { "fuel += 0" } else { "" };
                    self.nested(routine, format!("case {low}{end}"), arm, filler);
                }
                return self.nested(routine, "default".into(), default, "eswitch");
            }
            Action::Repeat(count, body) => {
                let opening = format!("repeat {}", self.value(count));
                return self.nested(routine, opening, body, "erepeat");
            }
            Action::While { enter, condition, halves } => {
                if let Some(enter) = enter {
                    self.line(format!("GotoIf {}, {label}", self.value(enter)));
                }
                let opening = format!("while {}", self.value(condition));
                return self.section(opening, "ewhile", |writer| {
                    writer.block(routine, &halves[0]);
                    if enter.is_some() {
                        writer.line(format!("loc {label}"));
                    }
                    writer.block(routine, &halves[1]);
                });
            }
            Action::Range { name, ends, inclusive, step, body } => {
                let range = self.list(ends, if *inclusive { " .. " } else { " ..< " });
                let step = if *step == 1 { String::new() } else { format!(" by {step}") };
                let opening = format!("foreach v{name}, {range}{step}");
                return self.nested(routine, opening, body, "eforeach");
            }
            Action::Each(name, place, body) => {
                let opening = format!("foreach v{name}, {}", self.place(place));
                return self.section(opening, "eforeach", |writer| {
                    if place.ty.plain() == Type::TEXT {
                        writer.line(format!("MCLI.Write v{name}"));
                    }
                    writer.block(routine, body);
                });
            }
            Action::Skippable(block) => {
                self.block(routine, block);
                format!("loc {label}")
            }
            Action::Again(counter, block) => {
                self.line(format!("loc {label}"));
                self.block(routine, block);
                format!("GotoIfDecr v{counter}, {label}")
            }
            Action::GotoIf(condition, target) => {
                format!("GotoIf {}, at{}", self.value(condition), target.0)
            }
            Action::Break(loops) => format!("break {loops}"),
            Action::Continue(loops) => format!("continue {loops}"),
            Action::Return(Some(value)) => format!("return {}", self.value(value)),
            Action::Return(None) => "return".into(),
        };
        self.line(line);
    }

    fn call(&self, call: &Call, open: &str, close: &str) -> String {
        let named = !call.arguments.is_sorted_by_key(|(parameter, _)| *parameter);
        let arguments = call.arguments.iter().map(|(parameter, value)| {
            let carrier = self.program.routines[call.routine].locals[*parameter].carrier;
            let value = match value {
                _ if carrier != Carrier::Nothing => format!("({})", self.value(value)),
                Expression::Reference(place) => self.place(place),
                _ => self.value(value),
            };
            if named { format!("v{parameter}: {value}") } else { value }
        });
        let reference = call.indirect.then(|| format!("via{}", call.routine));
        let arguments = reference.into_iter().chain(arguments).collect::<Vec<_>>().join(", ");
        let callee = if call.indirect { "Invoke".into() } else { format!("Do{}", call.routine) };
        if arguments.is_empty() { callee } else { format!("{callee}{open}{arguments}{close}") }
    }

    fn root(&self, root: Root) -> String {
        let Root::Local(index) = root else { return name(root) };
        name(root) + ["", ".at", "[0]"][self.locals[index].carrier as usize]
    }

    fn place(&self, place: &Place) -> String {
        place.steps.iter().fold(self.root(place.root), |text, step| match step {
            Step::Attribute(index) => format!("{text}.a{index}"),
            Step::Item(ordinal) => format!("{text}[{}]", self.value(ordinal)),
        })
    }

    fn list(&self, values: &[Expression], separator: &str) -> String {
        values.iter().map(|value| self.value(value)).collect::<Vec<_>>().join(separator)
    }

    /// An operand of an infix operator, inside `Unchecked` or not.
    fn operand(&self, value: &Expression, unchecked: bool) -> String {
        let bare = match value {
            Expression::Integer(_) => true,
            Expression::Read(place) => place.steps.is_empty(),
            _ => false,
        };
        match value {
            _ if unchecked && value.wraps() => format!("({})", self.operation(value)),
            _ if unchecked && !bare => format!("Checked[{}]", self.value(value)),
            Expression::Arithmetic { wrapping: false, .. }
            | Expression::Compare(..)
            | Expression::And(_)
            | Expression::Or(_) => format!("({})", self.value(value)),
            _ => self.value(value),
        }
    }

    fn infix(&self, symbol: &str, [left, right]: &[Expression; 2], unchecked: bool) -> String {
        format!("{} {symbol} {}", self.operand(left, unchecked), self.operand(right, unchecked))
    }

    fn value(&self, value: &Expression) -> String {
        let text = self.operation(value);
        if value.wraps() { format!("Unchecked[{text}]") } else { text }
    }

    fn operation(&self, value: &Expression) -> String {
        match value {
            Expression::Integer(value) => value.to_string(),
            Expression::Bool(value) => value.to_string(),
            Expression::Text(text) => format!("\"{text}\""),
            Expression::Null => "null".into(),
            Expression::Read(place) => self.place(place),
            Expression::Reference(place) => format!("@{}", self.place(place)),
            Expression::Byte(place, at) => format!("{}[{}]", self.place(place), self.value(at)),
            Expression::Count(place) => {
                let function = if place.ty.plain() == Type::TEXT { "GetSize" } else { "GetCount" };
                format!("{function}[{}]", self.place(place))
            }
            Expression::Arithmetic { operator, wrapping, operands } => {
                self.infix(symbol(*operator), operands, *wrapping)
            }
            Expression::Cast { to, wrapping, value } => {
                format!("Cast[{}, {to}]", self.operand(value, *wrapping))
            }
            Expression::Unary(function, value) => format!("{function:?}[{}]", self.value(value)),
            Expression::Compare(comparison, operands) => {
                let symbol = ["==", "!=", "<", "<=", ">", ">=", "==#"][*comparison as usize];
                self.infix(symbol, operands, false)
            }
            Expression::And(operands) => self.infix("&&", operands, false),
            Expression::Or(operands) => self.infix("||", operands, false),
            Expression::If(parts) => format!("If[{}]", self.list(&parts[..], ", ")),
            Expression::Concat(parts) => format!("Concat[{}]", self.list(parts, ", ")),
            Expression::Build(shape, values) => {
                let values =
                    values.iter().map(|(at, value)| format!("a{at}={}", self.value(value)));
                let list = format!("({})", values.collect::<Vec<_>>().join(", "));
                let boxed = self.program.shapes[*shape].boxed;
                if boxed { format!("Create[T{shape}, {list}]") } else { list }
            }
            Expression::Items(_, items) => format!("({})", self.list(items, ", ")),
            Expression::IsType(place, shape) => format!("IsType[{}, T{shape}]", self.place(place)),
            Expression::Narrow(place, shape) => {
                format!("Cast[{}, Ref T{shape}]", self.place(place))
            }
            Expression::Call(call) => self.call(call, "[", "]"),
            Expression::Part(call, at) => format!("{}.a{at}", self.call(call, "[", "]")),
        }
    }
}

fn name(root: Root) -> String {
    match root {
        Root::Local(index) => format!("v{index}"),
        Root::Global(index) => format!("g{index}"),
    }
}

fn symbol(operator: Operator) -> &'static str {
    ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", "&~", "<?", ">?", "**"][operator as usize]
}

fn type_name(ty: &Type) -> String {
    match ty {
        Type::Integer(integer) => integer.to_string(),
        Type::Bool => "bool".into(),
        Type::Text(storage) => stored("TText".into(), *storage),
        Type::Array(item, storage) => stored(format!("TArray[{}]", type_name(item)), *storage),
        Type::Tuple(shape) => format!("T{shape}"),
        Type::Maybe(shape) => format!("Nullable T{shape}"),
        Type::Record(shape) => format!("RefN T{shape}"),
        Type::Sure(shape) => format!("Ref T{shape}"),
        Type::Weak(shape) => format!("WeakRef T{shape}"),
    }
}

fn stored(plain: String, storage: Storage) -> String {
    match storage {
        Storage::Plain => plain,
        Storage::Constant(count) => format!("ConstantSize[{plain}, {count}]"),
        Storage::Preallocated(count) => format!("Preallocated[{plain}, {count}]"),
        Storage::Appended => format!("Appended[{plain}]"),
    }
}
