//! Operations on vectors.
//!
//! Cranelift's vectors have a type of lane, and MIR's have none. A translated vector keeps the type
//! that made it, and is cast, at no cost, where another is wanted. Several operations here are
//! spelled as the patterns that Cranelift turns into one instruction.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self, Endianness, InstBuilder, MemFlagsData, types};
use klc_mir::{Scalar, Value, Vector};
use klc_targets::Processor;

use super::{Translator, Values};
use crate::machine::scalar_type;

const BYTES: u32 = 16;

impl Translator<'_> {
    pub(super) fn vector(
        &mut self,
        operator: Vector,
        lane: Scalar,
        operands: &[Value],
    ) -> ir::Value {
        let ty = scalar_type(lane).by(BYTES / lane.bytes()).expect("the lanes fill a vector");
        let constant = operands.last().and_then(|&it| self.function.known_bits(it));
        if let (Vector::Splat | Vector::Ramp, Some(bits)) = (operator, constant) {
            let factor = |ordinal: u32| if operator == Vector::Ramp { ordinal.into() } else { 1 };
            let lanes = (0..ty.lane_count()).map(|it| bits.wrapping_mul(factor(it)).to_le_bytes());
            let bytes = lanes.flat_map(|it| it.into_iter().take(lane.bytes() as usize));
            return self.vector_constant(ty, &Vec::from_iter(bytes));
        }
        let taken = if operator == Vector::ToFloat { types::I32X4 } else { ty };
        let values: Values =
            self.values(operands).into_iter().map(|it| self.cast(it, taken)).collect();
        let (x, y, float) = (values[0], values[values.len() - 1], lane.is_float());
        let ins = self.ins();
        match operator {
            Vector::Splat => ins.splat(ty, x),
            Vector::Ramp => unreachable!("a ramp's operand is a constant"),
            Vector::Extract => {
                ins.extractlane(x, constant.expect("the ordinal is a constant") as u8)
            }
            Vector::AnyNegative => self.any_negative(x, ty),
            Vector::Select => ins.bitselect(x, values[1], y),
            Vector::And => ins.band(x, y),
            Vector::Or => ins.bor(x, y),
            Vector::Xor => ins.bxor(x, y),
            Vector::Add if float => ins.fadd(x, y),
            Vector::Add => ins.iadd(x, y),
            Vector::Subtract if float => ins.fsub(x, y),
            Vector::Subtract => ins.isub(x, y),
            Vector::Multiply if float => ins.fmul(x, y),
            Vector::Multiply => ins.imul(x, y),
            Vector::MultiplyHigh => {
                let [a, b] = [x, y].map(|it| self.ins().uwiden_low(it));
                let [c, d] = [x, y].map(|it| self.ins().uwiden_high(it));
                let (low, high) = (self.ins().imul(a, b), self.ins().imul(c, d));
                self.shuffle(low, high, Scalar::I32, |it| 2 * it + 1)
            }
            Vector::MultiplyPairs => {
                let [a, b] = [x, y].map(|it| self.ins().swiden_low(it));
                let [c, d] = [x, y].map(|it| self.ins().swiden_high(it));
                let (low, high) = (self.ins().imul(a, b), self.ins().imul(c, d));
                self.ins().iadd_pairwise(low, high)
            }
            Vector::MinUnsigned => ins.umin(x, y),
            Vector::MinSigned => ins.smin(x, y),
            Vector::MaxUnsigned => ins.umax(x, y),
            Vector::MaxSigned => ins.smax(x, y),
            Vector::ShiftUp => ins.ishl(x, y),
            Vector::ShiftDownUnsigned => ins.ushr(x, y),
            Vector::ShiftDownSigned => ins.sshr(x, y),
            Vector::Divide => ins.fdiv(x, y),
            Vector::SquareRoot => ins.sqrt(x),
            Vector::FloatMin => ins.fmin(x, y),
            Vector::FloatMax => ins.fmax(x, y),
            Vector::Equal if float => ins.fcmp(FloatCC::Equal, x, y),
            Vector::Equal => ins.icmp(IntCC::Equal, x, y),
            Vector::NotEqual if float => ins.fcmp(FloatCC::NotEqual, x, y),
            Vector::NotEqual => ins.icmp(IntCC::NotEqual, x, y),
            Vector::LessUnsigned => ins.icmp(IntCC::UnsignedLessThan, x, y),
            Vector::LessSigned if float => ins.fcmp(FloatCC::LessThan, x, y),
            Vector::LessSigned => ins.icmp(IntCC::SignedLessThan, x, y),
            Vector::FloatLessEqual => ins.fcmp(FloatCC::LessThanOrEqual, x, y),
            Vector::InterleaveLow | Vector::InterleaveHigh => {
                let count = ty.lane_count();
                let start = if operator == Vector::InterleaveHigh { count / 2 } else { 0 };
                self.shuffle(x, y, lane, |it| start + it / 2 + it % 2 * count)
            }
            Vector::WidenLow if float => ins.fvpromote_low(x),
            Vector::WidenLow => ins.swiden_low(x),
            Vector::WidenHigh => ins.swiden_high(x),
            Vector::NarrowSigned => ins.snarrow(x, y),
            Vector::NarrowUnsigned => ins.unarrow(x, y),
            Vector::EvenLanes => self.shuffle(x, y, Scalar::I32, |it| 2 * it),
            Vector::NarrowFloat => ins.fvdemote(x),
            Vector::ToFloat if lane == Scalar::F32 => ins.fcvt_from_sint(ty, x),
            Vector::ToFloat => {
                let wide = ins.swiden_low(x);
                self.ins().fcvt_from_sint(ty, wide)
            }
            Vector::FromFloat if lane == Scalar::F32 => ins.fcvt_to_sint_sat(types::I32X4, x),
            Vector::FromFloat => {
                let wide = ins.fcvt_to_sint_sat(types::I64X2, x);
                let zeros = self.vector_constant(types::I64X2, &[0; BYTES as usize]);
                self.ins().snarrow(wide, zeros)
            }
        }
    }

    pub(super) fn vector_constant(&mut self, ty: ir::Type, bytes: &[u8]) -> ir::Value {
        let constant = self.builder.func.dfg.constants.insert(bytes.into());
        self.ins().vconst(ty, constant)
    }

    /// A vector with the same bits and this type. A scalar stays as it is.
    pub(super) fn cast(&mut self, value: ir::Value, to: ir::Type) -> ir::Value {
        let from = self.builder.func.dfg.value_type(value);
        if from == to || !from.is_vector() {
            return value;
        }
        self.ins().bitcast(to, MemFlagsData::new().with_endianness(Endianness::Little), value)
    }

    /// `source` says which lane of `x` and then `y` goes to each lane of the result.
    fn shuffle(
        &mut self,
        x: ir::Value,
        y: ir::Value,
        lane: Scalar,
        source: impl Fn(u32) -> u32,
    ) -> ir::Value {
        let size = lane.bytes();
        let bytes: Vec<u8> =
            (0..BYTES).map(|at| (source(at / size) * size + at % size) as u8).collect();
        let pattern = self.builder.func.dfg.immediates.push(bytes[..].into());
        let [x, y] = [x, y].map(|it| self.cast(it, types::I8X16));
        self.ins().shuffle(x, y, pattern)
    }

    fn any_negative(&mut self, x: ir::Value, ty: ir::Type) -> ir::Value {
        match self.machine.processor() {
            Processor::X86_64 => {
                let signs = self.ins().vhigh_bits(types::I32, x);
                self.compare_with(IntCC::NotEqual, signs, 0)
            }
            // It has no instruction that gathers the signs.
            Processor::Aarch64 => {
                let signs = self.ins().ushr_imm_u(x, i64::from(ty.lane_bits()) - 1);
                self.ins().vany_true(signs)
            }
        }
    }
}
