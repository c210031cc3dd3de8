//! The baseline compiler: x86-64 code for `-O0` straight from MIR, in two passes.
//!
//! Cranelift takes as long without optimising as with. Here each operation fetches its operands
//! from their homes into `rax` and `rcx`, and puts its result in its own. A home holds a value's
//! bits with zeros above them, floats included. A function that has something rare, such as
//! arguments on the stack, is left to Cranelift: that is what `None` means throughout.

mod arithmetic;
mod assembler;
mod call;
mod frame;

use cranelift_codegen::ir::LibCall;
use cranelift_entity::{EntityRef, SecondaryMap};
use klc_mir::{
    Access, Block, BlockData, Constant, Function, Instruction, Operation, Position, Program,
    Scalar, Switch, Terminator, Value,
};

use crate::compile::CompiledFunction;
use crate::machine::Machine;
use crate::symbol::Symbol;
use crate::unwind::Rules;
use assembler::*;
use frame::Frame;

const PAGE: usize = 4096;
/// A longer switch is worth Cranelift's table.
const MAX_CASES: usize = 16;

pub fn compile(
    program: &Program,
    function: &Function,
    machine: &Machine,
) -> Option<CompiledFunction> {
    let mut compiler = Compiler {
        program,
        function,
        debug: machine.options.debug,
        uses_offset_table: machine.isa.flags().is_pic(),
        frame: Frame::of(function)?,
        code: Assembler::default(),
        jumps: Vec::new(),
        positions: Vec::new(),
    };
    compiler.body()?;
    let Compiler { frame, code, positions, debug, .. } = compiler;
    let named = function.slots.iter().filter(|(_, data)| debug && data.variable.is_some());
    Some(CompiledFunction {
        code: code.code,
        alignment: 1,
        relocations: code.relocations,
        unwind: Some(Rules::FramePointer),
        positions,
        variables: named.map(|(slot, _)| (slot, frame.slots[slot].into())).collect(),
        listing: String::new(),
    })
}

/// Whether the code for an operation has a call in it.
fn calls(operation: &Operation) -> bool {
    matches!(operation, Operation::Call(..) | Operation::Copy { .. } | Operation::Zero { .. })
}

struct Compiler<'a> {
    program: &'a Program,
    function: &'a Function,
    debug: bool,
    uses_offset_table: bool,
    frame: Frame,
    code: Assembler,
    /// Where each ends, and its target.
    jumps: Vec<(u32, Block)>,
    positions: Vec<(u32, Position)>,
}

impl Compiler<'_> {
    fn body(&mut self) -> Option<()> {
        let function = self.function;
        self.code.code.reserve(24 * function.values.len());
        self.code.enter(self.frame.size);
        // Each page is touched in turn, so that the frame cannot reach past the stack's guard.
        for depth in (0..=self.frame.size).step_by(PAGE).skip(1) {
            self.code.store(Scalar::I8, Operand::Memory(RBP, -depth), RAX);
        }
        self.start(&function.blocks[Function::ENTRY].parameters)?;
        let mut starts = SecondaryMap::with_capacity(function.blocks.len());
        for (block, data) in &function.blocks {
            starts[block] = self.code.offset();
            self.block(data, Block::new(block.index() + 1))?;
        }
        i32::try_from(self.code.code.len()).ok()?;
        for &(end, target) in &self.jumps {
            let distance = u32::wrapping_sub(starts[target], end);
            self.code.code[end as usize - 4..][..4].copy_from_slice(&distance.to_le_bytes());
        }
        Some(())
    }

    /// `next` is the block that follows in the code.
    fn block(&mut self, data: &BlockData, next: Block) -> Option<()> {
        let mut decided = None;
        for (instruction, after) in data.instructions.iter().zip((0..data.instructions.len()).rev())
        {
            self.locate(instruction.position);
            let Some((flag, result)) = self.instruction(instruction)?.zip(instruction.result)
            else {
                continue;
            };
            let branches = matches!(data.terminator, Terminator::Branch(on, ..) if on == result);
            if after == 0 && branches && self.frame.is_fleeting(result) {
                decided = Some(flag);
            } else {
                self.code.set_if(flag);
                self.write(result, RAX);
            }
        }
        self.locate(data.position);
        match data.terminator {
            Terminator::Unreachable => self.code.trap(),
            Terminator::Jump(target, ref arguments) => {
                self.assign(&self.function.blocks[target].parameters, arguments);
                self.go_on(target, next);
            }
            Terminator::Branch(condition, if_true, if_false) => {
                let flag = decided.unwrap_or_else(|| self.test(condition));
                self.branch(flag, if_true, if_false, next);
            }
            Terminator::Switch(ref switch) => self.switch(switch, next)?,
            Terminator::Invoke { ref call, done, failed } => {
                self.call(call, &self.function.blocks[done].parameters)?;
                self.branch(Flag::EQUAL, done, failed, next);
            }
            Terminator::Return(ref results) => self.finish(results, false)?,
            Terminator::Fail => self.finish(&[], true)?,
        }
        Some(())
    }

    /// A truth value that is in a flag is left there, and the flag is given.
    fn instruction(&mut self, instruction: &Instruction) -> Option<Option<Flag>> {
        let scalar = instruction.result.map(|result| self.function.scalar(result));
        match instruction.operation {
            Operation::Unary(operator, operand) => self.unary(operator, operand, scalar?)?,
            Operation::Binary(operator, left, right) => self.binary(operator, left, right)?,
            Operation::Compare(condition, left, right) => {
                return Some(Some(self.compare(condition, left, right)));
            }
            Operation::Overflows(kind, left, right) => {
                return Some(Some(self.overflows(kind, left, right)));
            }
            Operation::Select(condition, if_true, if_false) => {
                let flag = self.test(condition);
                self.operands(if_false, if_true);
                self.code.move_if(flag, RAX, RCX);
            }
            Operation::Load(access) => {
                let memory = self.memory(access)?;
                self.write(instruction.result?, memory);
                return Some(None);
            }
            Operation::Store(access, value) => {
                let (memory, register) = (self.memory(access)?, self.in_register(RAX, value));
                self.code.store(self.function.scalar(value), memory, register);
            }
            Operation::Copy { to, from, size, .. } => {
                self.pass(&[to, from, size], &[], &call::ARGUMENTS)?;
                self.code.call(Symbol::Library(LibCall::Memmove));
            }
            Operation::Zero { to, size } => {
                self.pass(&[to, size], &[], &[RDI, RDX])?;
                self.code.constant(RSI, 0);
                self.code.call(Symbol::Library(LibCall::Memset));
            }
            Operation::Call(ref call, ref results) => self.call(call, results)?,
            Operation::StackPointer => self.code.zero_extend(Scalar::I64, RAX, RSP),
            Operation::Vector(..)
            | Operation::Allocate { .. }
            | Operation::Free { .. }
            | Operation::Retain(_)
            | Operation::Release(..)
            | Operation::Own(_)
            | Operation::Disown(_)
            | Operation::Leave(_)
            | Operation::Drop(_) => return None,
        }
        if let Some(result) = instruction.result {
            self.write(result, RAX);
        }
        Some(None)
    }

    /// All at once, since an argument may be one of the parameters.
    fn assign(&mut self, parameters: &[Value], arguments: &[Value]) {
        let Some((&last, others)) = arguments.split_last() else { return };
        for &argument in others {
            let register = self.in_register(RAX, argument);
            self.code.unary(PUSH, false, register);
        }
        self.read(RAX, last);
        self.write(parameters[others.len()], RAX);
        for &parameter in parameters[..others.len()].iter().rev() {
            self.code.unary(POP, false, self.frame.home(parameter));
        }
    }

    fn switch(&mut self, switch: &Switch, next: Block) -> Option<()> {
        if switch.cases.len() > MAX_CASES {
            return None;
        }
        self.read(RAX, switch.value);
        for &(bits, target) in &switch.cases {
            self.with_constant(CMP, RAX, bits & self.function.scalar(switch.value).mask());
            self.jump(Some(Flag::EQUAL), target);
        }
        self.go_on(switch.default, next);
        Some(())
    }

    fn test(&mut self, condition: Value) -> Flag {
        let register = self.in_register(RAX, condition);
        self.code.binary(TEST, false, register, register);
        Flag::EQUAL.negated()
    }

    fn branch(&mut self, flag: Flag, if_set: Block, otherwise: Block, next: Block) {
        if if_set == next {
            return self.jump(Some(flag.negated()), otherwise);
        }
        self.jump(Some(flag), if_set);
        self.go_on(otherwise, next);
    }

    fn go_on(&mut self, target: Block, next: Block) {
        if target != next {
            self.jump(None, target);
        }
    }

    fn jump(&mut self, condition: Option<Flag>, target: Block) {
        self.code.jump(condition);
        self.jumps.push((self.code.offset(), target));
    }

    /// It may use `rcx`.
    fn memory(&mut self, Access { base, offset, .. }: Access) -> Option<Operand> {
        Some(match self.function.values[base].constant {
            Some(Constant::Slot(slot)) => {
                Operand::Memory(RBP, self.frame.slots[slot].checked_add(offset)?)
            }
            _ => Operand::Memory(self.in_register(RCX, base), offset),
        })
    }

    /// The value's home if that is a register, and otherwise `spare`.
    fn in_register(&mut self, spare: Register, value: Value) -> Register {
        if let (None, Operand::Register(home)) =
            (self.function.values[value].constant, self.frame.home(value))
        {
            return home;
        }
        self.read(spare, value);
        spare
    }

    /// It changes no flag and no other register, like the next.
    fn read(&mut self, to: Register, value: Value) {
        let symbol = match self.function.values[value].constant {
            None => return self.code.zero_extend(Scalar::I64, to, self.frame.home(value)),
            Some(Constant::Bits(bits)) => return self.code.constant(to, bits),
            Some(Constant::Slot(slot)) => {
                return self.code.binary(
                    LEA,
                    true,
                    to,
                    Operand::Memory(RBP, self.frame.slots[slot]),
                );
            }
            Some(Constant::Address(address)) => address.into(),
            Some(Constant::State) => Symbol::State,
        };
        self.code.address(to, symbol, self.uses_offset_table);
    }

    /// A source in memory may go through `rax`.
    fn write(&mut self, value: Value, from: impl Into<Operand>) {
        let (home, from) = (self.frame.home(value), from.into());
        let register = match (home, from) {
            (Operand::Register(register), _) | (_, Operand::Register(register)) => register,
            (Operand::Memory(..), Operand::Memory(..)) => RAX,
        };
        self.code.zero_extend(self.function.scalar(value), register, from);
        if home != register.into() {
            self.code.store(Scalar::I64, home, register);
        }
    }

    fn locate(&mut self, position: Position) {
        if !self.debug || position.span().is_none() {
            return;
        }
        let offset = self.code.offset();
        // What has no code has no place to stop at.
        self.positions.pop_if(|(start, _)| *start == offset);
        if self.positions.last().is_none_or(|&(_, last)| last != position) {
            self.positions.push((offset, position));
        }
    }
}
