//! What is known while one command, or one constant, is checked: its variables and its sections.

use cranelift_entity::PrimaryMap;
use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::{Symbol, ast};
use rustc_hash::FxHashMap;

use crate::checker::{Checked, Checker, Reported};
use crate::closures::OpenClosure;
use crate::expressions::{Bindings, Operand};
use crate::names::NamespaceId;
use crate::statements::{Handler, Jumps};
use klc_typed::*;

pub struct BodyContext<'a> {
    pub namespace: NamespaceId,
    pub routine: Option<&'a ast::Routine>,
    pub result: Option<TypeId>,
    pub checking: Checking,
    pub locals: PrimaryMap<LocalId, Local>,
    pub variables: Vec<Variable>,
    pub initialisers: Vec<(LocalId, Expression)>,
    pub in_initialiser: bool,
    pub loops: u32,
    /// The variables with no initial value that the loops around this point have declared.
    pub loop_variables: Vec<LocalId>,
    /// The responses and `Finally` sections around the statement, outermost first.
    pub handlers: Vec<Handler>,
    pub jumps: Jumps,
    /// The closures around the expression that is being checked, outermost first.
    pub closures: Vec<OpenClosure>,
    /// The type arguments that are local references or pointers, and so are copied whole.
    pub whole_types: Vec<TypeId>,
    /// The locals declared as one of those.
    pub whole_locals: Vec<LocalId>,
    /// The escape rules are checked at the invoker instead.
    pub trusted: bool,
    /// The `Out` parameters that start without a value.
    pub unset_outputs: Vec<LocalId>,
    /// How often one of those has been named.
    pub output_mentions: u32,
    /// A command that names one of those has an error.
    pub outputs_uncertain: bool,
    /// A command is unknown or misplaced, so the flow is too.
    pub flow_uncertain: bool,
    /// A command could not be parsed, and may have been a `Location`.
    pub has_unparsed: bool,
    /// A use of a generic has ruled out a branch, which other uses may take.
    pub has_pruned: bool,
    /// The switches on enums that end a function, each with a remark on the values that it lacks.
    pub incomplete_switches: Vec<(Span, String)>,
    visible: FxHashMap<Symbol, usize>,
    /// The names that end with their sections, each with the variable that it hides.
    scoped: Vec<(Symbol, Option<usize>)>,
    bindings: u32,
}

pub struct Variable {
    pub name: ast::Name,
    pub role: Role,
    pub holds: VariableValue,
    pub used: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Parameter(Direction),
    Variable,
    Let,
    ForEach,
    ErrorResponse,
    Case,
    /// A parameter of a `Lambda`.
    Lambda,
}

pub enum VariableValue {
    Local(LocalId),
    /// A `ReadOnly` variable with a constant value.
    Constant(Box<Expression>),
    /// Its declaration has an error.
    Unknown,
}

impl BodyContext<'_> {
    pub fn new(namespace: NamespaceId) -> Self {
        BodyContext {
            namespace,
            routine: None,
            result: None,
            checking: Checking::Checked,
            locals: PrimaryMap::new(),
            variables: Vec::new(),
            initialisers: Vec::new(),
            in_initialiser: false,
            loops: 0,
            loop_variables: Vec::new(),
            handlers: Vec::new(),
            jumps: Jumps::default(),
            closures: Vec::new(),
            whole_types: Vec::new(),
            whole_locals: Vec::new(),
            trusted: false,
            unset_outputs: Vec::new(),
            output_mentions: 0,
            outputs_uncertain: false,
            flow_uncertain: false,
            has_unparsed: false,
            has_pruned: false,
            incomplete_switches: Vec::new(),
            visible: FxHashMap::default(),
            scoped: Vec::new(),
            bindings: 0,
        }
    }

    pub fn new_binding(&mut self) -> BindingId {
        self.bindings += 1;
        BindingId::from_u32(self.bindings - 1)
    }

    /// The ordinal in `variables` of the one that has this name here.
    pub fn find(&self, symbol: Symbol) -> Option<usize> {
        self.visible.get(&symbol).copied()
    }

    pub fn visible_names(&self) -> impl Iterator<Item = Symbol> {
        self.visible.keys().copied()
    }

    /// A local that only the compiler names.
    pub fn hidden_local(&mut self, ty: TypeId, span: Span) -> LocalId {
        self.locals.push(Local { name: "_".into(), ty, span, scoped: true })
    }

    pub fn local_place(&self, local: LocalId, span: Span) -> Place {
        Place { kind: PlaceKind::Local(local), ty: self.locals[local].ty, span }
    }
}

impl<'a> Checker<'a> {
    /// Declares a variable that has storage, or one whose type has an error.
    pub fn declare_local(
        &mut self,
        name: ast::Name,
        role: Role,
        ty: Checked<TypeId>,
    ) -> Checked<LocalId> {
        let scoped = matches!(role, Role::Let | Role::ForEach | Role::Case | Role::ErrorResponse);
        let local = ty.map(|ty| {
            let (name, span) = (name.symbol.as_str().into(), name.span);
            self.body.locals.push(Local { name, ty, span, scoped })
        });
        self.declare_variable(
            name,
            role,
            local.map_or(VariableValue::Unknown, VariableValue::Local),
        );
        local
    }

    pub fn declare_variable(&mut self, name: ast::Name, role: Role, holds: VariableValue) {
        // The names of parameters are checked with the signature.
        if !matches!(role, Role::Parameter(_)) {
            self.check_variable_name(name);
        }
        let own = self.body.routine.and_then(|_| self.local_definition(name.symbol));
        let earlier = self.body.find(name.symbol).map(|at| self.body.variables[at].name).or(own);
        let is_scoped = !matches!(role, Role::Parameter(_) | Role::Variable);
        if let Some(earlier) = earlier.filter(|_| !(is_scoped && name.symbol.as_str() == "_")) {
            self.duplicate(name, earlier.span);
            return;
        }
        let hidden = self.body.visible.insert(name.symbol, self.body.variables.len());
        self.body.variables.push(Variable { name, role, holds, used: false });
        self.note_variable(self.body.variables.len() - 1, name.span);
        if is_scoped {
            self.body.scoped.push((name.symbol, hidden));
        }
    }

    pub fn check_variable_name(&mut self, name: ast::Name) {
        if name.symbol.starts_with_capital() {
            let text = name.symbol.as_str();
            let lower = text[..1].to_ascii_lowercase() + &text[1..];
            let message = format!("`{text}` is a variable, so it cannot start with a capital");
            self.error(Code::CapitalisedVariable, name.span, message, format!("call it `{lower}`"));
        }
    }

    pub fn duplicate(&mut self, name: ast::Name, earlier: Span) -> Reported {
        let message = format!("`{}` is already defined", name.symbol);
        self.report(
            Diagnostic::new(Code::DuplicateName, name.span, message)
                .with_label(earlier, "the other definition is here")
                .with_help("give one of them another name"),
        )
    }

    /// Checks a section: the names that `Let` and `ForEach` declare in it end with it.
    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let (names, barriers) = (self.body.scoped.len(), self.body.jumps.open_barriers());
        let result = work(self);
        for (symbol, hidden) in self.body.scoped.drain(names..).rev() {
            match hidden {
                Some(hidden) => self.body.visible.insert(symbol, hidden),
                None => self.body.visible.remove(&symbol),
            };
        }
        self.body.jumps.close_barriers(barriers);
        result
    }

    pub fn use_variable(&mut self, ordinal: usize, span: Span) -> Checked<Operand<'a>> {
        self.note_variable(ordinal, span);
        if self.is_outer_variable(ordinal)
            && matches!(self.body.variables[ordinal].holds, VariableValue::Local(_))
        {
            return self.captured(ordinal, span);
        }
        let body = &mut self.body;
        let variable = &mut body.variables[ordinal];
        variable.used = true;
        let local = match &variable.holds {
            VariableValue::Local(local) => *local,
            VariableValue::Constant(value) => {
                return Ok(Expression { span, ..(**value).clone() }.into());
            }
            VariableValue::Unknown => return Err(Reported),
        };
        let is_output = variable.role == Role::Parameter(Direction::Out);
        let is_late =
            matches!(variable.role, Role::Let | Role::ForEach | Role::Case | Role::ErrorResponse);
        if body.in_initialiser && (is_output || is_late) {
            let message =
                format!("`{}` has no value when the command starts", variable.name.symbol);
            let help = "a `Variable` gets its initial value once, at the start; use `Let` instead";
            return self.fail(Code::NotConstant, span, message, help);
        }
        if is_output && body.unset_outputs.contains(&local) {
            body.output_mentions += 1;
        }
        Ok(body.local_place(local, span).into())
    }
}

impl BodyContext<'_> {
    /// Something that reads `value` again without evaluating it again.
    pub fn share(&mut self, value: Expression, bindings: &mut Bindings) -> Expression {
        if matches!(value.kind, ExpressionKind::Constant(_) | ExpressionKind::Bound(_)) {
            return value;
        }
        let (binding, bound) = self.bound(value.ty, value.span);
        bindings.push(binding, value);
        bound
    }

    /// A new binding, and the expression that reads it.
    pub fn bound(&mut self, ty: TypeId, span: Span) -> (BindingId, Expression) {
        let binding = self.new_binding();
        (binding, Expression::new(ExpressionKind::Bound(binding), ty, span))
    }

    /// A hidden local that holds `value` to the end of `block`.
    pub fn spill(&mut self, value: Expression, block: &mut Block) -> Place {
        let span = value.span;
        let local = self.hidden_local(value.ty, span);
        block.push(StatementKind::Let(local, Box::new(value)).at(span));
        self.local_place(local, span)
    }
}
