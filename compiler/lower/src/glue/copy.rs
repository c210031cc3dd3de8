//! Copying values, and overwriting those that cannot simply be replaced.

use klc_mir::{Held, Operation, Value, Values};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{Storage, Type, TypeId, qualifiers, references, scalars};

use crate::analysis::aliasing::AliasSet;
use crate::function::FunctionLowerer;
use crate::glue::Glue;
use crate::glue::destroy::Contents;

use crate::values::operand::{Form, Memory};
use crate::values::repr::Holding;
use crate::values::sequence::Sequence;

/// A literal array of up to this many bytes is copied at once. That costs as little as unsharing
/// it later, and spares every write to an array of its type the test.
const MAX_COPIED_LITERAL: u64 = 256;

impl FunctionLowerer<'_, '_> {
    /// A copy of a small value, which nobody answers for yet.
    pub fn copy_leaves(&mut self, ty: TypeId, leaves: &[Value], contents: Contents) -> Values {
        let holdings = &self.reprs.of(ty).holdings;
        let mut copy = Values::from(leaves);
        // Arrays come first: they can fail, and then nothing has been retained.
        let mut arrays = Vec::new();
        let reprs = self.reprs;
        let can_fail = |holding| {
            matches!(holding, Holding::Array { .. })
                || matches!(holding, Holding::OneOf(ty) if reprs.of(ty).has_array)
        };
        let mut left = holdings.iter().filter(|&&(_, holding)| can_fail(holding)).count();
        for &(at, holding) in holdings.iter().filter(|&&(_, holding)| can_fail(holding)) {
            left -= 1;
            if let Holding::OneOf(ty) = holding {
                let copied = self.copy_one_of(ty, &leaves[at..]);
                copy[at..at + copied.len()].copy_from_slice(&copied);
                arrays.extend(
                    (left > 0).then(|| self.adopt(ty, Form::Leaves(copied)).owned()).flatten(),
                );
            }
            let Holding::Array { item } = holding else { continue };
            if self.ir.known_bits(leaves[at + 1]) == Some(0) {
                copy[at] = self.ir.word(0u64);
                copy[at + 2] = self.ir.int(0);
                continue;
            }
            let header = self.copy_array(self.types.bare(item), &leaves[at..at + 3]);
            copy[at..at + 3].copy_from_slice(&header);
            if left > 0 {
                let (memory, owned) = self.temporary_header(Some(item));
                self.store_leaves(memory, &self.reprs.header(Some(item)), &header);
                arrays.push(owned);
            }
        }
        arrays.into_iter().rev().for_each(|owned| self.scopes.disown(&mut self.ir, Some(owned)));
        for &(at, holding) in holdings {
            let held = match holding {
                Holding::Record { nullable: false, .. } | Holding::Closure { nullable: false }
                    if contents == Contents::Value =>
                {
                    Held::Block(leaves[at])
                }
                Holding::Record { .. }
                | Holding::Closure { .. }
                | Holding::Weak
                | Holding::Holder => Held::Nullable(leaves[at]),
                Holding::Text => Held::Sequence { data: leaves[at], limit: leaves[at + 2] },
                Holding::OneOf(ty) if !can_fail(holding) => {
                    self.copy_one_of(ty, &leaves[at..]);
                    continue;
                }
                Holding::Array { .. } | Holding::OneOf(_) => continue,
            };
            if self.ir.known_bits(leaves[at]) != Some(0) {
                self.ir.effect(Operation::Retain(held));
            }
        }
        copy
    }

    /// The header of a copy of an array, which shares its block if it may.
    fn copy_array(&mut self, item: TypeId, header: &[Value]) -> Values {
        let repr = self.reprs.of(item);
        let known_size = self.ir.known_bits(header[1]).map(|count| count * u64::from(repr.size));
        let is_small = repr.bitwise() && known_size.is_some_and(|size| size <= MAX_COPIED_LITERAL);
        let is_fixed = self.ir.known_bits(header[2]) == Some(abi::LIMIT_FIXED.into());
        // Each local reference in an array holds its target, and must stop doing so with its array.
        if is_small || is_fixed || self.reprs.is_stack_only(item) {
            return self.call_glue(Glue::CopyArray(item), &header[..2]);
        }
        self.lowerer.note_shared(item);
        self.call_glue(Glue::ShareArray(item), header)
    }

    pub fn share_array_body(&mut self, item: TypeId) {
        let (header, copied) = (self.ir.parameters(), self.ir.cold_block());
        let (any, empty) = (self.ir.is_not_zero(header[1]), self.ir.hot_block());
        self.in_block(empty, 0, |this| {
            let zeros = [this.ir.word(0u64), this.ir.int(0), this.ir.int(0)];
            this.return_values(&zeros);
        });
        self.proceed_if(any, empty);
        let shared = self.ir.call_runtime(RuntimeFunction::ShareArray, &[header[0], header[2]])[0];
        let shared = self.ir.is_not_zero(shared);
        self.proceed_if(shared, copied);
        self.return_values(&header);
        self.switch_to(copied);
        let copy = self.call_glue(Glue::CopyArray(item), &header[..2]);
        self.return_values(&copy);
    }

    /// The body of `TypeInfo::copy_items`.
    pub fn copy_items_body(&mut self, item: TypeId) {
        let parameters = self.ir.parameters();
        let (header, limit) = (Memory::from(parameters[0]), self.ir.int(0));
        let from = Sequence { item: Some(item), data: parameters[1], count: parameters[2], limit };
        let data = self.load_leaf(header, &self.reprs.header(Some(item))[0]);
        self.fill_header(header, data, from);
        self.return_values(&[]);
    }

    /// Copies into memory that holds nothing, and still does if this fails.
    pub fn copy_memory(&mut self, ty: TypeId, to: Memory, from: Memory) {
        match self.form_at(ty, from) {
            Form::Leaves(leaves) => {
                // The unused slots of a collection are zeros, whatever their type.
                let copy = Form::Leaves(self.copy_leaves(ty, &leaves, Contents::ValueOrZeros));
                self.put_bits(to, ty, &copy);
            }
            form if self.reprs.of(ty).bitwise() => self.put_bits(to, ty, &form),
            Form::Memory(_) | Form::Default => {
                let arguments = [self.ir.resolve(to.pointer), self.ir.resolve(from.pointer)];
                self.call_glue(Glue::Copy(self.types.bare(ty)), &arguments);
            }
        }
    }

    /// Copies items to the start of `to`. After each, `progress` is told how many there are.
    pub fn copy_items(&mut self, to: Value, from: Sequence, progress: impl Fn(&mut Self, Value)) {
        match from.item.filter(|&item| !self.reprs.of(item).bitwise()) {
            Some(item) => self.for_each(from.count, |this, ordinal| {
                let (to, from) = (
                    this.item_at(to, Some(item), ordinal),
                    this.item_at(from.data, Some(item), ordinal),
                );
                this.copy_memory(item, to, from);
                let done = this.ir.add_constant(ordinal, 1);
                progress(this, done);
            }),
            None => {
                let size = self.bytes_of(from.item, from.count);
                self.ir.copy_bytes(
                    to.into(),
                    from.data.into(),
                    size,
                    self.reprs.item_region(from.item),
                );
                progress(self, from.count);
            }
        }
    }

    /// Copies items into a header that has room for them, and keeps its count right.
    pub fn fill_header(&mut self, header: Memory, data: Value, from: Sequence) {
        let [_, count, _] = self.reprs.header(from.item);
        self.copy_items(data, from, |this, done| this.store_leaf(header, &count, done));
    }

    pub fn copy_array_body(&mut self, item: TypeId) {
        let parameters = self.ir.parameters();
        let from = Sequence {
            item: Some(item),
            data: parameters[0],
            count: parameters[1],
            limit: self.ir.int(0),
        };
        let (header, owned) = self.temporary_header(Some(item));
        let any = self.ir.is_not_zero(from.count);
        self.when(any, |this| {
            let data = this.preallocate(header, Some(item), from.count);
            this.fill_header(header, data, from);
        });
        self.scopes.disown(&mut self.ir, Some(owned));
        let copy = self.load_leaves(header, &self.reprs.header(Some(item)));
        self.return_values(&copy);
    }

    pub fn copy_body(&mut self, ty: TypeId) {
        let parameters = self.ir.parameters();
        let (to, from) = (Memory::from(parameters[0]), Memory::from(parameters[1]));
        if let Type::OneOf(_) = self.types.kind(ty) {
            self.for_each_part(ty, [from, to], |this, part, [from, to]| {
                this.copy_memory(part, to, from)
            });
            let tag = self.tag_at(ty, from);
            self.store_leaf(to, &self.reprs.tag(ty), tag);
            return self.return_values(&[]);
        }
        // Zeros can be released, so a copy that fails half-way is released whole. It leaves zeros
        // again, since it may be a part of a larger copy that is released next.
        if self.reprs.of(ty).drops {
            self.clear(ty, to);
            let failed = self.new_landing_pad(0);
            let outer = self.landing_pad.replace(failed).expect("a copy can fail");
            self.in_block(failed.onward, 0, |this| {
                this.release_at(ty, to, Contents::ValueOrZeros);
                this.clear(ty, to);
                this.ir.jump(outer.onward, &[]);
            });
        }
        if let Type::Text(_, Storage::Preallocated(_)) | Type::Array(_, Storage::Preallocated(_)) =
            self.types.kind(ty)
        {
            let source = self.sequence_at(ty, from);
            let data = self.start_preallocated(ty, to);
            self.fill_header(to, data, source);
        } else {
            self.for_each_part(ty, [to, from], |this, part, [to, from]| {
                this.copy_memory(part, to, from)
            });
            self.copy_flag(ty, to, from);
        }
        self.return_values(&[]);
    }

    /// Moves a value over another, in place, so that references into it stay good.
    pub fn overwrite_body(&mut self, ty: TypeId) {
        let parameters = self.ir.parameters();
        let (to, from) = (Memory::from(parameters[0]), Memory::from(parameters[1]));
        if let Type::Text(_, Storage::Preallocated(_)) | Type::Array(_, Storage::Preallocated(_)) =
            self.types.kind(ty)
        {
            let kind = self.sequence_type_number(self.reprs.item_type(ty));
            let arguments = [
                self.open_header(ty, to).pointer.base,
                self.open_header(ty, from).pointer.base,
                kind,
            ];
            self.ir.call_runtime(RuntimeFunction::Assign, &arguments);
        } else if let Type::OneOf(_) = self.types.kind(ty) {
            // Nothing refers into an alternative.
            self.release_at(ty, to, Contents::ValueOrZeros);
            self.put_bits(to, ty, &Form::Memory(from));
        } else {
            self.for_each_part(ty, [to, from], |this, part, [to, from]| {
                let form = this.borrow_at(part, from, AliasSet::NONE).form;
                this.overwrite(part, to, &form);
            });
            self.copy_flag(ty, to, from);
        }
        self.return_values(&[]);
    }

    fn copy_flag(&mut self, ty: TypeId, to: Memory, from: Memory) {
        if let Some(inner) = self.reprs.nullable_value(ty) {
            let flag = self.reprs.flag(inner);
            let present = self.load_leaf(from, &flag);
            self.store_leaf(to, &flag, present);
        }
    }

    /// Visits the attributes of a tuple or record, the items of an inline array, the contents of a
    /// `Nullable`, or the alternative of a one-of tuple, in several values at once. The first value
    /// says how many items there are, and which alternative.
    pub fn for_each_part<const N: usize>(
        &mut self,
        ty: TypeId,
        values: [Memory; N],
        mut visit: impl FnMut(&mut Self, TypeId, [Memory; N]),
    ) {
        match self.types.kind(ty) {
            Type::Tuple(id) | Type::Record(id) => {
                for (ordinal, attribute) in self.types.aggregates[id].attributes.iter().enumerate()
                {
                    let parts =
                        values.map(|value| self.reprs.attribute_at(id, ordinal as u32, value));
                    visit(self, attribute.ty, parts);
                }
            }
            Type::Nullable(inner) => visit(self, inner, values),
            Type::OneOf(_) => self.for_held_alternative(ty, values[0], |this, id, ordinal| {
                let part = this.types.aggregates[id].attributes[ordinal as usize].ty;
                if part != TypeId::NOTHING {
                    visit(
                        this,
                        part,
                        values.map(|value| this.reprs.attribute_at(id, ordinal, value)),
                    );
                }
            }),
            Type::Array(item, _) => {
                let sequences = values.map(|value| self.sequence_at(ty, value));
                self.for_each(sequences[0].count, |this, ordinal| {
                    let items =
                        sequences.map(|sequence| this.item_at(sequence.data, Some(item), ordinal));
                    visit(this, item, items);
                });
            }
            Type::Text(..)
            | Type::Any
            | Type::Command(_)
            | scalars!()
            | references!()
            | qualifiers!() => {
                unreachable!("this type has no parts")
            }
        }
    }
}
