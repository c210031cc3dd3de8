//! A function's `UNWIND_INFO`, as Microsoft's "x64 exception handling" defines it.
//!
//! Cranelift's own scales two fields wrongly, leaves the saved registers' room out, and refuses a
//! function that saves every register. Its prologue is always:
//!
//! ```text
//! push rbp
//! mov rbp, rsp
//! sub rsp, FRAME
//! mov [rbp - SAVED + OFFSET], REGISTER    ; for each that it saves
//! ```

use cranelift_codegen::isa::unwind::UnwindInst;
use cranelift_codegen::{CompiledCode, RegClass};

const VERSION: u8 = 1;
const RBP: u8 = 5;
/// Windows wants back only these: rbx, rsi, rdi and r12 to r15; and xmm6 to xmm15.
const KEPT_INTEGERS: u16 = 0xF0C8;
const KEPT_VECTORS: u16 = 0xFFC0;
/// How far below the frame register the base of a frame can be said to lie.
const MAX_FRAME_OFFSET: u32 = 240;
const MOVE_SIZE: u32 = 3;
/// Of a `sub rsp` with a 32-bit operand.
const SUBTRACT_SIZE: u32 = 7;

#[derive(Clone, Copy)]
enum Operation {
    PushNonvolatile = 0,
    AllocateLarge = 1,
    AllocateSmall = 2,
    SetFrameRegister = 3,
    SaveNonvolatile = 4,
    SaveNonvolatileFar = 5,
    SaveVector = 8,
    SaveVectorFar = 9,
}

/// The codes in the order of the prologue. Each is one to three slots of two bytes.
#[derive(Default)]
struct Codes(Vec<Vec<u8>>);

/// None if the function has no frame.
pub fn rules(code: &CompiledCode) -> Option<Vec<u8>> {
    let steps = &code.buffer.unwind_info;
    let (pushed, _) = steps.first()?;
    let (before_subtract, saved) = steps.iter().find_map(|(at, step)| match *step {
        UnwindInst::DefineNewFrame { offset_downward_to_clobbers: saved, .. } => Some((*at, saved)),
        _ => None,
    })?;
    let mut codes = Codes::default();
    codes.add(*pushed, Operation::PushNonvolatile, RBP, &[]);
    // Registers are found above a base. If it can, that is the start of their room, measured from
    // rbp, which stays true while rsp moves. Otherwise it is rsp itself.
    let (depth, frame_field) = if saved <= MAX_FRAME_OFFSET {
        codes.allocate(pushed + MOVE_SIZE, saved);
        codes.add(pushed + MOVE_SIZE, Operation::SetFrameRegister, 0, &[]);
        (saved, RBP | ((saved / 16) as u8) << 4)
    } else {
        let frame = code.buffer.frame_layout()?.frame_to_fp_offset;
        codes.allocate(before_subtract + SUBTRACT_SIZE, frame);
        (frame, 0)
    };
    for (at, step) in steps {
        if let UnwindInst::SaveReg { clobber_offset, reg } = *step {
            codes.save(*at, reg.class(), reg.hw_enc(), depth - saved + clobber_offset);
        }
    }

    let prologue_size = codes.0.last()?[0];
    let slots: Vec<u8> = codes.0.into_iter().rev().flatten().collect();
    let mut rules =
        [&[VERSION, prologue_size, (slots.len() / 2) as u8, frame_field], &*slots].concat();
    rules.resize(rules.len().next_multiple_of(4), 0);
    Some(rules)
}

impl Codes {
    fn allocate(&mut self, at: u32, size: u32) {
        match (size, u16::try_from(size / 8)) {
            (0, _) => {}
            (..=128, _) => self.add(at, Operation::AllocateSmall, (size / 8 - 1) as u8, &[]),
            (_, Ok(words)) => self.add(at, Operation::AllocateLarge, 0, &words.to_le_bytes()),
            (_, Err(_)) => self.add(at, Operation::AllocateLarge, 1, &size.to_le_bytes()),
        }
    }

    fn save(&mut self, at: u32, class: RegClass, register: u8, offset: u32) {
        let (kept, size, near, far) = match class {
            RegClass::Int => {
                (KEPT_INTEGERS, 8, Operation::SaveNonvolatile, Operation::SaveNonvolatileFar)
            }
            RegClass::Float | RegClass::Vector => {
                (KEPT_VECTORS, 16, Operation::SaveVector, Operation::SaveVectorFar)
            }
        };
        match u16::try_from(offset / size) {
            _ if kept >> register & 1 == 0 => {}
            Ok(scaled) => self.add(at, near, register, &scaled.to_le_bytes()),
            Err(_) => self.add(at, far, register, &offset.to_le_bytes()),
        }
    }

    /// `at` is the end of the instruction. One beyond the field's reach counts as done early,
    /// which only a profiler's sample in those few instructions could notice.
    fn add(&mut self, at: u32, operation: Operation, operand: u8, more: &[u8]) {
        let at = u8::try_from(at).unwrap_or(u8::MAX);
        self.0.push([&[at, operation as u8 | operand << 4], more].concat());
    }
}
