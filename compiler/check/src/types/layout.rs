//! Sizes, alignments and the offsets of attributes.

use std::cmp::Reverse;

use klc_diagnostics::{Code, Span};
use klc_runtime::abi::{HEADER_SIZE, PREALLOCATED_ITEMS};
use klc_syntax::ast;

use super::AggregateDeclaration;
use crate::checker::{Checked, Checker, Lazy, Reported};
use klc_typed::*;

const MAX_TYPE_SIZE: u64 = 1 << 30;
const WORD: u32 = 8;
/// Stands in for the layout of a type that has an error, and makes nothing around it too large.
const EMPTY: Layout = Layout { size: 0, align: 1 };

/// The type holds a tuple that is being laid out.
struct Endless;

impl Checker<'_> {
    /// `GetSize` of a type.
    pub fn size_of(&mut self, ty: TypeId, span: Span) -> Checked<u32> {
        if let Type::Any | Type::Command(_) = self.types.kind(ty) {
            self.check_storable(ty, span)?;
        }
        match self.layout(ty) {
            Ok(layout) => Ok(layout.size),
            Err(Endless) => {
                let message = format!("the size of `{}` depends on itself", self.types.show(ty));
                self.fail(Code::CircularDefinition, span, message, "give the count as a number")
            }
        }
    }

    /// Makes sure that an aggregate's attributes are known, allowed, and in their places.
    pub fn lay_out(&mut self, id: AggregateId) -> Checked<()> {
        if let AggregateDeclaration {
            layout: Lazy::Done(_), attributes: Lazy::Done(result), ..
        } = self.declarations.aggregates[id]
        {
            return result;
        }
        let _ = self.layout(self.declarations.aggregates[id].ty);
        self.attributes(id)
    }

    /// Gives every type its layout, once nothing more can be added.
    pub fn lay_out_all(&mut self) {
        let all: Vec<_> = self.types.iter().map(|(ty, _)| ty).collect();
        for ty in all {
            self.types.layouts[ty] = self.layout(ty).unwrap_or(EMPTY);
        }
    }

    /// Refuses a text or array whose items are inline and too many.
    pub fn check_size(&mut self, ty: TypeId, span: Span) {
        if self.measure(ty).is_ok_and(|(size, _)| size > MAX_TYPE_SIZE) {
            self.too_large(span);
        }
    }

    pub fn too_large(&mut self, span: Span) -> Reported {
        let help = "keep so much data in a plain `TArray`, whose items have their own block";
        self.error(Code::TypeTooLarge, span, "this type is past the limit of 1 GiB", help)
    }

    fn layout(&mut self, ty: TypeId) -> Result<Layout, Endless> {
        let ty = self.types.bare(ty);
        if self.types.layouts[ty].align == 0 {
            let (size, align) = self.measure(ty)?;
            // Only a written type is refused; the compiler may add a null flag to the largest.
            let fits = size <= MAX_TYPE_SIZE + u64::from(WORD);
            self.types.layouts[ty] = if fits { Layout { size: size as u32, align } } else { EMPTY };
        }
        Ok(self.types.layouts[ty])
    }

    fn measure(&mut self, ty: TypeId) -> Result<(u64, u32), Endless> {
        let scalar = |size: u32| (u64::from(size), size.min(WORD));
        Ok(match self.types.kind(ty) {
            Type::Bool => scalar(1),
            Type::Float(Float::Single) => scalar(4),
            Type::Float(Float::Double) | Type::Weak(_) | Type::Ptr(_) => scalar(WORD),
            Type::Ref(_) if self.types.is_any_reference(ty) => scalar(3 * WORD),
            Type::Ref(_) if self.types.local_target(ty).is_some() => scalar(2 * WORD),
            Type::Ref(_) => scalar(WORD),
            Type::Nullable(inner) => {
                let Layout { size, align } = self.layout(inner)?;
                let flag = if self.types.referent(inner).is_some() { 0 } else { align };
                (u64::from(size + flag), align)
            }
            Type::Text(_, storage) => self.measure_stored(TypeId::U8, storage)?,
            Type::Array(item, storage) => self.measure_stored(item, storage)?,
            Type::Tuple(id) | Type::OneOf(id) | Type::Record(id) => {
                let Layout { size, align } = self.aggregate_layout(id)?;
                (u64::from(size), align)
            }
            Type::Error | Type::Nothing | Type::Any | Type::Command(_) | qualifiers!() => (0, 1),
            Type::Integer(_) | Type::Char | Type::Time | Type::Enum(_) => {
                self.types.integer(ty).map_or((0, 1), |integer| scalar(u32::from(integer.bits / 8)))
            }
        })
    }

    fn measure_stored(&mut self, item: TypeId, storage: Storage) -> Result<(u64, u32), Endless> {
        let (Storage::ConstantSize(count) | Storage::Preallocated(count)) = storage else {
            return Ok((u64::from(HEADER_SIZE), WORD));
        };
        let item = self.layout(item)?;
        let items = u64::from(item.size) * u64::from(count);
        Ok(match storage {
            Storage::ConstantSize(_) => (items, item.align),
            Storage::Preallocated(_)
            | Storage::Plain
            | Storage::UnchangingSize
            | Storage::Appended => {
                (u64::from(PREALLOCATED_ITEMS) + items.next_multiple_of(u64::from(WORD)), WORD)
            }
        })
    }

    fn aggregate_layout(&mut self, id: AggregateId) -> Result<Layout, Endless> {
        let AggregateDeclaration { ty, structure, namespace, ref layout, ref attributes, .. } =
            self.declarations.aggregates[id];
        let Some(structure) = structure else { return Ok(Layout { size: WORD, align: WORD }) };
        match (layout, attributes) {
            (Lazy::Done(_), _) => return Ok(self.types.layouts[ty]),
            (Lazy::Running, _) | (_, Lazy::Running) => return Err(Endless),
            _ => {}
        }
        let _ = self.attributes(id);
        self.declarations.aggregates[id].layout = Lazy::Running;
        self.types.layouts[ty] =
            self.within(namespace, |this| this.place_attributes(id, structure));
        self.declarations.aggregates[id].layout = Lazy::Done(Ok(()));
        Ok(self.types.layouts[ty])
    }

    fn place_attributes(&mut self, id: AggregateId, structure: &ast::Structure) -> Layout {
        if let ast::StructureKind::OneOf = structure.kind {
            return self.place_alternatives(id);
        }
        let is_record = matches!(structure.kind, ast::StructureKind::Record { .. });
        let (mut end, align) = if is_record { (u64::from(WORD), WORD) } else { (0, 1) };
        let mut inherited = 0;
        if let Some(base) = self.types.aggregates[id].base {
            let _ = self.lay_out(base);
            inherited = self.types.aggregates[base].attributes.len();
            for at in 0..inherited {
                let Attribute { ty, offset, .. } = self.types.aggregates[base].attributes[at];
                let attribute = &mut self.types.aggregates[id].attributes[at];
                (attribute.ty, attribute.offset) = (ty, offset);
                end = end.max(u64::from(offset) + u64::from(self.types.layout(ty).size));
            }
        }
        let count = self.types.aggregates[id].attributes.len();
        let mut own: Vec<_> =
            (inherited..count).map(|at| (at, self.attribute_layout(id, at, is_record))).collect();
        if !matches!(structure.kind, ast::StructureKind::Tuple { ordered: true }) {
            own.sort_by_key(|(_, layout)| Reverse(layout.align));
        }
        self.place_in_order(id, own, (end, align), structure.name.span).unwrap_or(EMPTY)
    }

    /// The alternatives overlap, and the tag follows the largest.
    fn place_alternatives(&mut self, id: AggregateId) -> Layout {
        let tag = u32::from(self.types.aggregates[id].tag().bits / 8);
        let (mut end, mut align) = (0, tag);
        for at in 0..self.types.aggregates[id].attributes.len() {
            let layout = self.attribute_layout(id, at, false);
            (end, align) = (end.max(layout.size), align.max(layout.align));
            let ty = self.types.aggregates[id].attributes[at].ty;
            if self.is_stack_only(ty) {
                let span = self.declarations.aggregates[id].fields[at].declared.ty.span;
                let help = "hold the value itself, or a reference to a record";
                self.error(
                    Code::InvalidDefinition,
                    span,
                    "an alternative cannot hold a local reference",
                    help,
                );
            }
        }
        let offset = end.next_multiple_of(tag);
        self.types.aggregates[id].tag_offset = offset;
        Layout { size: (offset + tag).next_multiple_of(align), align }
    }

    /// Places what a closure has captured.
    pub fn lay_out_captures(&mut self, ty: TypeId, span: Span) -> Checked<()> {
        let (Type::Tuple(id) | Type::Record(id)) = self.types.kind(ty) else { return Ok(()) };
        let is_boxed = self.types.class(ty) == Class::Boxed;
        let start = if is_boxed { (u64::from(CLOSURE_CODE + WORD), WORD) } else { (0, 1) };
        let mut own = Vec::new();
        for at in 0..self.types.aggregates[id].attributes.len() {
            let captured = self.types.aggregates[id].attributes[at].ty;
            self.size_of(captured, span)?;
            own.push((at, self.types.layout(captured)));
        }
        own.sort_by_key(|(_, layout)| Reverse(layout.align));
        self.types.layouts[ty] = self.place_in_order(id, own, start, span)?;
        Ok(())
    }

    /// Puts attributes, given by their ordinals, after what has this end and alignment.
    fn place_in_order(
        &mut self,
        id: AggregateId,
        own: Vec<(usize, Layout)>,
        (mut end, mut align): (u64, u32),
        span: Span,
    ) -> Checked<Layout> {
        for (at, layout) in own {
            end = end.next_multiple_of(u64::from(layout.align));
            self.types.aggregates[id].attributes[at].offset = end as u32;
            end += u64::from(layout.size);
            align = align.max(layout.align);
        }
        let size = end.next_multiple_of(u64::from(align));
        if size > MAX_TYPE_SIZE {
            return Err(self.too_large(span));
        }
        Ok(Layout { size: size as u32, align })
    }

    /// An attribute that cannot be in its owner is reported, and loses its type.
    fn attribute_layout(&mut self, id: AggregateId, at: usize, is_record: bool) -> Layout {
        let ty = self.types.aggregates[id].attributes[at].ty;
        let declared = self.declarations.aggregates[id].fields[at].declared;
        let layout = match self.layout(ty) {
            Ok(layout) if is_record => {
                self.check_record_attribute(id, declared, ty).map(|()| layout)
            }
            Ok(layout) => Ok(layout),
            Err(Endless) => {
                let name = &self.types.aggregates[id].name;
                let message = format!("the tuple `{name}` contains itself, so it has no size");
                let help = "hold it in a `TArray`, or make it a record and refer to it with `RefN`";
                self.fail(Code::EndlessTuple, declared.ty.span, message, help)
            }
        };
        layout.unwrap_or_else(|Reported| {
            self.types.aggregates[id].attributes[at].ty = TypeId::ERROR;
            EMPTY
        })
    }
}
