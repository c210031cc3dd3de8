//! Values on their way from one place to another, and who answers for them.

use klc_mir::{Destroyer, Held, Operation, Owned, Pointer, Region, Value, Values};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::TypeId;

use crate::analysis::aliasing::AliasSet;
use crate::function::{FunctionLowerer, one};
use crate::glue::Glue;
use crate::glue::destroy::Contents;
use crate::scopes::Ownership;
use crate::values::repr::Leaf;

#[derive(Clone)]
pub struct Operand {
    pub ty: TypeId,
    pub form: Form,
    pub claim: Claim,
}

#[derive(Clone)]
pub enum Form {
    /// A small value.
    Leaves(Values),
    /// A large one.
    Memory(Memory),
    /// The default of a large type, when it holds no literal array.
    Default,
}

#[derive(Clone, Copy)]
pub enum Claim {
    /// It needs no release, and nothing can change it.
    Free,
    /// A temporary, which may be moved.
    Owned(Owned),
    /// Someone else's, and good until this memory is written.
    Borrowed(AliasSet),
    /// Borrowed from a local, of this type, that has no more use for it: it may be moved out.
    LastUse(AliasSet, TypeId, Memory),
    /// A borrowed text that may be in inline storage, which cannot be shared.
    Unshareable(AliasSet),
}

/// An address, with what is known of the other ways to reach it.
#[derive(Clone, Copy)]
pub struct Memory {
    pub pointer: Pointer,
    /// The part of its region; none behind a `Ptr`, which may alias anything.
    pub part: Option<u32>,
}

impl Operand {
    pub fn scalar(ty: TypeId, value: Value) -> Operand {
        Operand::free(ty, one(value))
    }

    pub fn free(ty: TypeId, leaves: Values) -> Operand {
        Operand { ty, form: Form::Leaves(leaves), claim: Claim::Free }
    }

    pub fn leaves(&self) -> &Values {
        match &self.form {
            Form::Leaves(leaves) => leaves,
            Form::Memory(_) | Form::Default => unreachable!("a large value has no leaves"),
        }
    }

    pub fn first(&self) -> Value {
        self.leaves()[0]
    }

    pub fn depends_on(&self) -> AliasSet {
        match self.claim {
            Claim::Borrowed(depends_on)
            | Claim::Unshareable(depends_on)
            | Claim::LastUse(depends_on, ..) => depends_on,
            Claim::Free | Claim::Owned(_) => AliasSet::NONE,
        }
    }

    pub fn owned(&self) -> Option<Owned> {
        match self.claim {
            Claim::Owned(owned) => Some(owned),
            Claim::Free | Claim::Borrowed(_) | Claim::LastUse(..) | Claim::Unshareable(_) => None,
        }
    }

    /// The same value, left with its present owner.
    pub fn borrowed(&self) -> Operand {
        let claim = match self.claim {
            Claim::Owned(_) | Claim::LastUse(..) => Claim::Borrowed(self.depends_on()),
            Claim::Free | Claim::Borrowed(_) | Claim::Unshareable(_) => self.claim,
        };
        Operand { claim, ..self.clone() }
    }
}

impl Memory {
    pub fn at(self, offset: u32) -> Memory {
        Memory { pointer: self.pointer.at(offset), ..self }
    }

    pub fn in_part(self, part: u32) -> Memory {
        Memory { part: self.part.map(|_| part), ..self }
    }

    pub fn region(self, leaf: &Leaf) -> Region {
        self.part.map_or(Region::ANY, |part| leaf.region_in(part))
    }
}

impl<T: Into<Pointer>> From<T> for Memory {
    fn from(pointer: T) -> Memory {
        Memory { pointer: pointer.into(), part: Some(0) }
    }
}

impl FunctionLowerer<'_, '_> {
    pub fn slot_for(&mut self, ty: TypeId) -> Memory {
        let repr = self.reprs.of(ty);
        self.ir.slot(repr.size, repr.align).into()
    }

    pub fn load_leaf(&mut self, memory: Memory, leaf: &Leaf) -> Value {
        self.ir.load_at(leaf.scalar, memory.pointer.at(leaf.offset), memory.region(leaf))
    }

    pub fn store_leaf(&mut self, memory: Memory, leaf: &Leaf, value: Value) {
        self.ir.store_at(memory.pointer.at(leaf.offset), memory.region(leaf), value);
    }

    pub fn load_leaves(&mut self, memory: Memory, leaves: &[Leaf]) -> Values {
        leaves.iter().map(|leaf| self.load_leaf(memory, leaf)).collect()
    }

    pub fn store_leaves(&mut self, memory: Memory, leaves: &[Leaf], values: &[Value]) {
        debug_assert_eq!(leaves.len(), values.len());
        leaves.iter().zip(values).for_each(|(leaf, &value)| self.store_leaf(memory, leaf, value));
    }

    /// The value in memory: a small one as it is now, a large one where it is.
    pub fn form_at(&mut self, ty: TypeId, memory: Memory) -> Form {
        match &self.reprs.of(ty).leaves {
            Some(leaves) => Form::Leaves(self.load_leaves(memory, leaves)),
            None => Form::Memory(memory),
        }
    }

    pub fn borrow_at(&mut self, ty: TypeId, memory: Memory, depends_on: AliasSet) -> Operand {
        let form = self.form_at(ty, memory);
        let snapshot = matches!(form, Form::Leaves(_)) && !self.reprs.of(ty).drops;
        Operand {
            ty,
            form,
            claim: if snapshot { Claim::Free } else { Claim::Borrowed(depends_on) },
        }
    }

    /// Answers for a value that nobody else does.
    pub fn adopt(&mut self, ty: TypeId, form: Form) -> Operand {
        let ownership = match &form {
            _ if !self.reprs.of(ty).drops => None,
            Form::Leaves(leaves) => Some(Ownership::Leaves(ty, leaves.clone())),
            Form::Memory(memory) => Some(Ownership::Memory(ty, *memory)),
            Form::Default => None,
        };
        let claim = ownership.map_or(Claim::Free, |ownership| {
            Claim::Owned(self.scopes.own(&mut self.ir, self.scopes.temporaries, ownership))
        });
        Operand { ty, form, claim }
    }

    /// Answers for whatever is in memory when the scope ends.
    pub fn own_memory(&mut self, scope: u32, ty: TypeId, memory: Memory) -> Option<Owned> {
        self.reprs
            .of(ty)
            .drops
            .then(|| self.scopes.own(&mut self.ir, scope, Ownership::Memory(ty, memory)))
    }

    /// A value that can be moved: a copy, unless it is a temporary already.
    pub fn own(&mut self, operand: Operand) -> Operand {
        let form = match (&operand.form, operand.claim) {
            (_, Claim::Free | Claim::Owned(_)) | (Form::Default, _) => return operand,
            (form, Claim::LastUse(_, ty, local)) => {
                let form = if let Form::Memory(from) = form {
                    self.snapshot(operand.ty, *from)
                } else {
                    form.clone()
                };
                self.clear(ty, local);
                form
            }
            (Form::Leaves(header), Claim::Unshareable(_)) => {
                let copy = self.ir.slot(abi::HEADER_SIZE, 8);
                self.try_runtime(
                    RuntimeFunction::CopyText,
                    &[copy.base, header[0], header[1], header[2]],
                );
                self.form_at(operand.ty, copy.into())
            }
            (Form::Leaves(leaves), _) => {
                Form::Leaves(self.copy_leaves(operand.ty, leaves, Contents::Value))
            }
            (Form::Memory(from), _) => {
                let copy = self.slot_for(operand.ty);
                self.copy_memory(operand.ty, copy, *from);
                Form::Memory(copy)
            }
        };
        self.adopt(operand.ty, form)
    }

    /// A value that `put` and `assign` can take, after code that writes `later` has run.
    pub fn make_storable(
        &mut self,
        operand: Operand,
        later: impl FnOnce(&mut Self) -> AliasSet,
    ) -> Operand {
        if self.reprs.of(operand.ty).bitwise() {
            self.stabilise(operand, later)
        } else {
            self.own(operand)
        }
    }

    /// A value that is still the same after code that writes `later` has run.
    pub fn stabilise(
        &mut self,
        operand: Operand,
        later: impl FnOnce(&mut Self) -> AliasSet,
    ) -> Operand {
        let depends_on = operand.depends_on();
        if depends_on != AliasSet::NONE && depends_on.overlaps(later(self)) {
            self.own(operand)
        } else {
            operand
        }
    }

    /// Moves or copies a value into memory that holds nothing.
    pub fn put(&mut self, to: Memory, operand: Operand) {
        if let (Form::Memory(from), Claim::Borrowed(_)) = (&operand.form, operand.claim) {
            return self.copy_memory(operand.ty, to, *from);
        }
        let operand = self.own(operand);
        self.scopes.disown(&mut self.ir, operand.owned());
        self.put_bits(to, operand.ty, &operand.form);
    }

    pub fn put_bits(&mut self, to: Memory, ty: TypeId, form: &Form) {
        let repr = self.reprs.of(ty);
        match form {
            Form::Leaves(values) => {
                self.store_leaves(to, repr.leaves.as_deref().unwrap_or_default(), values)
            }
            Form::Memory(from) => {
                let size = self.ir.word(repr.size);
                self.ir.copy_bytes(to.pointer, from.pointer, size, Region::ANY);
            }
            Form::Default => self.write_default(ty, to),
        }
    }

    /// Moves or copies a value over the one in memory, which is then released.
    pub fn replace(&mut self, to: Memory, operand: Operand) {
        let (ty, repr) = (operand.ty, self.reprs.of(operand.ty));
        if repr.bitwise() {
            return self.put_bits(to, ty, &operand.form);
        }
        let operand = self.own(operand);
        let operand = if repr.preallocated { self.spill(operand).0 } else { operand };
        self.scopes.disown(&mut self.ir, operand.owned());
        self.overwrite(ty, to, &operand.form);
    }

    /// The heart of `replace`, for a value that nobody answers for.
    pub fn overwrite(&mut self, ty: TypeId, to: Memory, form: &Form) {
        match (self.reprs.of(ty).preallocated, form) {
            (true, Form::Memory(from)) => {
                let arguments = [self.ir.resolve(to.pointer), self.ir.resolve(from.pointer)];
                self.call_glue(Glue::Overwrite(self.types.bare(ty)), &arguments);
            }
            (_, Form::Leaves(_)) => {
                let old = self.form_at(ty, to);
                self.put_bits(to, ty, form);
                self.release(ty, &old, Contents::ValueOrZeros);
            }
            _ => {
                self.release(ty, &Form::Memory(to), Contents::ValueOrZeros);
                self.put_bits(to, ty, form);
            }
        }
    }

    /// Moves the value out of memory, leaving zeros if it held anything.
    pub fn take(&mut self, ty: TypeId, from: Memory) -> Operand {
        let operand = self.move_out(ty, from);
        if self.reprs.of(ty).drops {
            self.clear(ty, from);
        }
        operand
    }

    /// Moves the value out of memory, which then holds nothing.
    pub fn move_out(&mut self, ty: TypeId, from: Memory) -> Operand {
        let form = self.snapshot(ty, from);
        self.adopt(ty, form)
    }

    /// The bits that are in memory now.
    pub fn snapshot(&mut self, ty: TypeId, from: Memory) -> Form {
        let form = self.form_at(ty, from);
        let Form::Memory(_) = form else { return form };
        let copy = self.slot_for(ty);
        self.put_bits(copy, ty, &form);
        Form::Memory(copy)
    }

    pub fn clear(&mut self, ty: TypeId, memory: Memory) {
        let repr = self.reprs.of(ty);
        match &repr.leaves {
            Some(leaves) => leaves.iter().for_each(|leaf| {
                let zero = self.ir.bits(leaf.scalar, 0);
                self.store_leaf(memory, leaf, zero);
            }),
            None => self.ir.zero_bytes(memory.pointer, repr.size),
        }
    }

    /// Gives a value an address. A temporary is then released as whatever is left there.
    pub fn spill(&mut self, mut operand: Operand) -> (Operand, Memory) {
        if let Form::Memory(memory) = operand.form {
            return (operand, memory);
        }
        let memory = self.slot_for(operand.ty);
        self.put_bits(memory, operand.ty, &operand.form);
        if let Form::Default = operand.form {
            operand.form = Form::Memory(memory);
        }
        if let Claim::Owned(_) | Claim::Free = operand.claim {
            self.scopes.disown(&mut self.ir, operand.owned());
            operand.claim = self
                .own_memory(self.scopes.temporaries, operand.ty, memory)
                .map_or(Claim::Free, Claim::Owned);
        }
        (operand, memory)
    }

    /// The address of a value that is only read.
    pub fn address_of(&mut self, operand: &Operand) -> Value {
        let memory = self.memory_of(operand);
        self.ir.resolve(memory.pointer)
    }

    pub fn memory_of(&mut self, operand: &Operand) -> Memory {
        if let Form::Memory(memory) = operand.form {
            return memory;
        }
        let memory = self.slot_for(operand.ty);
        self.put_bits(memory, operand.ty, &operand.form);
        memory
    }

    /// Keeps a block alive, and its array in use, until the current scope ends.
    pub fn hold(&mut self, held: Held) {
        self.ir.effect(Operation::Retain(held));
        let scope = self.scopes.current();
        self.scopes.own(&mut self.ir, scope, Ownership::Hold(held));
    }

    /// Spells out a `Drop`, with no branches.
    pub fn release_owned(&mut self, owned: Owned) {
        match self.scopes.ownership(owned) {
            Ownership::Leaves(ty, leaves) => {
                self.release(ty, &Form::Leaves(leaves), Contents::Value)
            }
            Ownership::Memory(ty, memory) => {
                let form = self.form_at(ty, memory);
                self.release(ty, &form, Contents::ValueOrZeros);
            }
            Ownership::Header(item, memory) => {
                let header = self.load_leaves(memory, &self.reprs.header(item));
                self.release_sequence(item, &header);
            }
            Ownership::Hold(held) => {
                self.ir.effect(Operation::Release(held, Destroyer::ByType, self.destroy_depth))
            }
            Ownership::Error(error) => {
                self.ir.call_runtime(RuntimeFunction::DropError, &[error.base]);
            }
        }
    }
}
