//! One-of tuples: the bytes of one alternative, and then a tag that says which.
//!
//! A small one travels as words that any alternative is packed into, and the tag. Those words are
//! loaded and stored in `Region::ANY`, since the same bytes are also reached as the alternative's
//! own types. Its copies and releases need no branch: a part that its tag rules out is made zeros.

use klc_mir::{
    Binary, Condition, Destroyer, Held, Operation, Scalar, Switch, Terminator, Unary, Value, Values,
};
use klc_typed::{AggregateId, Alternative, Type, TypeId};

use crate::abi::sites::Fault;
use crate::function::FunctionLowerer;
use crate::glue::Glue;
use crate::glue::destroy::Contents;
use crate::values::operand::{Claim, Form, Memory, Operand};
use crate::values::repr::{Holding, Leaf};

/// Something to count that several alternatives may have at one offset.
struct CountedPart {
    /// None for references to blocks of different types.
    ty: Option<TypeId>,
    is_block: bool,
    offset: u32,
    /// In ascending order.
    alternatives: Vec<u32>,
}

impl FunctionLowerer<'_, '_> {
    pub fn tag_of(&mut self, operand: &Operand) -> Value {
        match &operand.form {
            Form::Leaves(leaves) => leaves[leaves.len() - 1],
            Form::Memory(memory) => self.tag_at(operand.ty, *memory),
            Form::Default => self.ir.bits(self.reprs.tag(operand.ty).scalar, 0),
        }
    }

    pub fn tag_at(&mut self, ty: TypeId, memory: Memory) -> Value {
        self.load_leaf(memory, &self.reprs.tag(ty))
    }

    pub fn store_tag(&mut self, ty: TypeId, memory: Memory, ordinal: u32) {
        let leaf = self.reprs.tag(ty);
        let tag = self.ir.bits(leaf.scalar, ordinal.into());
        self.store_leaf(memory, &leaf, tag);
    }

    pub fn require_alternative(&mut self, tag: Value, which: Alternative) {
        if !which.is_known {
            let holds = self.ir.compare_constant(Condition::Equal, tag, which.ordinal.into());
            self.require(holds, Fault::OtherAlternative);
        }
    }

    /// The tuple that holds `value` as this alternative.
    pub fn inject(&mut self, ty: TypeId, ordinal: u32, value: Operand) -> Operand {
        let value = self.make_shareable(value);
        if self.reprs.of(ty).leaves.is_some() {
            let leaves = self.pack(ty, ordinal, value.leaves());
            return Operand { ty, form: Form::Leaves(leaves), claim: value.claim };
        }
        let memory = self.slot_for(ty);
        self.put(self.reprs.attribute_at(self.reprs.one_of(ty), ordinal, memory), value);
        self.store_tag(ty, memory, ordinal);
        self.adopt(ty, Form::Memory(memory))
    }

    /// An alternative of a small tuple that is borrowed, with no way through memory.
    pub fn project(&mut self, whole: &Operand, which: Alternative, ty: TypeId) -> Operand {
        let tag = self.tag_of(whole);
        self.require_alternative(tag, which);
        let form = Form::Leaves(self.unpack(whole.ty, whole.leaves(), ty, 0));
        let claim = if self.reprs.of(ty).drops { whole.borrowed().claim } else { Claim::Free };
        Operand { ty, form, claim }
    }

    /// The leaves of a small tuple, from those of an alternative.
    pub fn pack(&mut self, ty: TypeId, ordinal: u32, values: &[Value]) -> Values {
        let (tag, words) = self.small_leaves(ty).split_last().expect("it has a tag");
        let alternative =
            self.types.aggregates[self.reprs.one_of(ty)].attributes[ordinal as usize].ty;
        let mut packed: Vec<Option<Value>> = vec![None; words.len()];
        for (leaf, &value) in self.small_leaves(alternative).iter().zip(values) {
            let (at, shift) = word_of(words, leaf.offset);
            let bits = match leaf.scalar.is_float() {
                true => {
                    self.ir.unary(Unary::Reinterpret, integer_of_size(leaf.scalar.bytes()), value)
                }
                false => value,
            };
            let mut bits = self.ir.resize_unsigned(bits, words[at].scalar);
            if shift != 0 {
                bits = self.ir.with_constant(Binary::ShiftUp, bits, shift);
            }
            packed[at] =
                Some(packed[at].map_or(bits, |rest| self.ir.binary(Binary::Or, rest, bits)));
        }
        let filled = packed.into_iter().zip(words);
        let mut leaves: Values = filled
            .map(|(value, word)| value.unwrap_or_else(|| self.ir.bits(word.scalar, 0)))
            .collect();
        leaves.push(self.ir.bits(tag.scalar, ordinal.into()));
        leaves
    }

    /// Runs `visit` for the alternative that the tuple in memory holds.
    pub fn for_held_alternative(
        &mut self,
        ty: TypeId,
        memory: Memory,
        mut visit: impl FnMut(&mut Self, AggregateId, u32),
    ) {
        let (id, value) = (self.reprs.one_of(ty), self.tag_at(ty, memory));
        let count = self.types.aggregates[id].attributes.len();
        let (blocks, after): (Vec<_>, _) =
            ((0..count).map(|_| self.ir.new_block()).collect(), self.ir.new_block());
        let cases = (0..).zip(blocks.iter().copied()).skip(1).collect();
        self.ir.end(Terminator::Switch(Box::new(Switch { value, cases, default: blocks[0] })));
        for (ordinal, block) in (0..).zip(blocks) {
            self.switch_to(block);
            visit(self, id, ordinal);
            self.ir.jump(after, &[]);
        }
        self.switch_to(after);
    }

    /// A copy of a small tuple, which nobody answers for yet. Only one with arrays can fail.
    /// `leaves` starts with its own.
    pub fn copy_one_of(&mut self, ty: TypeId, leaves: &[Value]) -> Values {
        let leaves = &leaves[..self.small_leaves(ty).len()];
        let attributes = &self.types.aggregates[self.reprs.one_of(ty)].attributes;
        let has_array = |ordinal: &u32| self.reprs.of(attributes[*ordinal as usize].ty).has_array;
        let (with_arrays, others): (Vec<_>, Vec<_>) =
            (0..attributes.len() as u32).partition(has_array);
        if with_arrays.is_empty() {
            return self.retain_alternatives(ty, leaves, &others);
        }
        let holds_array = self.is_among(ty, leaves[leaves.len() - 1], &with_arrays);
        self.either(holds_array, |this, holds_array| {
            if !holds_array {
                return this.retain_alternatives(ty, leaves, &others);
            }
            let (from, to) = (this.memory_of(&Operand::free(ty, leaves.into())), this.slot_for(ty));
            this.clear(ty, to);
            this.call_glue(Glue::Copy(this.types.bare(ty)), &[to.pointer.base, from.pointer.base]);
            this.load_leaves(to, this.small_leaves(ty))
        })
    }

    /// Releases a small tuple, with no branches.
    /// `leaves` starts with its own.
    pub fn release_one_of(&mut self, ty: TypeId, leaves: &[Value]) {
        let leaves = &leaves[..self.small_leaves(ty).len()];
        let count = self.types.aggregates[self.reprs.one_of(ty)].attributes.len() as u32;
        for part in self.counted_parts(ty, &Vec::from_iter(0..count)) {
            let held = self.held_part(ty, leaves, &part);
            match part.ty {
                Some(ty) => self.release(ty, &Form::Leaves(held), Contents::ValueOrZeros),
                None => {
                    let block = Held::Nullable(held[0]);
                    self.ir.effect(Operation::Release(
                        block,
                        Destroyer::ByType,
                        self.destroy_depth,
                    ));
                }
            }
        }
    }

    fn retain_alternatives(&mut self, ty: TypeId, leaves: &[Value], ordinals: &[u32]) -> Values {
        for part in self.counted_parts(ty, ordinals) {
            let held = self.held_part(ty, leaves, &part);
            match part.ty.filter(|_| !part.is_block) {
                Some(ty) => drop(self.copy_leaves(ty, &held, Contents::ValueOrZeros)),
                None => self.ir.effect(Operation::Retain(Held::Nullable(held[0]))),
            }
        }
        leaves.into()
    }

    /// The leaves of a part. Unless the tuple has it now, they hold nothing.
    fn held_part(&mut self, ty: TypeId, leaves: &[Value], part: &CountedPart) -> Values {
        let is_held = self.is_among(ty, leaves[leaves.len() - 1], &part.alternatives);
        let own = part.ty.unwrap_or(TypeId::U64);
        let mut values = self.unpack(ty, leaves, own, part.offset);
        // A header whose limit, its last leaf, is zero has no block.
        let first = if self.types.storage(own).is_some() { values.len() - 1 } else { 0 };
        for value in &mut values[first..] {
            let zero = self.ir.like(*value, 0);
            *value = self.ir.select(is_held, *value, zero);
        }
        values
    }

    /// The leaves of the value of type `part` that is at `offset` in a small tuple.
    fn unpack(&mut self, ty: TypeId, leaves: &[Value], part: TypeId, offset: u32) -> Values {
        let words = self.small_leaves(ty);
        let unpack = |leaf: &Leaf| {
            let (at, shift) = word_of(words, offset + leaf.offset);
            let mut bits = leaves[at];
            if shift != 0 {
                bits = self.ir.with_constant(Binary::ShiftDownUnsigned, bits, shift);
            }
            let bits = self.ir.resize_unsigned(bits, integer_of_size(leaf.scalar.bytes()));
            if leaf.scalar.is_float() {
                self.ir.unary(Unary::Reinterpret, leaf.scalar, bits)
            } else {
                bits
            }
        };
        self.reprs.of(part).leaves.iter().flatten().map(unpack).collect()
    }

    /// Whether the tag is one of these, which are in ascending order.
    fn is_among(&mut self, ty: TypeId, tag: Value, ordinals: &[u32]) -> Value {
        let count = self.types.aggregates[self.reprs.one_of(ty)].attributes.len();
        let runs: Vec<_> = ordinals.chunk_by(|a, b| a + 1 == *b).collect();
        if runs.len() > 1 && count <= 64 {
            let set = ordinals.iter().fold(0u64, |set, ordinal| set | 1 << ordinal);
            let (set, tag) = (self.ir.word(set), self.ir.resize_unsigned(tag, Scalar::I64));
            let shifted = self.ir.binary(Binary::ShiftDownUnsigned, set, tag);
            let bit = self.ir.with_constant(Binary::And, shifted, 1);
            return self.ir.is_not_zero(bit);
        }
        let mut any = None;
        for run in runs {
            let (first, last) = (u64::from(run[0]), u64::from(run[run.len() - 1]));
            let inside = if run.len() == count {
                self.ir.truth(true)
            } else if first == last {
                self.ir.compare_constant(Condition::Equal, tag, first)
            } else {
                let distance = self.ir.with_constant(Binary::Subtract, tag, first);
                self.ir.compare_constant(Condition::LessEqualUnsigned, distance, last - first)
            };
            any = Some(any.map_or(inside, |any| self.ir.binary(Binary::Or, any, inside)));
        }
        any.expect("there is at least one")
    }

    fn counted_parts(&self, ty: TypeId, ordinals: &[u32]) -> Vec<CountedPart> {
        let mut parts: Vec<CountedPart> = Vec::new();
        for &ordinal in ordinals {
            let alternative =
                &self.types.aggregates[self.reprs.one_of(ty)].attributes[ordinal as usize];
            let mut pending = vec![(alternative.ty, 0)];
            while let Some((ty, offset)) = pending.pop() {
                let (ty, repr) = (self.types.bare(ty), self.reprs.of(ty));
                if let Type::Tuple(id) = self.types.kind(ty) {
                    let attributes = self.types.aggregates[id].attributes.iter();
                    pending.extend(attributes.map(|it| (it.ty, offset + it.offset)));
                } else if let Some(inner) = self.reprs.nullable_value(ty) {
                    pending.push((inner, offset));
                } else if let [(_, holding)] = repr.holdings[..] {
                    let is_block =
                        matches!(holding, Holding::Record { .. } | Holding::Closure { .. });
                    let is_alike = |it: &&mut CountedPart| {
                        it.offset == offset && (it.ty == Some(ty) || (is_block && it.is_block))
                    };
                    match parts.iter_mut().find(is_alike) {
                        Some(part) => {
                            part.ty = part.ty.filter(|&known| known == ty);
                            part.alternatives.push(ordinal);
                        }
                        None => parts.push(CountedPart {
                            ty: Some(ty),
                            is_block,
                            offset,
                            alternatives: vec![ordinal],
                        }),
                    }
                }
            }
        }
        parts
    }
}

impl<'p> FunctionLowerer<'_, 'p> {
    fn small_leaves(&self, ty: TypeId) -> &'p [Leaf] {
        self.reprs.of(ty).leaves.as_deref().expect("this is small")
    }
}

pub fn integer_of_size(bytes: u32) -> Scalar {
    match bytes {
        1 => Scalar::I8,
        2 => Scalar::I16,
        4 => Scalar::I32,
        _ => Scalar::I64,
    }
}

/// The word that has the byte at this offset, and that byte's lowest bit. Every target is
/// little-endian.
fn word_of(words: &[Leaf], offset: u32) -> (usize, u64) {
    let at = words.partition_point(|word| word.offset <= offset) - 1;
    (at, u64::from(offset - words[at].offset) * 8)
}
