//! What a name means, alone, after a dot, or before square brackets.

use klc_diagnostics::{Code, Span};
use klc_syntax::{Symbol, ast};

use super::{Hint, Meaning, Operand, OperandKind};
use crate::builtins::Builtin;
use crate::checker::{Checked, Checker};
use crate::names::{DefinitionId, DefinitionKind, Found, NamespaceId, Resolved, Wanted};
use klc_typed::*;

impl<'a> Checker<'a> {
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

    fn name(&mut self, name: ast::Name, wanted: Wanted) -> Checked<Meaning<'a>> {
        // A variable may be called `char` or `set`, and hides neither the type nor the command.
        let variable = self.body.find(name.symbol);
        if let (Wanted::Value(_), Some(variable)) = (wanted, variable) {
            return self.use_variable(variable, name.span).map(Meaning::Operand);
        }
        let found = self.find(self.body.namespace, name.symbol);
        if wanted == Wanted::Command
            && let Some(command) = self.builtin_command(found, name.symbol)
        {
            return Ok(command);
        }
        if let Some(found) = found.filter(|&found| !self.yields_to_expected(found)) {
            return self.found(found, name.span);
        }
        if let Some(variable) = variable.filter(|_| found.is_none()) {
            return self.use_variable(variable, name.span).map(Meaning::Operand);
        }
        if let Some(Type::Enum(id)) = wanted.hint().map(|ty| self.types.kind(self.types.peeled(ty)))
            && let Some(value) = self.enum_member(id, name.symbol, name.span)
        {
            return value.map(Meaning::Operand);
        }
        if let Some(found) = found {
            return self.found(found, name.span);
        }
        if let Some(value) =
            wanted.hint().and_then(|ty| self.named_alternative(self.types.peeled(ty), name))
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

    /// Whether a name of the library, or a built-in one, is no value by itself. A value of the
    /// expected enum then hides it, so that adding such a name never breaks a program.
    pub(super) fn yields_to_expected(&self, found: Found) -> bool {
        match found {
            Found::Definition(definition) => {
                self.names.definitions[definition].home == NamespaceId::LIBRARY
            }
            Found::Builtin(Builtin::Function(row)) => row.needs_operands(),
            Found::Builtin(_) | Found::Library(_) | Found::InLibraryFile(_) | Found::Root => true,
        }
    }

    /// The built-in command of this name, unless the program's own command hides it.
    fn builtin_command(&self, found: Option<Found>, symbol: Symbol) -> Option<Meaning<'a>> {
        if let Some(Found::Definition(definition)) = found
            && let Some(ast::Item::Routine(_)) = self.names.item(definition)
        {
            return None;
        }
        self.names.commands.get(&symbol).map(|&row| Meaning::Builtin(Builtin::Command(row)))
    }

    fn found(&mut self, found: Found, span: Span) -> Checked<Meaning<'a>> {
        self.note_found(found, span);
        let definition = match found {
            Found::Definition(definition) => definition,
            Found::Builtin(Builtin::Type(ty)) => return Ok(Meaning::Type(ty)),
            Found::Builtin(Builtin::AnyRecord) => {
                let record = self.any_record();
                return Ok(Meaning::Type(self.declarations.aggregates[record].ty));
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
                self.offer_members(module, name, wanted);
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
            Meaning::Type(ty) if let Type::OneOf(id) = self.types.kind(ty) => {
                self.bare_alternative(id, name).map(Meaning::Operand)
            }
            Meaning::Type(ty) if let Type::Enum(id) = self.types.kind(ty) => {
                if let Some(value) = self.enum_member(id, name.symbol, span) {
                    return value.map(Meaning::Operand);
                }
                let message =
                    format!("the enum `{}` has no value `{}`", self.types.show(ty), name.symbol);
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
        let has_value = |id: &DefinitionId| match self.names.item(*id) {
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
            Meaning::Type(ty) if self.types.is_number(ty) => {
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
        let found = arguments.first().and_then(|it| self.find_path(self.body.namespace, &it.value));
        matches!(found, Some(Found::Builtin(Builtin::Encoding(_))))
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
