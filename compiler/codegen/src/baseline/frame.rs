//! Gives each value a home for its whole life, by a linear scan, and each slot its place.
//!
//! Instructions are numbered in the order of the blocks, which is reverse postorder. So a value is
//! live only from its definition to its last use, or to the end of a loop that it is carried round.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_entity::{EntityRef, SecondaryMap};
use klc_mir::{Block, Function, Operation, Slot, Terminator, Value};

use super::assembler::{Operand, R10, R11, RBP, Register};

/// No convention passes anything in these, so moving arguments and results never disturbs them.
const REGISTERS: [Register; 2] = [R10, R11];
const WORD: i32 = 8;
const ALIGNMENT: u32 = 16;
/// A larger frame is left to Cranelift, which probes it with a loop.
const MAX_SIZE: u64 = 1 << 20;

pub struct Frame {
    pub size: i32,
    /// From `rbp`.
    pub slots: SecondaryMap<Slot, i32>,
    lives: SecondaryMap<Value, Life>,
}

#[derive(Clone, Copy, Default)]
struct Life {
    /// 0 until it is defined.
    start: u32,
    end: u32,
    /// An ordinal in `REGISTERS`, or beyond those, of a word of the frame.
    home: u32,
}

/// What the backward jumps mean for the values that a block uses.
#[derive(Clone, Copy, Default)]
struct Loops {
    /// Where the last target of such a jump starts, up to this block.
    latest_header: u32,
    /// No such jump leads from here or later to this block or before.
    end: u32,
}

impl Frame {
    pub fn of(function: &Function) -> Option<Frame> {
        let mut scan = Scan::default();
        scan.lives.resize(function.values.len());
        scan.function(function);
        let mut size = scan.assign_homes() * WORD as u64;
        let mut slots = SecondaryMap::with_capacity(function.slots.len());
        for (slot, data) in &function.slots {
            // Even an empty value has an address of its own.
            size = (size + u64::from(data.size.max(1))).next_multiple_of(data.align.max(1).into());
            if size > MAX_SIZE || data.align > ALIGNMENT {
                return None;
            }
            slots[slot] = -(size as i32);
        }
        let size = size.next_multiple_of(ALIGNMENT.into());
        (size <= MAX_SIZE).then_some(Frame { size: size as i32, slots, lives: scan.lives })
    }

    pub fn home(&self, value: Value) -> Operand {
        let home = self.lives[value].home as usize;
        match home.checked_sub(REGISTERS.len()) {
            None => Operand::Register(REGISTERS[home]),
            Some(word) => Operand::Memory(RBP, -WORD * (word as i32 + 1)),
        }
    }

    /// Whether nothing after the next instruction uses the value.
    pub fn is_fleeting(&self, value: Value) -> bool {
        self.lives[value].end == self.lives[value].start + 1
    }
}

#[derive(Default)]
struct Scan {
    lives: SecondaryMap<Value, Life>,
    /// In the order of their starts.
    defined: Vec<Value>,
    /// The ascending numbers of the instructions that call.
    calls: Vec<u32>,
    here: u32,
    loops: Loops,
}

impl Scan {
    fn function(&mut self, function: &Function) {
        self.here = 1;
        function.blocks[Function::ENTRY].parameters.iter().for_each(|&value| self.write(value));
        for (data, loops) in function.blocks.values().zip(loops(function, self.here + 1)) {
            self.loops = loops;
            for instruction in &data.instructions {
                self.here += 1;
                instruction.operation.for_each_operand(|value| self.read(value));
                instruction.result.into_iter().for_each(|value| self.write(value));
                if let Operation::Call(_, results) = &instruction.operation {
                    results.iter().for_each(|&value| self.write(value));
                }
                if super::calls(&instruction.operation) {
                    self.calls.push(self.here);
                }
            }
            self.here += 1;
            data.terminator.for_each_operand(|value| self.read(value));
            if let Terminator::Jump(target, _) | Terminator::Invoke { done: target, .. } =
                data.terminator
            {
                function.blocks[target].parameters.iter().for_each(|&value| self.write(value));
            }
            if let Terminator::Invoke { .. } = data.terminator {
                self.calls.push(self.here);
            }
        }
    }

    /// A block's parameter is written by each jump to it.
    fn write(&mut self, value: Value) {
        let life = &mut self.lives[value];
        if life.start == 0 {
            life.start = self.here;
            self.defined.push(value);
        }
        // Even if nothing reads it, what is written beside it must go elsewhere.
        life.end = life.end.max(self.here + 1);
    }

    fn read(&mut self, value: Value) {
        let life = &mut self.lives[value];
        let is_carried = life.start < self.loops.latest_header;
        life.end = life.end.max(self.here).max(if is_carried { self.loops.end } else { 0 });
    }

    /// Gives the number of words that the frame needs. An instruction reads all its operands
    /// before it writes, so a home is free again at its value's last use.
    fn assign_homes(&mut self) -> u64 {
        let mut registers_free_at = [0; REGISTERS.len()];
        let mut words_free_at: BinaryHeap<Reverse<(u32, u32)>> = BinaryHeap::new();
        let mut calls = self.calls.iter().peekable();
        for &value in &self.defined {
            let life = &mut self.lives[value];
            while calls.next_if(|&&call| call <= life.start).is_some() {}
            let outlasts_call = calls.peek().is_some_and(|&&call| call < life.end);
            let register = registers_free_at.iter().position(|&free| free <= life.start);
            if let Some(register) = register.filter(|_| !outlasts_call) {
                (life.home, registers_free_at[register]) = (register as u32, life.end);
                continue;
            }
            life.home = match words_free_at.peek() {
                Some(&Reverse((free, word))) if free <= life.start => {
                    words_free_at.pop();
                    word
                }
                _ => (REGISTERS.len() + words_free_at.len()) as u32,
            };
            words_free_at.push(Reverse((life.end, life.home)));
        }
        words_free_at.len() as u64
    }
}

/// For each block, when the first instruction has the number `next`.
fn loops(function: &Function, mut next: u32) -> Vec<Loops> {
    let count = function.blocks.len();
    // For each header: where the last block that jumps back to it ends.
    let (mut starts, mut latches) = (Vec::with_capacity(count), vec![0; count]);
    for (block, data) in &function.blocks {
        starts.push(next);
        next += data.instructions.len() as u32 + 1;
        data.terminator.for_each_successor(|target: Block| {
            if target <= block {
                latches[target.index()] = next;
            }
        });
    }
    let mut so_far = Loops::default();
    let mut loops = Vec::from_iter(starts.iter().zip(latches).map(|(&start, latch)| {
        if latch > 0 {
            so_far = Loops { latest_header: start, end: so_far.end.max(latch) };
        }
        so_far
    }));
    // Loops that overlap end together.
    for later in (1..count).rev() {
        if loops[later - 1].end > starts[later] {
            loops[later - 1].end = loops[later].end;
        }
    }
    loops
}
