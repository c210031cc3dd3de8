//! Slots, addresses, loads, stores and copies.
//!
//! No access gets a Cranelift alias region: those must partition memory for a whole function,
//! and a block that is freed and allocated again changes its MIR region on the way.

use std::mem::offset_of;

use cranelift_codegen::ir::{
    self, GlobalValueData, InstBuilder, LibCall, MemFlagsData, StackSlotData, StackSlotKind, types,
};
use klc_mir::{Access, Constant, Slot, Value};
use klc_runtime::abi::State;
use smallvec::SmallVec;

use super::{Role, Translator, Values};
use crate::symbol::Symbol;

/// Eight vector registers, which every target has to spare.
const MAX_INLINE_BYTES: u64 = 128;
/// A vector load stalls on the narrower stores that have just filled a small value.
const MAX_WORD_COPY_BYTES: u64 = 32;

pub(super) const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

impl Translator<'_> {
    pub(super) fn slot(&mut self, slot: Slot) -> ir::StackSlot {
        if let Some(translated) = self.slots[slot].expand() {
            return translated;
        }
        let data = &self.function.slots[slot];
        let shift = data.align.max(1).ilog2() as u8;
        // Even an empty value has an address of its own.
        let data = StackSlotData::new(StackSlotKind::ExplicitSlot, data.size.max(1), shift);
        let translated = self.builder.create_sized_stack_slot(data);
        self.slots[slot] = translated.into();
        translated
    }

    pub(super) fn address(&mut self, symbol: Symbol) -> ir::Value {
        match (&self.program.thread_offsets, symbol) {
            (Some(_), Symbol::State) => return self.ins().get_pinned_reg(types::I64),
            (Some(offsets), Symbol::Data(id)) if let Some(offset) = offsets[id] => {
                let (state, field) = (self.address(Symbol::State), offset_of!(State, thread_data));
                let data = self.ins().load(types::I64, FLAGS, state, field as i32);
                let offset = self.integer(types::I64, offset.into());
                return self.ins().iadd(data, offset);
            }
            _ => {}
        }
        let global = self.globals.get(&symbol).copied().unwrap_or_else(|| {
            let name = self.name(symbol);
            let data =
                GlobalValueData::Symbol { name, offset: 0.into(), colocated: true, tls: false };
            let global = self.builder.create_global_value(data);
            self.globals.insert(symbol, global);
            global
        });
        self.ins().symbol_value(types::I64, global)
    }

    pub(super) fn load(&mut self, access: Access, ty: ir::Type) -> ir::Value {
        let base = self.base(access);
        self.ins().load(ty, FLAGS, base, access.offset)
    }

    pub(super) fn store(&mut self, access: Access, value: Value) {
        let (value, base) = (self.value(value), self.base(access));
        self.ins().store(FLAGS, value, base, access.offset);
    }

    pub(super) fn copy(&mut self, to: Value, from: Value, size: Value) {
        let Some(size) = self.inline_size(size) else {
            let arguments = self.values(&[to, from, size]);
            return self.call_library(LibCall::Memmove, &arguments);
        };
        let pieces = pieces(size, if size > MAX_WORD_COPY_BYTES { 16 } else { 8 });
        let (to, from) = (self.value(to), self.value(from));
        // All is loaded before any is stored, because the two may overlap.
        let loaded: Values =
            pieces.iter().map(|&(offset, ty)| self.ins().load(ty, FLAGS, from, offset)).collect();
        for (&(offset, _), value) in pieces.iter().zip(loaded) {
            self.ins().store(FLAGS, value, to, offset);
        }
    }

    pub(super) fn zero(&mut self, to: Value, size: Value) {
        let to = self.value(to);
        let Some(size) = self.inline_size(size) else {
            let arguments = [to, self.integer(types::I32, 0), self.value(size)];
            return self.call_library(LibCall::Memset, &arguments);
        };
        let mut vector = None;
        for (offset, ty) in pieces(size, 16) {
            let zero = if ty.is_vector() {
                *vector.get_or_insert_with(|| self.vector_constant(ty, &[0; 16]))
            } else {
                self.integer(ty, 0)
            };
            self.ins().store(FLAGS, zero, to, offset);
        }
    }

    /// Notes a sum that is an offset from a constant address.
    pub(super) fn note_sum(&mut self, sum: Value, left: Value, right: Value) {
        let is_address = |value: Value| {
            let constant = self.function.values[value].constant;
            matches!(constant, Some(Constant::Address(_) | Constant::Slot(_) | Constant::State))
        };
        if is_address(left) || is_address(right) {
            self.indexed.insert(sum, (left, right));
        }
    }

    pub(super) fn base(&mut self, access: Access) -> ir::Value {
        match self.function.values[access.base].constant {
            Some(Constant::State | Constant::Address(_)) => {
                self.with_role(Role::UsedOnce, |this| this.value(access.base))
            }
            _ => match self.indexed.get(&access.base) {
                // Cranelift would fold the sum into the access, and keep the constant for that.
                Some(&(start, offset)) => {
                    let (start, offset) = (self.value(start), self.value(offset));
                    self.ins().iadd(start, offset)
                }
                _ => self.value(access.base),
            },
        }
    }

    fn inline_size(&self, size: Value) -> Option<u64> {
        self.function.known_bits(size).filter(|&size| size <= MAX_INLINE_BYTES)
    }
}

/// The offsets and types of the accesses, of at most `widest` bytes, that cover `size` bytes.
fn pieces(size: u64, widest: u64) -> SmallVec<[(i32, ir::Type); 12]> {
    let mut pieces = SmallVec::new();
    let mut offset = 0;
    while offset < size {
        let width = 1 << (size - offset).min(widest).ilog2();
        let ty = match width {
            1 => types::I8,
            2 => types::I16,
            4 => types::I32,
            8 => types::I64,
            _ => types::I8X16,
        };
        pieces.push((offset as i32, ty));
        offset += width;
    }
    pieces
}
