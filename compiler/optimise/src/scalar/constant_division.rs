//! Replaces division by a constant with multiplication by its reciprocal.

use klc_mir::{Binary, Builder, Function, Instruction, Operation, Scalar, Unary, Value};

pub fn run(function: &mut Function) {
    for block in function.blocks.keys() {
        let data = &function.blocks[block];
        if data.cold || !data.instructions.iter().any(|it| division(function, it).is_some()) {
            continue;
        }
        let instructions = std::mem::take(&mut function.blocks[block].instructions);
        let mut builder = Builder::new(function, block);
        for instruction in instructions {
            builder.position = instruction.position;
            let operation = match division(builder.function, &instruction) {
                Some(division) => division.expand(&mut builder),
                None => instruction.operation,
            };
            builder.push(instruction.result, operation);
        }
    }
}

struct Division {
    dividend: Value,
    /// At least 2, and below half of the type's range.
    divisor: u64,
    scalar: Scalar,
    signed: bool,
    remainder: bool,
}

fn division(function: &Function, instruction: &Instruction) -> Option<Division> {
    let Operation::Binary(binary, dividend, divisor) = instruction.operation else { return None };
    let (divisor, scalar) = (function.known_bits(divisor)?, function.scalar(dividend));
    let signed = matches!(binary, Binary::DivideSigned | Binary::RemainderSigned);
    let remainder = matches!(binary, Binary::RemainderSigned | Binary::RemainderUnsigned);
    (binary.divides() && scalar >= Scalar::I32 && scalar.signed(divisor) >= 2).then_some(Division {
        dividend,
        divisor,
        scalar,
        signed,
        remainder,
    })
}

impl Division {
    /// Gives the last operation, which the caller names.
    fn expand(&self, builder: &mut Builder) -> Operation {
        let last = match (self.signed, self.divisor.is_power_of_two()) {
            (false, true) => self.shift(builder, Binary::ShiftDownUnsigned, self.dividend),
            (true, true) => self.signed_by_power(builder),
            (false, false) => self.unsigned(builder),
            (true, false) => self.signed(builder),
        };
        if !self.remainder {
            return last;
        }
        let quotient = builder.value(self.scalar, last);
        let whole = builder.with_constant(Binary::Multiply, quotient, self.divisor);
        Operation::Binary(Binary::Subtract, self.dividend, whole)
    }

    fn shift(&self, builder: &mut Builder, shift: Binary, value: Value) -> Operation {
        Operation::Binary(
            shift,
            value,
            builder.function.bits(self.scalar, self.divisor.ilog2().into()),
        )
    }

    fn signed_by_power(&self, builder: &mut Builder) -> Operation {
        let sign = self.sign(builder);
        let bias = builder.with_constant(Binary::And, sign, self.divisor - 1);
        let biased = builder.binary(Binary::Add, self.dividend, bias);
        self.shift(builder, Binary::ShiftDownSigned, biased)
    }

    fn unsigned(&self, builder: &mut Builder) -> Operation {
        let (factor, power) = reciprocal(self.divisor, self.scalar.bits(), self.scalar.bits());
        if self.scalar == Scalar::I32 {
            let wide =
                builder.value(Scalar::I64, Operation::Unary(Unary::ZeroExtend, self.dividend));
            let quotient = if factor >> 32 == 0 {
                let product = builder.with_constant(Binary::Multiply, wide, factor as u64);
                builder.with_constant(Binary::ShiftDownUnsigned, product, power.into())
            } else {
                let factor = (factor << (64 - power)) as u64;
                builder.with_constant(Binary::MultiplyHighUnsigned, wide, factor)
            };
            return Operation::Unary(Unary::Reduce, quotient);
        }
        let mut high =
            builder.with_constant(Binary::MultiplyHighUnsigned, self.dividend, factor as u64);
        let mut shift = u64::from(power - 64);
        if factor >> 64 != 0 {
            // The factor's 65th bit adds the dividend once more. Halving keeps the sum in range.
            let rest = builder.binary(Binary::Subtract, self.dividend, high);
            let half = builder.with_constant(Binary::ShiftDownUnsigned, rest, 1);
            high = builder.binary(Binary::Add, half, high);
            shift -= 1;
        }
        Operation::Binary(
            Binary::ShiftDownUnsigned,
            high,
            builder.function.bits(Scalar::I64, shift),
        )
    }

    fn signed(&self, builder: &mut Builder) -> Operation {
        let (factor, power) = reciprocal(self.divisor, self.scalar.bits() - 1, self.scalar.bits());
        let floor = if self.scalar == Scalar::I32 {
            let wide =
                builder.value(Scalar::I64, Operation::Unary(Unary::SignExtend, self.dividend));
            let product = builder.with_constant(Binary::Multiply, wide, factor as u64);
            let floor = builder.with_constant(Binary::ShiftDownSigned, product, power.into());
            builder.value(Scalar::I32, Operation::Unary(Unary::Reduce, floor))
        } else {
            let mut high =
                builder.with_constant(Binary::MultiplyHighSigned, self.dividend, factor as u64);
            if factor >> 63 != 0 {
                high = builder.binary(Binary::Add, high, self.dividend);
            }
            builder.with_constant(Binary::ShiftDownSigned, high, (power - 64).into())
        };
        Operation::Binary(Binary::Subtract, floor, self.sign(builder))
    }

    /// -1 if the dividend is negative, else 0.
    fn sign(&self, builder: &mut Builder) -> Value {
        builder.with_constant(
            Binary::ShiftDownSigned,
            self.dividend,
            (self.scalar.bits() - 1).into(),
        )
    }
}

/// The least power, from `least`, and the factor for which `x * factor >> power` is `x / divisor`
/// whenever `x` has at most `bits` bits. The divisor is not a power of two.
fn reciprocal(divisor: u64, bits: u32, least: u32) -> (u128, u32) {
    let divisor = u128::from(divisor);
    let candidates = (least..128).map(|power| ((1u128 << power).div_ceil(divisor), power));
    let mut exact = candidates
        .filter(|&(factor, power)| factor * divisor - (1 << power) <= 1 << (power - bits));
    exact.next().expect("the error is below the divisor, which has at most 63 bits")
}
