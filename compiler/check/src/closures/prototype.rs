//! The declaration of a closure's function. `Invoke` matches its arguments to a declaration, so a
//! closure is given one as if it had been written as a stub.

use klc_diagnostics::Span;
use klc_syntax::{Symbol, ast};

use crate::calls::{Formal, Instance};
use crate::checker::{Checked, Checker, Lazy};
use crate::names::{Definition, DefinitionKind, NamespaceId};
use klc_typed::*;

pub struct Prototype {
    pub name: &'static str,
    pub parameters: Vec<DeclaredParameter>,
    pub result: Option<TypeId>,
}

pub struct DeclaredParameter {
    pub name: ast::Name,
    pub direction: Direction,
    pub ty: TypeId,
    pub initial: Option<Checked<Expression>>,
}

impl Checker<'_> {
    pub(super) fn add_prototype(&mut self, prototype: Prototype, span: Span) -> FunctionId {
        let item = &*self.arenas.items.alloc(ast::Item::Routine(Box::new(prototype.stub(span))));
        let ast::Item::Routine(routine) = item else { unreachable!("it was just made") };
        let definition = self.names.definitions.push(Definition {
            name: routine.name,
            // Nothing hides `Out` and `InOut` there.
            home: NamespaceId::LIBRARY,
            kind: DefinitionKind::Item(item),
            resolved: Lazy::Pending,
            used: true,
        });
        let Prototype { parameters, result, .. } = prototype;
        let formals =
            parameters.iter().map(|it| Formal { direction: it.direction, ty: it.ty, whole: false });
        let function = self.functions.instances.push(Instance {
            definition,
            routine,
            namespace: self.body.namespace,
            // A message then shows the closure's type as `Ref Lambda[uint32, TText]`.
            arguments: parameters.iter().map(|it| it.ty).collect(),
            parameters: formals.collect(),
            result,
            trusted: false,
            initial_values: parameters
                .into_iter()
                .map(|it| it.initial.map_or(Lazy::Pending, Lazy::Done))
                .collect(),
            command_type: None,
        });
        self.functions.pending.push(function);
        function
    }
}

impl Prototype {
    /// The types and initial values are already resolved, so the tree has only stand-ins for them.
    fn stub(&self, span: Span) -> ast::Routine {
        let stand_in = || ast::Expression::error(span);
        let directed = |word: &str| {
            let callee = ast::ExpressionKind::Name(Symbol::intern(word));
            let apply = ast::Apply {
                callee: ast::Expression { kind: callee, span },
                arguments: Box::new([ast::Argument { name: None, value: stand_in() }]),
                bracketed: true,
            };
            ast::Expression { kind: ast::ExpressionKind::Apply(Box::new(apply)), span }
        };
        let parameters = self.parameters.iter().map(|parameter| ast::Variable {
            name: parameter.name,
            ty: match parameter.direction {
                Direction::In => stand_in(),
                Direction::Out => directed("Out"),
                Direction::InOut => directed("InOut"),
            },
            initial: parameter.initial.as_ref().map(|_| stand_in()),
        });
        ast::Routine {
            name: ast::Name { symbol: Symbol::intern(self.name), span },
            result: self.result.map(|_| stand_in()),
            options: ast::Options::default(),
            type_parameters: Vec::new(),
            parameters: parameters.collect(),
            body: ast::Block::default(),
            last_section: None,
            end: span,
            damaged: false,
        }
    }
}
