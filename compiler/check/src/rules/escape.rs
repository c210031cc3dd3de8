//! The escape rules, which let a local reference travel only from invoker to invokee.

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast;
use rustc_hash::FxHashSet;

use crate::calls::Formal;
use crate::checker::{Checked, Checker, Reported};
use klc_typed::*;

/// How many attributes of a long chain an error shows.
const CHAIN_SHOWN: usize = 8;

impl Checker<'_> {
    /// Whether it is a local reference, or holds one at any depth.
    pub fn is_stack_only(&mut self, ty: TypeId) -> bool {
        if self.types.class(ty) == Class::Scalar {
            return false;
        }
        let mut seen = FxHashSet::default();
        let found = self.holds_local_reference(ty, &mut seen);
        // Tuples can hold one another through arrays, so a no is sure only when all is seen.
        if !found {
            seen.into_iter().for_each(|tuple| self.declarations.stack_only[tuple] = Some(false));
        }
        found
    }

    /// Rule 1.
    pub fn check_record_attribute(
        &mut self,
        record: AggregateId,
        declared: &ast::Attribute,
        ty: TypeId,
    ) -> Checked<()> {
        if !self.is_stack_only(ty) {
            return Ok(());
        }
        let message = "a record cannot hold a reference to an unboxed value";
        let why = format!(
            "`{}` is a record, which may outlive any command",
            self.types.aggregates[record].name
        );
        let diagnostic = Diagnostic::new(Code::LocalReferenceInRecord, declared.ty.span, message);
        let diagnostic =
            self.with_chain(diagnostic, Some(declared.name), ty).with_label(declared.ty.span, why);
        Err(self.report(diagnostic))
    }

    /// Rule 2, for what `owner` describes.
    pub fn check_not_stack_only(&mut self, ty: TypeId, span: Span, owner: &str) -> Checked<()> {
        if self.body.trusted || !self.is_stack_only(ty) {
            return Ok(());
        }
        let message =
            format!("{owner} cannot hold a local reference, which could outlive its target");
        let diagnostic =
            self.with_chain(Diagnostic::new(Code::EscapingType, span, message), None, ty);
        Err(self.report(diagnostic))
    }

    /// Rule 3: whether a value of the place's type may be stored there.
    pub fn check_store(&mut self, place: &Place) -> Checked<()> {
        if self.body.trusted || is_own(place) || !self.is_stack_only(place.ty) {
            return Ok(());
        }
        self.escaping_store(place.span)
    }

    /// Refuses to keep a value that refers to a temporary.
    pub fn check_no_temporary(&mut self, value: &Expression) -> Checked<()> {
        if !self.is_stack_only(value.ty) {
            return Ok(());
        }
        self.temporary_in(value, &mut Vec::new())
            .map_or(Ok(()), |span| Err(self.stored_temporary(span)))
    }

    pub fn stored_temporary(&mut self, span: Span) -> Reported {
        let message = "a reference to a temporary value can only be an argument";
        self.error(
            Code::ReferenceToTemporary,
            span,
            message,
            "put the value in a variable, and refer to that",
        )
    }

    /// What a trusted command may store, it stores as if the invoker did.
    pub fn check_stores_for_invoker(
        &mut self,
        formals: &[Formal],
        arguments: &[(u32, Argument)],
    ) -> Checked<()> {
        let (mut sources, mut destinations, mut has_output) = (Vec::new(), Vec::new(), false);
        for (ordinal, argument) in arguments {
            let Formal { ty, whole, .. } = formals[*ordinal as usize];
            let target = self.types.local_target(ty).filter(|_| !whole);
            if !self.is_stack_only(target.unwrap_or(ty)) {
                continue;
            }
            match argument {
                Argument::Value(value) if target.is_some_and(|it| self.types.is_writable(it)) => {
                    destinations.push(value)
                }
                Argument::Value(value) => sources.push((value, target.is_some())),
                Argument::Out { .. } | Argument::InOut { .. } => has_output = true,
                Argument::Discard | Argument::Result => {}
            }
        }
        // One array alone can only be rearranged.
        if sources.len() + destinations.len() > 1 {
            for destination in &destinations {
                if !matches!(&destination.kind, ExpressionKind::MakeRef(place) if is_own(place)) {
                    return self.escaping_store(destination.span);
                }
            }
        }
        if destinations.is_empty() && !has_output {
            return Ok(());
        }
        for (source, is_referred_to) in
            sources.into_iter().chain(destinations.into_iter().map(|it| (it, true)))
        {
            let found = if let ExpressionKind::MakeRef(place) = &source.kind
                && is_referred_to
            {
                self.temporary_held_by(place, &mut Vec::new())
            } else {
                self.temporary_in(source, &mut Vec::new())
            };
            found.map_or(Ok(()), |span| Err(self.stored_temporary(span)))?;
        }
        Ok(())
    }

    fn escaping_store<T>(&mut self, span: Span) -> Checked<T> {
        let message = "a local reference stored through a reference could outlive its target";
        let help = "store it in one of this command's own variables, or store the value itself";
        self.fail(Code::EscapingStore, span, message, help)
    }

    /// The temporary that a stack-only value may refer to. `tainted` lists the bindings that do.
    fn temporary_in(
        &mut self,
        value: &Expression,
        tainted: &mut Vec<(BindingId, Span)>,
    ) -> Option<Span> {
        if !self.is_stack_only(value.ty) {
            return None;
        }
        match &value.kind {
            ExpressionKind::MakeRef(place)
                if let PlaceKind::Temporary(inner) = place.root()
                    && inner.as_constant().is_none() =>
            {
                Some(place.span)
            }
            ExpressionKind::MakeRef(place) | ExpressionKind::Read(place) => {
                self.temporary_held_by(place, tainted)
            }
            ExpressionKind::Tuple(parts) => {
                parts.iter().find_map(|(_, part)| self.temporary_in(part, tainted))
            }
            ExpressionKind::Array(items) => {
                items.iter().find_map(|item| self.temporary_in(item, tainted))
            }
            ExpressionKind::If(parts) => {
                parts.iter().find_map(|part| self.temporary_in(part, tainted))
            }
            ExpressionKind::Convert(_, inner) => self.temporary_in(inner, tainted),
            ExpressionKind::Bind(binding, parts) => {
                let found = self.temporary_in(&parts[0], tainted);
                tainted.extend(found.map(|span| (*binding, span)));
                self.temporary_in(&parts[1], tainted)
            }
            ExpressionKind::Bound(binding) => {
                tainted.iter().find(|(it, _)| it == binding).map(|(_, span)| *span)
            }
            ExpressionKind::Call(call) => {
                call.arguments.iter().find_map(|(_, argument)| match argument {
                    Argument::Value(argument) => self.temporary_in(argument, tainted),
                    Argument::Discard
                    | Argument::Result
                    | Argument::Out { .. }
                    | Argument::InOut { .. } => None,
                })
            }
            ExpressionKind::Error
            | ExpressionKind::Constant(_)
            | ExpressionKind::Create(_)
            | ExpressionKind::MakePtr(_)
            | operations!() => None,
        }
    }

    /// The temporary that the way to a place, or what the place holds, may refer to.
    fn temporary_held_by(
        &mut self,
        place: &Place,
        tainted: &mut Vec<(BindingId, Span)>,
    ) -> Option<Span> {
        match place.root() {
            PlaceKind::Temporary(value) | PlaceKind::Target(value) => {
                self.temporary_in(value, tainted)
            }
            PlaceKind::Local(_) | PlaceKind::Global(_) => None,
            PlaceKind::Attribute(..)
            | PlaceKind::Alternative(..)
            | PlaceKind::Item(..)
            | PlaceKind::Lookup(..)
            | PlaceKind::Contents(_) => {
                unreachable!("a root is not a part")
            }
        }
    }

    fn holds_local_reference(&mut self, ty: TypeId, seen: &mut FxHashSet<AggregateId>) -> bool {
        match self.types.kind(ty) {
            Type::Ref(_) => self.types.local_target(ty).is_some(),
            Type::Nullable(inner) | Type::Array(inner, _) => {
                self.holds_local_reference(inner, seen)
            }
            Type::Tuple(id) if let Some(known) = self.declarations.stack_only[id] => known,
            Type::Tuple(id) if seen.insert(id) && self.attributes(id).is_ok() => {
                let count = self.types.aggregates[id].attributes.len();
                let holds = (0..count).any(|at| {
                    self.holds_local_reference(self.types.aggregates[id].attributes[at].ty, seen)
                });
                self.declarations.stack_only[id] = holds.then_some(true);
                holds
            }
            scalars!()
            | unsized_types!()
            | qualifiers!()
            | Type::Text(..)
            | Type::OneOf(_)
            | Type::Tuple(_)
            | Type::Weak(_)
            | Type::Ptr(_) => false,
        }
    }

    /// Shows the attributes that lead from a stack-only type to its local reference.
    fn with_chain(
        &mut self,
        mut diagnostic: Diagnostic,
        mut name: Option<ast::Name>,
        mut ty: TypeId,
    ) -> Diagnostic {
        let mut seen = FxHashSet::default();
        loop {
            let id = match self.types.kind(ty) {
                Type::Nullable(inner) | Type::Array(inner, _) => {
                    ty = inner;
                    continue;
                }
                Type::Tuple(id) if seen.insert(id) => id,
                scalars!()
                | references!()
                | unsized_types!()
                | qualifiers!()
                | Type::Text(..)
                | Type::OneOf(_)
                | Type::Tuple(_) => break,
            };
            // An attribute that leads back to this tuple is passed over for one that ends.
            let mut others = seen.clone();
            let count = self.types.aggregates[id].attributes.len();
            let known = self.declarations.stack_only[id].take();
            let at = (0..count).find(|&at| {
                self.holds_local_reference(self.types.aggregates[id].attributes[at].ty, &mut others)
            });
            self.declarations.stack_only[id] = known;
            let Some(at) = at.filter(|_| seen.len() <= CHAIN_SHOWN) else { break };
            let declared = self.declarations.aggregates[id].fields[at].declared;
            (name, ty) = (Some(declared.name), self.types.aggregates[id].attributes[at].ty);
            if !self.names.namespaces[self.declarations.aggregates[id].namespace].in_library {
                let what = if self.types.local_target(ty).is_some() {
                    "this local reference"
                } else {
                    "one in here"
                };
                diagnostic = diagnostic.with_label(
                    declared.ty.span,
                    format!("`{}` holds {what}", self.types.aggregates[id].name),
                );
            }
        }
        let target =
            self.types.local_target(ty).filter(|&target| self.types.kind(target) != Type::Any);
        diagnostic.with_help(
            match (name, target.map(|target| self.types.show(self.types.bare(target)))) {
                (Some(name), Some(target)) => {
                    format!("store the value itself: `atr {}, {target};`", name.symbol)
                }
                (None, Some(target)) => {
                    format!("use the value itself, a `{target}`, or put it in a record")
                }
                (_, None) => "put the value in a record, and refer to that".to_owned(),
            },
        )
    }
}

/// Whether the place is in one of the running command's own variables or parameters.
fn is_own(place: &Place) -> bool {
    matches!(place.root(), PlaceKind::Local(_))
}
