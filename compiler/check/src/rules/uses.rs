//! What the body of a `ForEach` does with the item that its name refers to.

use klc_diagnostics::Span;
use klc_typed::*;

#[derive(Clone, Copy, Default)]
pub struct ReferenceUses {
    /// The item may be changed, at once or through another reference.
    pub changes: bool,
    /// The last mention of the name, if that changes the item.
    pub unread_change: Option<Span>,
}

struct Scan<'c> {
    types: &'c Types,
    /// The name, and those of the inner loops that walk its parts.
    names: Vec<LocalId>,
    uses: ReferenceUses,
}

impl ReferenceUses {
    pub fn of(types: &Types, name: LocalId, body: &[Statement]) -> ReferenceUses {
        let mut scan = Scan { types, names: vec![name], uses: ReferenceUses::default() };
        scan.block(body);
        scan.uses
    }
}

impl Scan<'_> {
    fn is_name(&self, reference: &Expression) -> bool {
        let ExpressionKind::Read(place) = &reference.without_retyping().kind else { return false };
        matches!(place.kind, PlaceKind::Local(local) if self.names.contains(&local))
    }

    fn is_in_item(&self, place: &Place) -> bool {
        matches!(place.root(), PlaceKind::Target(reference) if self.is_name(reference))
    }
}

impl<'t> Visitor<'t> for Scan<'_> {
    fn loop_head(&mut self, head: &'t Loop) {
        if let Loop::Items(local, array, _) = head
            && self.is_in_item(array)
        {
            self.names.push(*local);
        }
        self.walk_loop_head(head);
    }

    fn statement(&mut self, statement: &'t Statement) {
        self.walk_statement(statement);
        // A reference that `Let` keeps may be read later.
        if let StatementKind::Let(..) = statement.kind {
            self.uses.unread_change = None;
        }
    }

    fn expression(&mut self, expression: &'t Expression) {
        let target = self.types.local_target(expression.ty);
        let can_write = target.is_some_and(|it| self.types.is_writable(it))
            || self.types.is_pointer(expression.ty);
        let inner = expression.without_retyping();
        if self.is_name(inner) {
            self.uses.changes |= can_write;
            self.uses.unread_change = can_write.then_some(expression.span);
        } else if let ExpressionKind::MakeRef(place) | ExpressionKind::MakePtr(place) = &inner.kind
            && can_write
        {
            self.written(place);
        } else if let ExpressionKind::Measure(Measure::Data, value) = &inner.kind
            && let ExpressionKind::Read(place) = &value.kind
        {
            self.uses.changes |= self.is_in_item(place);
            self.place(place);
        } else {
            self.walk_expression(inner);
        }
    }

    fn written(&mut self, place: &'t Place) {
        self.place(place);
        if self.is_in_item(place) {
            self.uses = ReferenceUses { changes: true, unread_change: Some(place.span) };
        }
    }

    fn place(&mut self, place: &'t Place) {
        if matches!(&place.kind, PlaceKind::Target(reference) if self.is_name(reference)) {
            self.uses.unread_change = None;
        } else {
            self.walk_place(place);
        }
    }
}
