//! Loads that extend their values.
//!
//! Cranelift joins a load to its extension only if neither has a second use, even at a remove.
//! Otherwise it extends twice, since every narrow load fills its register anyway.

use cranelift_codegen::ir::{self, InstBuilder, types};
use cranelift_entity::SecondaryMap;
use klc_mir::{Access, Function, Operation, Scalar, Unary, Value};

use super::Translator;
use super::memory::FLAGS;

/// Leaves out cold blocks, where an extension costs nothing that matters.
pub fn first_extensions(function: &Function) -> SecondaryMap<Value, Option<Unary>> {
    let mut extensions: SecondaryMap<Value, Option<Unary>> = SecondaryMap::new();
    let hot = function.blocks.values().filter(|data| !data.cold);
    for instruction in hot.flat_map(|data| &data.instructions) {
        if let Operation::Unary(unary @ (Unary::ZeroExtend | Unary::SignExtend), value) =
            instruction.operation
        {
            extensions[value].get_or_insert(unary);
        }
    }
    extensions
}

impl Translator<'_> {
    /// Makes a load whose value will be extended in its 64-bit form, and gives the narrow one.
    pub(super) fn load_extended(&mut self, access: Access, result: Value) -> Option<ir::Value> {
        let (extension, ty) = (self.extensions[result]?, self.type_of(result));
        let (base, offset, scalar) =
            (self.base(access), access.offset, self.function.scalar(result));
        let ins = self.ins();
        let wide = match (extension == Unary::SignExtend, scalar) {
            (false, Scalar::I8) => ins.uload8(types::I64, FLAGS, base, offset),
            (true, Scalar::I8) => ins.sload8(types::I64, FLAGS, base, offset),
            (false, Scalar::I16) => ins.uload16(types::I64, FLAGS, base, offset),
            (true, Scalar::I16) => ins.sload16(types::I64, FLAGS, base, offset),
            (false, Scalar::I32) => ins.uload32(FLAGS, base, offset),
            (true, Scalar::I32) => ins.sload32(FLAGS, base, offset),
            (_, Scalar::I64 | Scalar::F32 | Scalar::F64 | Scalar::V128) => {
                unreachable!("only narrow integers are extended")
            }
        };
        self.extended.insert((extension, result), wide);
        Some(self.ins().ireduce(ty, wide))
    }

    /// The extension of a value, if its load has made it.
    pub(super) fn extension_at_hand(
        &mut self,
        unary: Unary,
        value: Value,
        to: ir::Type,
    ) -> Option<ir::Value> {
        let wide = *self.extended.get(&(unary, value))?;
        Some(if to == types::I64 { wide } else { self.ins().ireduce(to, wide) })
    }
}
