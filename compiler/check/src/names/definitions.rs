//! Working out what a definition stands for: a type, a constant, a module variable or a command.

use klc_diagnostics::Code;
use klc_syntax::ast;

use super::{Definition, DefinitionId, DefinitionKind, Resolved};
use crate::checker::{Checked, Checker, Lazy, Reported};
use crate::expressions::{Operand, OperandKind};
use klc_typed::*;

impl<'a> Checker<'a> {
    /// Fails in silence for a module, a generic or a translation, which stand for nothing alone.
    pub fn resolve(&mut self, definition: DefinitionId) -> Checked<Resolved<'a>> {
        let Definition { name, home, kind, ref resolved, .. } = self.names.definitions[definition];
        match resolved {
            Lazy::Done(resolved) => return resolved.clone(),
            Lazy::Running => return self.circular(name),
            Lazy::Pending => {}
        }
        let item = match kind {
            DefinitionKind::Item(item) => item,
            DefinitionKind::TypeArgument(TypeId::ERROR) => return self.give_up(),
            DefinitionKind::TypeArgument(ty) => return Ok(Resolved::Type(ty)),
            DefinitionKind::Module(_) => return Err(Reported),
        };
        self.names.definitions[definition].resolved = Lazy::Running;
        // A command's own constant may use its `ReadOnly` variables.
        let resolved = if home == self.body.namespace && self.body.routine.is_some() {
            self.with_checking(Checking::Checked, |this| this.resolve_item(definition, item))
        } else {
            self.within(home, |this| this.resolve_item(definition, item))
        };
        self.names.definitions[definition].resolved = Lazy::Done(resolved.clone());
        resolved
    }

    /// Checks a value that must be known at compile time.
    pub fn constant_of(&mut self, value: &'a ast::Expression, ty: TypeId) -> Checked<Constant> {
        let converted = self.expression(value, ty)?;
        match converted.kind {
            ExpressionKind::Constant(constant) => Ok(constant),
            _ => self.not_constant(value),
        }
    }

    pub fn integer_constant(&mut self, value: &'a ast::Expression) -> Checked<i128> {
        let operand = self.operand(value, None)?;
        let operand = self.integer_operand(operand)?;
        operand.integer().map_or_else(|| self.not_constant(value), Ok)
    }

    pub fn not_constant<T>(&mut self, value: &ast::Expression) -> Checked<T> {
        let help = "build it from literals, constants and the built-in functions";
        self.fail(Code::NotConstant, value.span, "this value must be a constant", help)
    }

    /// The initial value of a module variable or of a parameter, or the type's default.
    pub fn static_value(&mut self, variable: &'a ast::Variable, ty: TypeId) -> Checked<Expression> {
        let Some(initial) = &variable.initial else { return self.default_value(variable.name, ty) };
        let operand = self.operand(initial, Some(ty))?;
        let value = self.convert_argument(operand, ty)?;
        if self.is_static(&value) {
            return Ok(value);
        }
        let message = format!("the initial value of `{}` is not a constant", variable.name.symbol);
        let help = "build it from constants, value lists and `Create`";
        self.fail(Code::NotConstant, initial.span, message, help)
    }

    /// What a variable starts with if it is given nothing.
    pub fn default_value(&mut self, name: ast::Name, ty: TypeId) -> Checked<Expression> {
        if self.has_default(ty) {
            return Ok(Expression::constant(Constant::Default, ty, name.span));
        }
        let (variable, shown) = (name.symbol, self.types.show(ty));
        let message = format!("`{variable}` needs an initial value: `{shown}` has no default");
        let help = match self.types.kind(ty) {
            Type::Ref(target) if self.types.record_target(ty).is_some() => {
                let target = self.types.show(self.types.bare(target));
                format!(
                    "add `, Create[{target}]`, or make it a `RefN {target}`, which starts as null"
                )
            }
            Type::Ref(_) => "add a value such as `, @place`, or make it a `RefN`".to_owned(),
            _ => "add a value list that gives every reference in it".to_owned(),
        };
        self.fail(Code::NoDefault, name.span, message, help)
    }

    fn resolve_item(&mut self, id: DefinitionId, item: &'a ast::Item) -> Checked<Resolved<'a>> {
        match item {
            ast::Item::Structure(structure) if structure.type_parameters.is_empty() => {
                self.aggregate(id, structure, Vec::new(), structure.name.span).map(Resolved::Type)
            }
            ast::Item::Routine(routine) if routine.type_parameters.is_empty() => self
                .new_instance(id, routine, Vec::new(), routine.name.span)
                .map(Resolved::Function),
            ast::Item::Enum(enumeration) => self.enumeration(enumeration).map(Resolved::Type),
            ast::Item::Alias(alias) => self.type_of(&alias.target).map(Resolved::Type),
            ast::Item::Constant(constant) => self.named_constant(id, constant),
            ast::Item::Variable(variable) => self.global(id, variable, false),
            ast::Item::NamedReference(variable) => self.global(id, variable, true),
            ast::Item::Structure(_) | ast::Item::Routine(_) | ast::Item::Translation(_) => {
                Err(Reported)
            }
        }
    }

    fn named_constant(
        &mut self,
        id: DefinitionId,
        constant: &'a ast::Binding,
    ) -> Checked<Resolved<'a>> {
        let value: Operand<'a> = match &constant.ty {
            Some(ty) => {
                let ty = self.stored_type(ty)?;
                let value = self.expression(&constant.value, ty)?;
                match value.kind {
                    ExpressionKind::Constant(known) => {
                        self.explicit_constant(known, ty, constant.value.span).into()
                    }
                    _ => value.into(),
                }
            }
            None => match self.operand(&constant.value, None)? {
                list if let OperandKind::List([first, ..]) = list.kind
                    && matches!(first.value.kind, ast::ExpressionKind::Pair(_)) =>
                {
                    self.value(list)?.into()
                }
                value => self.rvalue(value)?,
            },
        };
        match value.kind {
            _ if value.is_constant() => Ok(Resolved::Constant(Box::new(value))),
            // A hash table depends on the run's seed, so it is built when the program starts.
            OperandKind::Value(initial) if self.is_constant_collection(&initial) => {
                let (name, ty) = (self.names.qualified(id), self.types.read_only(initial.ty));
                self.check_not_stack_only(ty, initial.span, "a constant collection")?;
                Ok(Resolved::Global(self.globals.push(Global {
                    name,
                    ty,
                    initial,
                    rolls_back: false,
                })))
            }
            _ => self.not_constant(&constant.value),
        }
    }

    /// Whether it is built only from constants and value lists, those of collections included.
    fn is_constant_collection(&self, value: &Expression) -> bool {
        match &value.kind {
            ExpressionKind::Constant(_) => true,
            ExpressionKind::Tuple(parts) => {
                parts.iter().all(|(_, part)| self.is_constant_collection(part))
            }
            ExpressionKind::Array(items) => {
                items.iter().all(|item| self.is_constant_collection(item))
            }
            _ => self.listed_items(value).is_some_and(|items| self.is_constant_collection(items)),
        }
    }

    fn global(
        &mut self,
        id: DefinitionId,
        variable: &'a ast::Variable,
        rolls_back: bool,
    ) -> Checked<Resolved<'a>> {
        self.check_variable_name(variable.name);
        let ty = self.stored_type(&variable.ty)?;
        if rolls_back {
            self.check_named_reference(id, variable, ty)?;
        }
        self.check_not_stack_only(ty, variable.ty.span, "a module variable")?;
        let initial = self.static_value(variable, ty)?;
        if let (ExpressionKind::Constant(value), false) =
            (&initial.kind, self.types.is_writable(ty))
        {
            let value = self.explicit_constant(value.clone(), ty, initial.span);
            return Ok(Resolved::Constant(Box::new(value.into())));
        }
        let name = self.names.qualified(id);
        Ok(Resolved::Global(self.globals.push(Global { name, ty, initial, rolls_back })))
    }

    fn check_named_reference(
        &mut self,
        id: DefinitionId,
        variable: &ast::Variable,
        ty: TypeId,
    ) -> Checked<()> {
        if self.names.home(id).module.is_none() {
            let message = "a named reference belongs to a module";
            let help =
                "put it, and the commands that use it, between `module Name;` and `emodule;`";
            self.error(Code::InvalidDefinition, variable.name.span, message, help);
        }
        if self.types.is_number(ty)
            || self.types.kind(ty) == Type::Bool
            || self.types.record_target(ty).is_some()
        {
            return Ok(());
        }
        let message = format!("a named reference cannot be a `{}`", self.types.show(ty));
        let help = "it holds a number, a bool, an enum or a record reference; put this in a record";
        self.fail(Code::InvalidType, variable.ty.span, message, help)
    }

    /// Whether it is built only from constants, value lists, `Create` and references to those or to
    /// module variables.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn is_static(&self, value: &Expression) -> bool {
        match &value.kind {
            ExpressionKind::Call(_) if let Some(items) = self.listed_items(value) => {
                self.is_static(items)
            }
            ExpressionKind::Constant(_) => true,
            ExpressionKind::Tuple(parts) | ExpressionKind::Create(parts) => {
                parts.iter().all(|(_, part)| self.is_static(part))
            }
            ExpressionKind::Array(items) => items.iter().all(|item| self.is_static(item)),
            ExpressionKind::Convert(_, inner) => self.is_static(inner),
            ExpressionKind::MakeRef(place) if let PlaceKind::Temporary(inner) = &place.kind => {
                self.is_static(inner)
            }
            ExpressionKind::MakeRef(place) => matches!(place.kind, PlaceKind::Global(_)),
            ExpressionKind::MakePtr(_)
            | ExpressionKind::Error
            | ExpressionKind::If(_)
            | ExpressionKind::Bind(..)
            | ExpressionKind::Bound(_)
            | ExpressionKind::Call(_)
            | ExpressionKind::Read(_)
            | operations!() => false,
        }
    }
}
