//! Operations on numbers.

use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};
use klc_mir::{Binary, Condition, Unary, Value};
use klc_targets::Processor;

use super::Translator;

impl Translator<'_> {
    pub(super) fn unary(&mut self, operator: Unary, operand: Value, to: ir::Type) -> ir::Value {
        let same_type = self.type_of(operand) == to;
        let x = self.value(operand);
        let ins = self.ins();
        match operator {
            Unary::ZeroExtend
            | Unary::SignExtend
            | Unary::Reduce
            | Unary::Reinterpret
            | Unary::FloatResize
                if same_type =>
            {
                x
            }
            // Cranelift has no copy. This is the one operation that it neither folds into an
            // address nor ties to its operand's register.
            Unary::Copy => ins.imul_imm_u(x, 1),
            Unary::BitNot => ins.bnot(x),
            Unary::SwapBytes if to == ir::types::I8 => x,
            Unary::SwapBytes => ins.bswap(x),
            Unary::ZeroExtend => ins.uextend(to, x),
            Unary::SignExtend => ins.sextend(to, x),
            Unary::Reduce => ins.ireduce(to, x),
            Unary::Reinterpret => ins.bitcast(to, MemFlagsData::new(), x),
            Unary::FloatFromSigned => ins.fcvt_from_sint(to, x),
            Unary::FloatFromUnsigned => ins.fcvt_from_uint(to, x),
            // The forms that do not saturate would trap.
            Unary::FloatToSigned => ins.fcvt_to_sint_sat(to, x),
            Unary::FloatToUnsigned => ins.fcvt_to_uint_sat(to, x),
            Unary::FloatResize if to == ir::types::F64 => ins.fpromote(to, x),
            Unary::FloatResize => ins.fdemote(to, x),
            Unary::FloatNegate => ins.fneg(x),
            Unary::FloatAbsolute => ins.fabs(x),
            Unary::SquareRoot => ins.sqrt(x),
            Unary::Truncate => ins.trunc(x),
            Unary::RoundEven => ins.nearest(x),
            Unary::RoundDown => ins.floor(x),
            Unary::RoundUp => ins.ceil(x),
        }
    }

    pub(super) fn binary(&mut self, operator: Binary, left: Value, right: Value) -> ir::Value {
        if let Some(result) = self.checked.and_then(|checked| checked.of(operator, left, right)) {
            return result;
        }
        // One instruction adds a shifted operand, in a third of a multiplication's time.
        if let (Binary::Multiply, Some(factor @ (3 | 5 | 9))) =
            (operator, self.function.known_bits(right))
        {
            let x = self.value(left);
            let shifted = self.ins().ishl_imm_u(x, i64::from(factor.ilog2()));
            return self.ins().iadd(x, shifted);
        }
        let (x, y) = (self.value(left), self.value(right));
        let ins = self.ins();
        match operator {
            Binary::Add => ins.iadd(x, y),
            Binary::Subtract => ins.isub(x, y),
            Binary::Multiply => ins.imul(x, y),
            Binary::MultiplyHighUnsigned => ins.umulhi(x, y),
            Binary::MultiplyHighSigned => ins.smulhi(x, y),
            Binary::DivideUnsigned => ins.udiv(x, y),
            Binary::DivideSigned => ins.sdiv(x, y),
            Binary::RemainderUnsigned => ins.urem(x, y),
            Binary::RemainderSigned => ins.srem(x, y),
            Binary::MinUnsigned => ins.umin(x, y),
            Binary::MinSigned => ins.smin(x, y),
            Binary::MaxUnsigned => ins.umax(x, y),
            Binary::MaxSigned => ins.smax(x, y),
            Binary::And => ins.band(x, y),
            Binary::Or => ins.bor(x, y),
            Binary::Xor => ins.bxor(x, y),
            Binary::ShiftUp => ins.ishl(x, y),
            Binary::ShiftDownUnsigned => ins.ushr(x, y),
            Binary::ShiftDownSigned => ins.sshr(x, y),
            Binary::FloatAdd => ins.fadd(x, y),
            Binary::FloatSubtract => ins.fsub(x, y),
            Binary::FloatMultiply => ins.fmul(x, y),
            Binary::FloatDivide => ins.fdiv(x, y),
            Binary::FloatMin => ins.fmin(x, y),
            Binary::FloatMax => ins.fmax(x, y),
        }
    }

    /// Cranelift repeats a comparison beside each branch or selection that uses it.
    pub(super) fn compare(&mut self, condition: Condition, left: Value, right: Value) -> ir::Value {
        let (x, y) = (self.value(left), self.value(right));
        let code = match condition {
            Condition::Equal => IntCC::Equal,
            Condition::NotEqual => IntCC::NotEqual,
            Condition::LessUnsigned => IntCC::UnsignedLessThan,
            Condition::LessEqualUnsigned => IntCC::UnsignedLessThanOrEqual,
            Condition::LessSigned => IntCC::SignedLessThan,
            Condition::LessEqualSigned => IntCC::SignedLessThanOrEqual,
            Condition::FloatEqual => return self.ins().fcmp(FloatCC::Equal, x, y),
            Condition::FloatNotEqual => return self.ins().fcmp(FloatCC::NotEqual, x, y),
            Condition::FloatLess => return self.ins().fcmp(FloatCC::LessThan, x, y),
            Condition::FloatLessEqual => return self.ins().fcmp(FloatCC::LessThanOrEqual, x, y),
        };
        // Only the second operand can be an immediate.
        if self.function.known_bits(left).is_some() {
            self.ins().icmp(code.swap_args(), y, x)
        } else {
            self.ins().icmp(code, x, y)
        }
    }

    /// The opposite of a truth value, if a branch on that costs no more.
    pub(super) fn opposite(&mut self, condition: Value) -> Option<ir::Value> {
        let truth = self.value(condition);
        let graph = &self.builder.func.dfg;
        match graph.value_def(truth).inst().map(|definition| graph.insts[definition]) {
            // A second use of a loaded operand would keep the load out of the comparison.
            Some(ir::InstructionData::IntCompare { cond, args: [x, y], .. }) => {
                if self.uses[condition] == 1 {
                    let definition = graph.value_def(truth).unwrap_inst();
                    self.builder.func.layout.remove_inst(definition);
                }
                Some(self.ins().icmp(cond.complement(), x, y))
            }
            // Cranelift lacks the unordered comparisons on AArch64.
            Some(ir::InstructionData::FloatCompare { cond, args: [x, y], .. }) => {
                (self.machine.processor() == Processor::X86_64)
                    .then(|| self.ins().fcmp(cond.complement(), x, y))
            }
            _ => Some(self.compare_with(IntCC::Equal, truth, 0)),
        }
    }

    pub(super) fn compare_with(&mut self, code: IntCC, x: ir::Value, bits: u64) -> ir::Value {
        let constant = self.integer(self.builder.func.dfg.value_type(x), bits);
        self.ins().icmp(code, x, constant)
    }
}
