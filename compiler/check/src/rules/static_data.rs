//! The limit on module variables and constants. Code reaches them by 32-bit offsets.

use std::sync::Arc;

use klc_diagnostics::{Code, Span};
use klc_typed::*;
use rustc_hash::FxHashSet;

use crate::checker::Checker;

const MAX_STATIC_DATA: u64 = 3 << 29;

/// The constants that may be stored in the program, with their types.
#[derive(Default)]
pub struct StaticData {
    constants: Vec<(Constant, TypeId, Span)>,
}

/// Adds up sizes. Every use of a named constant shares its parts, and is counted once.
struct Tally<'c> {
    types: &'c Types,
    seen: FxHashSet<(TypeId, *const ())>,
    seen_items: FxHashSet<(TypeId, *const ())>,
    texts: FxHashSet<&'c [u8]>,
    size: u64,
}

impl<'t> Visitor<'t> for StaticData {
    fn expression(&mut self, expression: &'t Expression) {
        match expression.as_constant() {
            Some(constant @ (Constant::Text(_) | Constant::Tuple(_) | Constant::Array(_))) => {
                self.constants.push((constant.clone(), expression.ty, expression.span));
            }
            _ => self.walk_expression(expression),
        }
    }

    /// A default is stored only if it needs an address.
    fn place(&mut self, place: &'t Place) {
        if let PlaceKind::Temporary(value) = &place.kind
            && let Some(Constant::Default) = value.as_constant()
        {
            self.constants.push((Constant::Default, value.ty, value.span));
        }
        self.walk_place(place);
    }
}

impl Checker<'_> {
    /// Needs every layout.
    pub fn check_static_data(&mut self) {
        let mut data = std::mem::take(&mut self.static_data);
        self.globals.values().for_each(|global| data.expression(&global.initial));
        let (seen, seen_items, texts) = Default::default();
        let mut tally = Tally { types: &self.types, seen, seen_items, texts, size: 0 };
        let mut past_limit = None;
        let mut note = |tally: &Tally<'_>, span| {
            past_limit = past_limit.or((tally.size > MAX_STATIC_DATA).then_some(span));
        };
        for global in self.globals.values() {
            tally.size += u64::from(self.types.layout(global.ty).size);
            note(&tally, global.initial.span);
        }
        for (id, aggregate) in &self.types.aggregates {
            for (attribute, field) in
                aggregate.attributes.iter().zip(&self.declarations.aggregates[id].fields)
            {
                if let Some(default) =
                    attribute.default.as_ref().filter(|it| **it != Constant::Default)
                {
                    tally.value(default, attribute.ty);
                    note(&tally, field.declared.name.span);
                }
            }
        }
        for (constant, ty, span) in &data.constants {
            tally.value(constant, *ty);
            note(&tally, *span);
        }
        if let Some(span) = past_limit {
            let message = "this is past the limit of 1.5 GiB of module variables and constants";
            let help = "keep so much data in a plain `TArray`, and fill it when the program runs";
            self.error(Code::TooMuchStaticData, span, message, help);
        }
    }
}

impl<'c> Tally<'c> {
    fn value(&mut self, constant: &'c Constant, ty: TypeId) {
        let ty = self.types.bare(ty);
        if self.seen.insert((ty, identity(constant))) {
            self.size += u64::from(self.types.layout(ty).size);
            self.items(constant, ty);
        }
    }

    /// Adds what the value refers to.
    fn items(&mut self, constant: &'c Constant, ty: TypeId) {
        let ty = self.types.unnullable(ty);
        if !self.seen_items.insert((ty, identity(constant))) {
            return;
        }
        let is_inline = matches!(
            self.types.storage(ty),
            Some(Storage::ConstantSize(_) | Storage::Preallocated(_))
        );
        match (constant, self.types.kind(ty)) {
            (Constant::Text(bytes), _) if !is_inline && self.texts.insert(bytes) => {
                self.size += bytes.len() as u64;
            }
            (Constant::Tuple(parts), Type::Tuple(id)) => {
                for (part, attribute) in parts.iter().zip(&self.types.aggregates[id].attributes) {
                    self.items(part, attribute.ty);
                }
            }
            (Constant::Alternative(ordinal, held), Type::OneOf(id)) => {
                self.items(held, self.types.aggregates[id].attributes[*ordinal as usize].ty)
            }
            (Constant::Array(items), Type::Array(item, _)) => {
                let each = if is_inline { 0 } else { u64::from(self.types.layout(item).size) };
                self.size =
                    self.size.saturating_add(each * items.len() as u64).min(2 * MAX_STATIC_DATA);
                items.iter().for_each(|part| self.items(part, item));
            }
            _ => {}
        }
    }
}

fn identity(constant: &Constant) -> *const () {
    match constant {
        Constant::Tuple(parts) | Constant::Array(parts) => Arc::as_ptr(parts).cast(),
        Constant::Text(bytes) => Arc::as_ptr(bytes).cast(),
        Constant::Alternative(_, held) => Arc::as_ptr(held).cast(),
        _ => std::ptr::null(),
    }
}
