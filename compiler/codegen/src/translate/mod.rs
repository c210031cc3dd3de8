//! From a MIR function to a Cranelift function.
//!
//! MIR is already in SSA form, so values and blocks map one to one. A constant is made afresh at
//! each use, where Cranelift can fold it into the instruction and need not keep it in a register.

mod arithmetic;
mod call;
mod extension;
mod memory;
mod overflow;
mod spill_parameters;
mod switch;
mod vector;

use cranelift_codegen::ir::immediates::{Ieee32, Ieee64};
use cranelift_codegen::ir::{self, BlockArg, InstBuilder, TrapCode, types};
use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder, FunctionBuilderContext};
use klc_mir::{
    Binary, Block, Constant, Function, FunctionId, Instruction, Operation, Position, Program,
    Scalar, Slot, Terminator, Unary, Value,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::machine::{FAILED, Machine, scalar_type};
use crate::symbol::Symbol;

/// What the numbers in a Cranelift function stand for.
#[derive(Default)]
pub struct Translation {
    /// By the index of a user's external name.
    pub symbols: Vec<Symbol>,
    /// By the bits of a source location.
    pub locations: Vec<Location>,
    pub variables: Vec<(Slot, ir::StackSlot)>,
}

/// Cranelift says which bytes of code came from each of these.
#[derive(Clone, Copy)]
pub struct Location {
    /// Only with debug information.
    pub position: Position,
    pub role: Role,
}

/// See [`crate::x86::Notes`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Ordinary,
    Switch,
    UsedOnce,
}

pub fn function(
    program: &Program,
    id: FunctionId,
    machine: &Machine,
    output: &mut ir::Function,
    context: &mut FunctionBuilderContext,
) -> Translation {
    let function = &program.functions[id];
    output.signature = machine.signature(&function.signature);
    let mut translator = Translator {
        program,
        function,
        machine,
        builder: FunctionBuilder::new(output, context),
        values: SecondaryMap::with_capacity(function.values.len()),
        blocks: SecondaryMap::with_capacity(function.blocks.len()),
        predecessors: SecondaryMap::with_capacity(function.blocks.len()),
        uses: SecondaryMap::with_capacity(function.values.len()),
        slots: SecondaryMap::new(),
        parameter_slots: FxHashMap::default(),
        indexed: FxHashMap::default(),
        extensions: extension::first_extensions(function),
        extended: FxHashMap::default(),
        names: FxHashMap::default(),
        callees: FxHashMap::default(),
        globals: FxHashMap::default(),
        position: Position::default(),
        checked: None,
        checked_before: FxHashMap::default(),
        translation: Translation::default(),
    };
    translator.body();
    translator.builder.seal_all_blocks();
    translator.builder.finalize(machine.isa.frontend_config());
    translator.translation
}

type Values = SmallVec<[ir::Value; 8]>;

struct Translator<'a> {
    program: &'a Program,
    function: &'a Function,
    machine: &'a Machine,
    builder: FunctionBuilder<'a>,
    values: SecondaryMap<Value, PackedOption<ir::Value>>,
    blocks: SecondaryMap<Block, PackedOption<ir::Block>>,
    /// How many edges lead to a block from reachable ones.
    predecessors: SecondaryMap<Block, u32>,
    uses: SecondaryMap<Value, u32>,
    slots: SecondaryMap<Slot, PackedOption<ir::StackSlot>>,
    /// Where each parameter of a block with very many predecessors is passed.
    parameter_slots: FxHashMap<Value, ir::StackSlot>,
    /// The operands of each sum of a constant address and an offset.
    indexed: FxHashMap<Value, (Value, Value)>,
    /// How each value that is extended is first extended.
    extensions: SecondaryMap<Value, Option<Unary>>,
    /// The 64-bit forms that came with loads.
    extended: FxHashMap<(Unary, Value), ir::Value>,
    names: FxHashMap<Symbol, ir::UserExternalNameRef>,
    callees: FxHashMap<Symbol, ir::FuncRef>,
    globals: FxHashMap<Symbol, ir::GlobalValue>,
    position: Position,
    /// The result that the latest overflow check on the way here has already computed.
    checked: Option<overflow::Checked>,
    /// The same, for the start of a block with one predecessor.
    checked_before: FxHashMap<Block, overflow::Checked>,
    translation: Translation,
}

impl<'a> Translator<'a> {
    fn body(&mut self) {
        let function = self.function;
        if self.machine.options.debug {
            for (slot, data) in &function.slots {
                if data.variable.is_some() && !self.machine.options.optimise {
                    let stack_slot = self.slot(slot);
                    self.translation.variables.push((slot, stack_slot));
                }
            }
        }
        for data in function.blocks.values() {
            data.for_each_operand(|value| self.uses[value] += 1);
        }
        for block in self.reverse_postorder() {
            let data = &function.blocks[block];
            let translated = self.block(block);
            self.builder.switch_to_block(translated);
            self.checked = self.checked_before.remove(&block);
            if self.spills_parameters(block) {
                self.receive_in_memory(block);
            }
            for instruction in &data.instructions {
                self.locate(instruction.position);
                self.instruction(instruction);
            }
            self.locate(data.position);
            self.terminator(&data.terminator, data.cold);
        }
    }

    /// The reachable blocks, each definition before its uses. Also counts predecessors.
    fn reverse_postorder(&mut self) -> Vec<Block> {
        enum Step {
            Enter(Block),
            Leave(Block),
        }
        let mut order = Vec::with_capacity(self.function.blocks.len());
        let mut steps = vec![Step::Enter(Function::ENTRY)];
        while let Some(step) = steps.pop() {
            match step {
                Step::Enter(block) => {
                    self.predecessors[block] += 1;
                    if self.predecessors[block] == 1 {
                        steps.push(Step::Leave(block));
                        let terminator = &self.function.blocks[block].terminator;
                        terminator.for_each_successor(|next| steps.push(Step::Enter(next)));
                    }
                }
                Step::Leave(block) => order.push(block),
            }
        }
        order.reverse();
        order
    }

    fn instruction(&mut self, instruction: &Instruction) {
        let Some(result) = instruction.result else { return self.effect(&instruction.operation) };
        let ty = self.type_of(result);
        let value = match instruction.operation {
            Operation::Unary(operator, operand) => self
                .extension_at_hand(operator, operand, ty)
                .unwrap_or_else(|| self.unary(operator, operand, ty)),
            Operation::Binary(operator, left, right) => {
                if operator == Binary::Add {
                    self.note_sum(result, left, right);
                }
                self.binary(operator, left, right)
            }
            Operation::Compare(condition, left, right) => self.compare(condition, left, right),
            Operation::Overflows(kind, left, right) => self.overflows(result, kind, left, right),
            Operation::Select(condition, if_true, if_false) => {
                let [condition, if_true, if_false] =
                    [condition, if_true, if_false].map(|operand| self.value(operand));
                self.ins().select(condition, if_true, if_false)
            }
            Operation::Vector(operator, lane, ref operands) => {
                self.vector(operator, lane, operands)
            }
            Operation::Load(access) => {
                self.load_extended(access, result).unwrap_or_else(|| self.load(access, ty))
            }
            Operation::StackPointer => self.ins().get_stack_pointer(types::I64),
            Operation::Store(..)
            | Operation::Copy { .. }
            | Operation::Zero { .. }
            | Operation::Call(..)
            | Operation::Allocate { .. }
            | Operation::Free { .. }
            | Operation::Retain(_)
            | Operation::Release(..)
            | Operation::Own(_)
            | Operation::Disown(_)
            | Operation::Leave(_)
            | Operation::Drop(_) => self.unexpected(&instruction.operation),
        };
        self.values[result] = value.into();
    }

    fn effect(&mut self, operation: &Operation) {
        match *operation {
            Operation::Store(access, value) => self.store(access, value),
            Operation::Copy { to, from, size, .. } => self.copy(to, from, size),
            Operation::Zero { to, size } => self.zero(to, size),
            Operation::Call(ref call, ref results) => {
                let returned = self.call(call);
                self.define(results, &returned);
            }
            ref other => self.unexpected(other),
        }
    }

    fn unexpected(&self, operation: &Operation) -> ! {
        panic!("{operation:?} in `{}` has reached code generation", self.function.name)
    }

    fn terminator(&mut self, terminator: &Terminator, cold: bool) {
        match *terminator {
            Terminator::Unreachable => {
                self.ins().trap(TrapCode::unwrap_user(1));
            }
            Terminator::Jump(target, ref arguments) if self.spills_parameters(target) => {
                self.jump_through_memory(target, arguments);
            }
            Terminator::Jump(target, ref arguments) => {
                let arguments: SmallVec<[BlockArg; 8]> =
                    arguments.iter().map(|&argument| self.argument(argument).into()).collect();
                let target = self.successor(target);
                self.ins().jump(target, &arguments);
            }
            Terminator::Branch(condition, if_true, if_false) => {
                let (yes, no) = (self.successor(if_true), self.successor(if_false));
                // Cranelift lays out the second target first, and MIR's order is the one we want.
                match (if_true < if_false).then(|| self.opposite(condition)).flatten() {
                    Some(opposite) => self.ins().brif(opposite, no, &[], yes, &[]),
                    None => {
                        let condition = self.value(condition);
                        self.ins().brif(condition, yes, &[], no, &[])
                    }
                };
            }
            Terminator::Switch(ref switch) => self.switch(switch, cold),
            Terminator::Invoke { ref call, done, failed } => {
                let returned = self.call(call);
                let (&flag, results) = returned.split_last().expect("the callee can fail");
                self.define(&self.function.blocks[done].parameters, results);
                let done = self.block_with_parameters(done, &[]);
                let failed = self.block(failed);
                self.ins().brif(flag, failed, &[], done, &[]);
            }
            Terminator::Return(ref results) => {
                let mut results = self.values(results);
                if self.function.signature.can_fail {
                    results.push(self.integer(FAILED, 0));
                }
                self.ins().return_(&results);
            }
            Terminator::Fail => {
                let parameters = &self.function.signature.results;
                let mut results: Values =
                    parameters.iter().map(|parameter| self.bits(parameter.scalar, 0)).collect();
                results.push(self.integer(FAILED, 1));
                self.ins().return_(&results);
            }
        }
    }

    /// The target of an edge from the current block.
    fn successor(&mut self, block: Block) -> ir::Block {
        if let (Some(checked), 1) = (self.checked, self.predecessors[block]) {
            self.checked_before.insert(block, checked);
        }
        self.block(block)
    }

    fn block(&mut self, block: Block) -> ir::Block {
        let parameters = &self.function.blocks[block].parameters;
        self.block_with_parameters(
            block,
            if self.spills_parameters(block) { &[] } else { parameters },
        )
    }

    /// Only the first mention of a block decides its parameters.
    fn block_with_parameters(&mut self, block: Block, parameters: &[Value]) -> ir::Block {
        if let Some(translated) = self.blocks[block].expand() {
            return translated;
        }
        let translated = self.builder.create_block();
        self.blocks[block] = translated.into();
        for &parameter in parameters {
            let ty = self.type_of(parameter);
            self.values[parameter] = self.builder.append_block_param(translated, ty).into();
        }
        if self.function.blocks[block].cold && block != Function::ENTRY {
            self.builder.set_cold_block(translated);
        }
        translated
    }

    fn locate(&mut self, position: Position) {
        if self.machine.options.debug && position.span().is_some() && position != self.position {
            self.position = position;
            self.start_location(Role::Ordinary);
        }
    }

    fn with_role<T>(&mut self, role: Role, emit: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.builder.srcloc();
        self.start_location(role);
        let emitted = emit(self);
        self.builder.set_srcloc(before);
        emitted
    }

    fn start_location(&mut self, role: Role) {
        let locations = &mut self.translation.locations;
        self.builder.set_srcloc(ir::SourceLoc::new(locations.len() as u32));
        locations.push(Location { position: self.position, role });
    }

    fn define(&mut self, values: &[Value], translated: &[ir::Value]) {
        for (&value, &translated) in values.iter().zip(translated) {
            self.values[value] = translated.into();
        }
    }

    fn value(&mut self, value: Value) -> ir::Value {
        let data = self.function.values[value];
        match data.constant {
            None => self.values[value].expand().unwrap_or_else(|| {
                panic!("{value} is used before it is defined in `{}`", self.function.name)
            }),
            Some(Constant::Bits(bits)) => self.bits(data.scalar, bits),
            Some(Constant::Address(address)) => self.address(address.into()),
            Some(Constant::State) => self.address(Symbol::State),
            Some(Constant::Slot(slot)) => {
                let slot = self.slot(slot);
                self.ins().stack_addr(types::I64, slot, 0)
            }
        }
    }

    /// A value with the type that a block's parameter has.
    fn argument(&mut self, value: Value) -> ir::Value {
        let translated = self.value(value);
        self.cast(translated, self.type_of(value))
    }

    fn values(&mut self, values: &[Value]) -> Values {
        values.iter().map(|&value| self.value(value)).collect()
    }

    fn bits(&mut self, scalar: Scalar, bits: u64) -> ir::Value {
        match scalar {
            Scalar::F32 => self.ins().f32const(Ieee32::with_bits(bits as u32)),
            Scalar::F64 => self.ins().f64const(Ieee64::with_bits(bits)),
            Scalar::V128 => self.vector_constant(types::I8X16, &[0; 16]),
            Scalar::I8 | Scalar::I16 | Scalar::I32 | Scalar::I64 => {
                self.integer(scalar_type(scalar), bits)
            }
        }
    }

    /// A constant of the low bits of `bits`.
    fn integer(&mut self, ty: ir::Type, bits: u64) -> ir::Value {
        self.ins().iconst(ty, (bits & (u64::MAX >> (64 - ty.bits()))) as i64)
    }

    fn type_of(&self, value: Value) -> ir::Type {
        scalar_type(self.function.scalar(value))
    }

    fn ins(&mut self) -> FuncInstBuilder<'_, 'a> {
        self.builder.ins()
    }
}
