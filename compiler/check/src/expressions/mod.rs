//! From the tree of an expression to what it means: a value, a place, a type or a definition.

mod arithmetic;
mod compare;
mod convert;
mod fold;
mod lists;
mod logic;
mod numbers;
mod operand;
mod places;
mod ranges;
mod references;

use klc_diagnostics::{Code, Span};
use klc_syntax::{Symbol, ast};

use crate::builtins::Builtin;
use crate::checker::{Checked, Checker};
use crate::names::{DefinitionId, DefinitionKind, Found, Resolved, Wanted};
use crate::typed::*;

pub use logic::Infix;
pub use operand::{Bindings, Operand, OperandKind};
pub use places::is_repeatable;
pub use references::Passing;

/// The type that the use of an expression expects, if it is known. It only helps to read names
/// and brackets; nothing is converted to it.
pub type Hint = Option<TypeId>;

pub enum Meaning<'a> {
    Operand(Operand<'a>),
    Type(TypeId),
    Module(Found),
    /// A record or tuple that still needs its type arguments.
    Generic(DefinitionId, &'a ast::Structure),
    Routine(DefinitionId, &'a ast::Routine),
    Translation(DefinitionId, &'a ast::Translation),
    Builtin(Builtin),
}

pub fn is_omitted(expression: &ast::Expression) -> bool {
    matches!(expression.kind, ast::ExpressionKind::Name(Symbol::OMIT))
}

impl<'a> Checker<'a> {
    /// Checks an expression and converts it to `ty`.
    pub fn expression(&mut self, written: &'a ast::Expression, ty: TypeId) -> Checked<Expression> {
        let operand = self.operand(written, Some(ty))?;
        self.convert(operand, ty)
    }

    pub fn operand(&mut self, written: &'a ast::Expression, hint: Hint) -> Checked<Operand<'a>> {
        use ast::ExpressionKind as Written;
        let span = written.span;
        let mut operand = match &written.kind {
            Written::Integer(value) => Operand::exact(value.value(), span),
            Written::Float(value) => Operand::new(OperandKind::Float(*value), span),
            Written::Character(value) => {
                Expression::integer(*value as i128, TypeId::CHAR, span).into()
            }
            Written::Text(text) => Expression::text(text, span).into(),
            Written::Not(inner) => self.condition(inner)?.equals(false).into(),
            Written::MakeRef(inner) => self.make_reference(inner, hint)?,
            Written::Chain(chain) => self.chain(chain, hint)?,
            Written::Range(range) => self.range(range, hint, span)?,
            Written::List(items) => self.brackets(items, hint, span)?,
            Written::Name(_) | Written::Member(_) | Written::Apply(_) => {
                let meaning = self.meaning(written, Wanted::Value(hint))?;
                self.as_operand(meaning, hint, span)?
            }
            Written::Error => return self.give_up(),
        };
        operand.span = span;
        Ok(operand)
    }

    /// Checks two operands, each of which may tell in which enum to find the other.
    pub fn operand_pair(
        &mut self,
        [left, right]: [&'a ast::Expression; 2],
        hint: Hint,
    ) -> Checked<[Operand<'a>; 2]> {
        let (left, right) = if hint.is_none() && self.starts_with_unknown_name(left) {
            let right = self.operand(right, None);
            (self.operand(left, hint_from(&right, None)), right)
        } else {
            let left = self.operand(left, hint);
            let right = self.operand(right, hint_from(&left, hint));
            (left, right)
        };
        Ok([left?, right?])
    }

    /// Checks operands that are to be alike, each with the type of the one before as its hint.
    pub fn operands(
        &mut self,
        written: &'a [ast::Argument],
        mut hint: Hint,
    ) -> Checked<Vec<Operand<'a>>> {
        if let [left, right] = written {
            return self.operand_pair([&left.value, &right.value], hint).map(Vec::from);
        }
        crate::checker::every(written.iter().map(|argument| {
            let operand = self.operand(&argument.value, hint);
            hint = hint_from(&operand, hint);
            operand
        }))
    }

    pub fn type_of(&mut self, written: &'a ast::Expression) -> Checked<TypeId> {
        let meaning = self.meaning(written, Wanted::Type)?;
        self.as_type(meaning, written.span)
    }

    pub fn as_type(&mut self, meaning: Meaning<'a>, span: Span) -> Checked<TypeId> {
        match meaning {
            Meaning::Type(ty) => Ok(ty),
            Meaning::Routine(definition, routine) if routine.type_parameters.is_empty() => {
                let function = self.instance(definition, Vec::new(), span)?;
                self.command_type(function)
            }
            Meaning::Routine(_, ast::Routine { type_parameters, .. })
            | Meaning::Generic(_, ast::Structure { type_parameters, .. }) => {
                self.needs_types(type_parameters, span, span)
            }
            Meaning::Builtin(Builtin::Constructor(constructor)) => {
                let name = self.quote(span);
                let message = format!("`{name}` is not a type by itself");
                self.fail(Code::InvalidType, span, message, constructor.usage(&name))
            }
            other => {
                self.wrong_kind(&other, span, "a type", "name a type, such as `uint` or `TText`")
            }
        }
    }

    pub fn meaning(
        &mut self,
        written: &'a ast::Expression,
        wanted: Wanted,
    ) -> Checked<Meaning<'a>> {
        let span = written.span;
        match &written.kind {
            ast::ExpressionKind::Name(symbol) => {
                self.name(ast::Name { symbol: *symbol, span }, wanted)
            }
            ast::ExpressionKind::Member(member) => self.member(member, wanted, span),
            ast::ExpressionKind::Apply(apply) => self.apply(apply, wanted, span),
            ast::ExpressionKind::List(items) if wanted == Wanted::Type && items.len() == 1 => {
                self.positional(items)?;
                self.meaning(&items[0].value, wanted)
            }
            _ => self.operand(written, wanted.hint()).map(Meaning::Operand),
        }
    }

    pub fn as_operand(
        &mut self,
        meaning: Meaning<'a>,
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        match meaning {
            Meaning::Operand(operand) => Ok(operand),
            Meaning::Routine(definition, routine) => {
                match hint.map(|ty| (ty, self.command_target(self.core(ty)))) {
                    Some((TypeId::ERROR, _)) => self.give_up(),
                    Some((_, Some(expected)))
                        if !self.gives_command(definition, routine, expected) =>
                    {
                        self.command_reference(definition, routine, hint, span).map(Operand::from)
                    }
                    _ => self.call_function(definition, routine, &[], hint, span),
                }
            }
            Meaning::Builtin(Builtin::Function(row)) => {
                self.builtin_function(row, &[], hint, span, span)
            }
            Meaning::Builtin(Builtin::Command(_)) => {
                self.wrong_kind(&meaning, span, "a value", "invoke it on a line of its own")
            }
            Meaning::Type(_) | Meaning::Generic(..) => {
                let help = "a tuple is made by a value list such as `(1, 2)`, a record by `Create`";
                self.wrong_kind(&meaning, span, "a value", help)
            }
            other => self.wrong_kind(&other, span, "a value", "name a variable or a constant"),
        }
    }

    /// Reports what is wrong inside operands whose use is unknown.
    pub fn check_loosely(&mut self, arguments: &'a [ast::Argument]) {
        self.failed = true;
        for argument in arguments.iter().filter(|argument| !is_omitted(&argument.value)) {
            let _ = self.meaning(&argument.value, Wanted::Value(Some(TypeId::ERROR)));
        }
    }

    /// Refuses `name: value` where parameters have no names.
    pub fn positional(&mut self, arguments: &'a [ast::Argument]) -> Checked<&'a [ast::Argument]> {
        let Some(name) = arguments.iter().find_map(|argument| argument.name) else {
            return Ok(arguments);
        };
        let help = format!("remove the name `{}`", name.symbol);
        self.fail(Code::WrongArguments, name.span, "these operands go by position only", help)
    }

    pub fn wrong_kind<T>(
        &mut self,
        found: &Meaning<'a>,
        span: Span,
        wanted: &str,
        help: &str,
    ) -> Checked<T> {
        let kind = match found {
            Meaning::Operand(_) => "a value",
            Meaning::Type(_) | Meaning::Generic(..) | Meaning::Builtin(Builtin::Constructor(_)) => {
                "a type"
            }
            Meaning::Module(_) => "a module",
            Meaning::Routine(_, ast::Routine { result: None, .. })
            | Meaning::Builtin(Builtin::Command(_)) => "a command",
            Meaning::Routine(..) | Meaning::Builtin(Builtin::Function(_)) => "a function",
            Meaning::Translation(..) => "a translation",
            Meaning::Builtin(_) => "a storage format",
        };
        let message = format!("`{}` is {kind}, not {wanted}", self.quote(span));
        self.fail(Code::WrongKindOfName, span, message, help)
    }

    fn name(&mut self, name: ast::Name, wanted: Wanted) -> Checked<Meaning<'a>> {
        // A variable may be called `char` or `set`, and hides neither the type nor the command.
        let variable = self.frame.find(name.symbol);
        if let (Wanted::Value(_), Some(variable)) = (wanted, variable) {
            return self.use_variable(variable, name.span).map(Meaning::Operand);
        }
        let found = self.find(self.frame.namespace, name.symbol);
        if wanted == Wanted::Command
            && let Some(command) = self.builtin_command(found, name.symbol)
        {
            return Ok(command);
        }
        if let Some(found) = found {
            return self.found(found, name.span);
        }
        if let Some(variable) = variable {
            return self.use_variable(variable, name.span).map(Meaning::Operand);
        }
        if let Some(Type::Enum(id)) = wanted.hint().map(|ty| self.types.kind(self.core(ty)))
            && let Some(value) = self.enum_member(id, name.symbol, name.span)
        {
            return value.map(Meaning::Operand);
        }
        if name.symbol == Symbol::OMIT {
            let help = "only a parameter of a command, or a value in a list, can be left out";
            return self.fail(Code::WrongArguments, name.span, "a value is needed here", help);
        }
        match self.names.commands.get(&name.symbol) {
            Some(&command) => Ok(Meaning::Builtin(Builtin::Command(command))),
            None => Err(self.unknown_name(name, wanted)),
        }
    }

    /// The built-in command of this name, unless the program's own command hides it.
    fn builtin_command(&self, found: Option<Found>, symbol: Symbol) -> Option<Meaning<'a>> {
        if let Some(Found::Definition(definition)) = found
            && let Some(ast::Item::Routine(_)) = self.item(definition)
        {
            return None;
        }
        self.names.commands.get(&symbol).map(|&row| Meaning::Builtin(Builtin::Command(row)))
    }

    fn found(&mut self, found: Found, span: Span) -> Checked<Meaning<'a>> {
        let definition = match found {
            Found::Definition(definition) => definition,
            Found::Builtin(Builtin::Type(ty)) => return Ok(Meaning::Type(ty)),
            Found::Builtin(Builtin::AnyRecord) => {
                let record = self.any_record();
                return Ok(Meaning::Type(self.shapes.aggregates[record].ty));
            }
            Found::Builtin(Builtin::UnsupportedFloat) => {
                let message = format!("`{}` is not supported", self.quote(span));
                return self.fail(Code::InvalidType, span, message, "use `float32` or `float64`");
            }
            Found::Builtin(builtin) => return Ok(Meaning::Builtin(builtin)),
            Found::Library(_) | Found::InLibraryFile(_) | Found::Root => {
                return Ok(Meaning::Module(found));
            }
        };
        self.use_definition(definition, span)?;
        Ok(match self.names.definitions[definition].kind {
            DefinitionKind::Module(_) => Meaning::Module(found),
            DefinitionKind::Item(ast::Item::Routine(routine)) => {
                Meaning::Routine(definition, routine)
            }
            DefinitionKind::Item(ast::Item::Translation(table)) => {
                Meaning::Translation(definition, table)
            }
            DefinitionKind::Item(ast::Item::Structure(it)) if !it.type_parameters.is_empty() => {
                Meaning::Generic(definition, it)
            }
            _ => match self.resolve(definition)? {
                Resolved::Type(ty) => Meaning::Type(ty),
                Resolved::Constant(mut value) => {
                    value.span = span;
                    if let OperandKind::Value(inner) = &mut value.kind {
                        inner.span = span;
                    }
                    Meaning::Operand(*value)
                }
                Resolved::Global(global) => {
                    let ty = self.globals[global].ty;
                    Meaning::Operand(Place { kind: PlaceKind::Global(global), ty, span }.into())
                }
                Resolved::Function(function) => Meaning::Type(self.command_type(function)?),
            },
        })
    }

    fn member(
        &mut self,
        member: &'a ast::Member,
        wanted: Wanted,
        span: Span,
    ) -> Checked<Meaning<'a>> {
        let (name, base_span) = (member.name, member.base.span);
        let of_base = if wanted == Wanted::Type { wanted } else { Wanted::Value(None) };
        match self.meaning(&member.base, of_base)? {
            Meaning::Module(module) => {
                if let (Found::Root, Wanted::Command) = (module, wanted)
                    && let Some(command) = self.builtin_command(None, name.symbol)
                {
                    return Ok(command);
                }
                if let Some(found) = self.find_member(module, name.symbol) {
                    return self.found(found, span);
                }
                match self.library_enum_value(module, name) {
                    Some(value) => value.map(Meaning::Operand),
                    None => Err(self.unknown_in_module(module, &self.quote(base_span), name)),
                }
            }
            Meaning::Type(ty) if let Type::Enum(id) = self.types.kind(ty) => {
                if let Some(value) = self.enum_member(id, name.symbol, span) {
                    return value.map(Meaning::Operand);
                }
                let message =
                    format!("the enum `{}` has no value `{}`", self.show(ty), name.symbol);
                Err(self.unknown_member(
                    Code::UnknownName,
                    name,
                    message,
                    self.enum_value_names(id),
                ))
            }
            base => {
                let base = self.as_operand(base, None, base_span)?;
                self.attribute(base, name, span).map(Meaning::Operand)
            }
        }
    }

    /// The library's options are written `MText.kIgnoreCase`, without the name of their enum.
    fn library_enum_value(
        &mut self,
        module: Found,
        name: ast::Name,
    ) -> Option<Checked<Operand<'a>>> {
        let Found::Library(module) = module else { return None };
        let namespace = self.load(module);
        let has_value = |id: &DefinitionId| match self.item(*id) {
            Some(ast::Item::Enum(it)) => {
                it.values.iter().any(|value| value.name.symbol == name.symbol)
            }
            _ => false,
        };
        let owners = self.names.namespaces[namespace].names.values().copied().filter(has_value);
        let Ok(Resolved::Type(ty)) = self.resolve(owners.min_by_key(|id| id.as_u32())?) else {
            return None;
        };
        let Type::Enum(id) = self.types.kind(ty) else { return None };
        self.enum_member(id, name.symbol, name.span)
    }

    fn apply(&mut self, apply: &'a ast::Apply, wanted: Wanted, span: Span) -> Checked<Meaning<'a>> {
        let (hint, arguments) = (wanted.hint(), &*apply.arguments);
        let of_callee = if wanted == Wanted::Type { wanted } else { Wanted::Value(None) };
        let callee = self
            .meaning(&apply.callee, of_callee)
            .inspect_err(|_| self.check_loosely(arguments))?;
        match callee {
            Meaning::Builtin(Builtin::Constructor(constructor)) => {
                self.construct(constructor, apply, span).map(Meaning::Type)
            }
            Meaning::Type(TypeId::TEXT)
                if wanted == Wanted::Type || self.names_encoding(arguments) =>
            {
                self.encoded_text(apply, span).map(Meaning::Type)
            }
            Meaning::Type(_) if wanted == Wanted::Type => {
                self.needs_types(&[], apply.callee.span, span)
            }
            Meaning::Type(ty) if self.is_number(ty) => {
                let help =
                    format!("to convert, write `Cast[value, {}]`", self.quote(apply.callee.span));
                self.wrong_kind(&callee, apply.callee.span, "a function", &help)
            }
            Meaning::Generic(definition, structure) => {
                let types = self.type_arguments(&structure.type_parameters, apply, span)?;
                self.aggregate(definition, structure, types, span).map(Meaning::Type)
            }
            Meaning::Routine(definition, routine) if wanted == Wanted::Type => {
                let types = self.type_arguments(&routine.type_parameters, apply, span)?;
                let function = self.instance(definition, types, span)?;
                self.command_type(function).map(Meaning::Type)
            }
            Meaning::Routine(definition, routine) => {
                self.call_function(definition, routine, arguments, hint, span).map(Meaning::Operand)
            }
            Meaning::Builtin(Builtin::Function(row)) => self
                .builtin_function(row, arguments, hint, apply.callee.span, span)
                .map(Meaning::Operand),
            base => {
                let base = self.as_operand(base, None, apply.callee.span)?;
                self.subscript(base, apply, span).map(Meaning::Operand)
            }
        }
    }

    fn names_encoding(&mut self, arguments: &[ast::Argument]) -> bool {
        let found =
            arguments.first().and_then(|it| self.find_path(self.frame.namespace, &it.value));
        matches!(found, Some(Found::Builtin(Builtin::Encoding(_))))
    }

    fn starts_with_unknown_name(&mut self, written: &ast::Expression) -> bool {
        match &written.kind {
            ast::ExpressionKind::Name(symbol) => {
                self.frame.find(*symbol).is_none()
                    && self.find(self.frame.namespace, *symbol).is_none()
            }
            ast::ExpressionKind::List(items) => {
                matches!(&**items, [only] if self.starts_with_unknown_name(&only.value))
            }
            ast::ExpressionKind::Chain(chain) => {
                self.starts_with_unknown_name(&chain.first)
                    && self.starts_with_unknown_name(&chain.links[0].operand)
            }
            _ => false,
        }
    }
}

impl Wanted {
    fn hint(self) -> Hint {
        match self {
            Wanted::Value(hint) => hint,
            Wanted::Type | Wanted::Command => None,
        }
    }
}

/// The hint that an operand gives to the one beside it.
pub fn hint_from(operand: &Checked<Operand<'_>>, otherwise: Hint) -> Hint {
    operand.as_ref().map_or(Some(TypeId::ERROR), |operand| operand.ty().or(otherwise))
}
