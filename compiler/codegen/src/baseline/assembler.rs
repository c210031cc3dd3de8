//! Encodes the few forms of x86-64 instruction that the baseline compiler uses.

use cranelift_codegen::binemit::Reloc;
use klc_mir::Scalar;

use crate::compile::Relocation;
use crate::symbol::Symbol;

/// Numbered as in instructions. A vector register is given by the one that has its number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Register(pub u8);

pub const RAX: Register = Register(0);
pub const RCX: Register = Register(1);
pub const RDX: Register = Register(2);
pub const RSP: Register = Register(4);
pub const RBP: Register = Register(5);
pub const RSI: Register = Register(6);
pub const RDI: Register = Register(7);
pub const R8: Register = Register(8);
pub const R9: Register = Register(9);
pub const R10: Register = Register(10);
pub const R11: Register = Register(11);
pub const XMM0: Register = Register(0);
pub const XMM1: Register = Register(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operand {
    Register(Register),
    /// At an offset from a base, which is not `rsp` or `r12`.
    Memory(Register, i32),
}

/// A condition on the flags, numbered as in instructions.
#[derive(Clone, Copy)]
pub struct Flag(u8);

impl Flag {
    pub const OVERFLOW: Flag = Flag(0x0);
    pub const BELOW: Flag = Flag(0x2);
    pub const EQUAL: Flag = Flag(0x4);
    pub const BELOW_OR_EQUAL: Flag = Flag(0x6);
    pub const LESS: Flag = Flag(0xC);
    pub const LESS_OR_EQUAL: Flag = Flag(0xE);

    pub fn negated(self) -> Flag {
        Flag(self.0 ^ 1)
    }
}

/// An instruction with a register and an operand. The destination, if any, is the register.
#[derive(Clone, Copy)]
pub struct Opcode(&'static [u8]);

pub const ADD: Opcode = Opcode(&[0x03]);
pub const OR: Opcode = Opcode(&[0x0B]);
pub const AND: Opcode = Opcode(&[0x23]);
pub const SUB: Opcode = Opcode(&[0x2B]);
pub const XOR: Opcode = Opcode(&[0x33]);
pub const CMP: Opcode = Opcode(&[0x3B]);
pub const TEST: Opcode = Opcode(&[0x85]);
pub const LEA: Opcode = Opcode(&[0x8D]);
pub const IMUL: Opcode = Opcode(&[0x0F, 0xAF]);
const MOV: Opcode = Opcode(&[0x8B]);

/// An instruction with one operand: its opcode, and the number that stands in for a register.
#[derive(Clone, Copy)]
pub struct UnaryOpcode(u8, u8);

pub const NOT: UnaryOpcode = UnaryOpcode(0xF7, 2);
/// These three work on `rdx` and `rax`.
pub const MUL: UnaryOpcode = UnaryOpcode(0xF7, 4);
pub const DIV: UnaryOpcode = UnaryOpcode(0xF7, 6);
pub const IDIV: UnaryOpcode = UnaryOpcode(0xF7, 7);
/// These three shift by `cl`.
pub const SHL: UnaryOpcode = UnaryOpcode(0xD3, 4);
pub const SHR: UnaryOpcode = UnaryOpcode(0xD3, 5);
pub const SAR: UnaryOpcode = UnaryOpcode(0xD3, 7);
pub const CALL: UnaryOpcode = UnaryOpcode(0xFF, 2);
pub const PUSH: UnaryOpcode = UnaryOpcode(0xFF, 6);
pub const POP: UnaryOpcode = UnaryOpcode(0x8F, 0);

/// The last byte of the opcode of an instruction on one float.
#[derive(Clone, Copy)]
pub enum FloatOpcode {
    FromInteger = 0x2A,
    ToInteger = 0x2C,
    SquareRoot = 0x51,
    Add = 0x58,
    Multiply = 0x59,
    Resize = 0x5A,
    Subtract = 0x5C,
    Divide = 0x5E,
    /// A byte follows that says which comparison.
    Compare = 0xC2,
}

const OPERAND_SIZE_PREFIX: u8 = 0x66;
const REX: u8 = 0x40;
const REX_WIDE: u8 = 0x48;

#[derive(Default)]
pub struct Assembler {
    pub code: Vec<u8>,
    pub relocations: Vec<Relocation>,
}

impl From<Register> for Operand {
    fn from(register: Register) -> Operand {
        Operand::Register(register)
    }
}

impl Assembler {
    pub fn offset(&self) -> u32 {
        self.code.len() as u32
    }

    /// On 64 bits if `wide`, and otherwise on 32, which clears the destination's upper half.
    pub fn binary(&mut self, opcode: Opcode, wide: bool, to: Register, from: impl Into<Operand>) {
        self.encode(wide, opcode.0, to, from.into());
    }

    pub fn unary(&mut self, opcode: UnaryOpcode, wide: bool, operand: impl Into<Operand>) {
        self.encode(wide, &[opcode.0], Register(opcode.1), operand.into());
    }

    /// `float` is the type of the float operand. `wide` is about an integer one.
    pub fn float(
        &mut self,
        opcode: FloatOpcode,
        float: Scalar,
        wide: bool,
        operands: [Register; 2],
    ) {
        self.code.push(if float == Scalar::F64 { 0xF2 } else { 0xF3 });
        self.encode(wide, &[0x0F, opcode as u8], operands[0], operands[1].into());
    }

    /// Like every move here, it leaves the flags alone.
    pub fn zero_extend(&mut self, scalar: Scalar, to: Register, from: impl Into<Operand>) {
        let (wide, opcode): (bool, &[u8]) = match scalar {
            Scalar::I8 => (true, &[0x0F, 0xB6]),
            Scalar::I16 => (false, &[0x0F, 0xB7]),
            Scalar::I32 | Scalar::F32 => (false, MOV.0),
            Scalar::I64 | Scalar::F64 => (true, MOV.0),
            Scalar::V128 => unreachable!("only optimised code has vectors"),
        };
        self.encode(wide, opcode, to, from.into());
    }

    pub fn sign_extend(&mut self, scalar: Scalar, register: Register) {
        let opcode: &[u8] = match scalar {
            Scalar::I8 => &[0x0F, 0xBE],
            Scalar::I16 => &[0x0F, 0xBF],
            Scalar::I32 => &[0x63],
            Scalar::I64 | Scalar::F32 | Scalar::F64 | Scalar::V128 => return,
        };
        self.encode(true, opcode, register, register.into());
    }

    pub fn store(&mut self, scalar: Scalar, to: Operand, from: Register) {
        self.code.extend((scalar == Scalar::I16).then_some(OPERAND_SIZE_PREFIX));
        // A byte needs some REX prefix to name `sil` or `dil`, and ignores this one's width.
        let wide = matches!(scalar, Scalar::I8 | Scalar::I64 | Scalar::F64);
        self.encode(wide, &[if scalar == Scalar::I8 { 0x88 } else { 0x89 }], from, to);
    }

    pub fn constant(&mut self, to: Register, bits: u64) {
        let size = if bits > u32::MAX.into() { 8 } else { 4 };
        let prefix = if size == 8 { REX_WIDE } else { REX } | to.0 >> 3;
        self.code.extend((prefix != REX).then_some(prefix));
        self.code.push(0xB8 | to.0 & 7);
        self.code.extend_from_slice(&bits.to_le_bytes()[..size]);
    }

    pub fn move_to_vector(&mut self, vector: Register, from: Register) {
        self.code.push(OPERAND_SIZE_PREFIX);
        self.encode(true, &[0x0F, 0x6E], vector, from.into());
    }

    pub fn move_from_vector(&mut self, to: Register, vector: Register) {
        self.code.push(OPERAND_SIZE_PREFIX);
        self.encode(true, &[0x0F, 0x7E], vector, to.into());
    }

    pub fn move_if(&mut self, flag: Flag, to: Register, from: Register) {
        self.encode(true, &[0x0F, 0x40 | flag.0], to, from.into());
    }

    /// Sets `al` to 0 or 1.
    pub fn set_if(&mut self, flag: Flag) {
        self.encode(false, &[0x0F, 0x90 | flag.0], Register(0), RAX.into());
    }

    /// Fills `rdx` with the sign of `rax`.
    pub fn spread_sign(&mut self, wide: bool) {
        self.code.extend(wide.then_some(REX_WIDE).into_iter().chain([0x99]));
    }

    /// Reverses the eight bytes of `rax`.
    pub fn swap_bytes(&mut self) {
        self.code.extend([REX_WIDE, 0x0F, 0xC8]);
    }

    /// The caller fills in the last four bytes with the distance.
    pub fn jump(&mut self, condition: Option<Flag>) {
        match condition {
            Some(flag) => self.code.extend([0x0F, 0x80 | flag.0, 0, 0, 0, 0]),
            None => self.code.extend([0xE9, 0, 0, 0, 0]),
        }
    }

    pub fn call(&mut self, symbol: Symbol) {
        self.code.push(0xE8);
        self.distance_to(symbol, Reloc::X86CallPCRel4);
    }

    pub fn address(&mut self, to: Register, symbol: Symbol, from_offset_table: bool) {
        let (opcode, kind) = match from_offset_table {
            true => (MOV, Reloc::X86GOTPCRel4),
            false => (LEA, Reloc::X86PCRel4),
        };
        // With no displacement named, a base of `rbp` means the next instruction's address.
        self.code.extend([REX_WIDE | to.0 >> 3 << 2, opcode.0[0], (to.0 & 7) << 3 | RBP.0]);
        self.distance_to(symbol, kind);
    }

    /// `push rbp; mov rbp, rsp; lea rsp, [rbp - size]`
    pub fn enter(&mut self, size: i32) {
        self.code.extend([0x55, REX_WIDE, 0x89, 0xE5]);
        self.binary(LEA, true, RSP, Operand::Memory(RBP, -size));
    }

    /// `leave; ret`
    pub fn leave(&mut self) {
        self.code.extend([0xC9, 0xC3]);
    }

    /// `ud2`
    pub fn trap(&mut self) {
        self.code.extend([0x0F, 0x0B]);
    }

    fn distance_to(&mut self, symbol: Symbol, kind: Reloc) {
        self.relocations.push(Relocation { offset: self.offset(), kind, symbol, addend: -4 });
        self.code.extend([0; 4]);
    }

    fn encode(&mut self, wide: bool, opcode: &[u8], register: Register, operand: Operand) {
        let (Operand::Register(base) | Operand::Memory(base, _)) = operand;
        let prefix = if wide { REX_WIDE } else { REX } | register.0 >> 3 << 2 | base.0 >> 3;
        if prefix != REX {
            self.code.push(prefix);
        }
        self.code.extend_from_slice(opcode);
        let registers = (register.0 & 7) << 3 | base.0 & 7;
        match operand {
            Operand::Register(_) => self.code.push(0xC0 | registers),
            Operand::Memory(_, offset @ -128..128) => {
                self.code.extend([0x40 | registers, offset as u8]);
            }
            Operand::Memory(_, offset) => {
                self.code.push(0x80 | registers);
                self.code.extend(offset.to_le_bytes());
            }
        }
    }
}
