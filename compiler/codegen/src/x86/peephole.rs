//! Rewrites short runs of instructions. No jump leads into the middle of a run.

use iced_x86::{Code as Opcode, Instruction, OpKind, Register};

use super::{Notes, Piece, Reference, piece_at, range_around};
use crate::compile::Relocation;

const IF_ZERO: u8 = 4;
const IF_NOT_ZERO: u8 = 5;

pub(super) fn run(pieces: &mut [Piece], relocations: &mut [Relocation], notes: &Notes) {
    for at in piece_at(pieces, notes.prologue_size)..pieces.len() {
        let run = &mut pieces[at..];
        let used_once = |piece: &Piece| range_around(&notes.used_once, piece.origin).is_some();
        match (run[0].instruction.code(), run[0].reference) {
            _ if run[0].size == 0 => {}
            (Opcode::Seto_rm8, _) if used_once(&run[0]) => branch_on_flag(run, 0),
            (Opcode::Setb_rm8, _) if used_once(&run[0]) => branch_on_flag(run, 2),
            (Opcode::Lea_r64_m, Reference::Symbol { relocation, .. }) if used_once(&run[0]) => {
                fold_address(run, relocation, &mut relocations[relocation]);
            }
            (Opcode::Imul_r32_rm32_imm8 | Opcode::Imul_r64_rm64_imm8, Reference::None)
                if run[0].instruction.immediate8() == 1 =>
            {
                copy_instead(&mut run[0]);
            }
            // No frame changes its size, so the epilogue has already brought `rsp` back. Taking it
            // from `rbp` would make it wait for the load by which each callee restored that.
            _ if is_move(&run[0].instruction)
                && operands(&run[0]) == [Register::RSP, Register::RBP] =>
            {
                run[0].remove();
            }
            (_, Reference::None) if is_overwritten(run) => run[0].remove(),
            (_, Reference::None) => shorten_immediate(&mut run[0]),
            _ => {}
        }
    }
}

/// `seto r; test r, r; jnz` becomes `jo`. Moves may lie between, since they keep the flags.
fn branch_on_flag(run: &mut [Piece], flag_condition: u8) {
    let flag = run[0].instruction.op0_register();
    let is_aside = |piece: &&Piece| {
        is_move(&piece.instruction) && !piece.is_target && !mentions(&piece.instruction, flag)
    };
    let moves = run[1..].iter().take_while(is_aside).count();
    let [set, rest @ ..] = run else { return };
    let [test, branch, ..] = &mut rest[moves..] else { return };
    if let Reference::Jump { condition: Some(condition @ (IF_ZERO | IF_NOT_ZERO)), .. } =
        &mut branch.reference
        && test.instruction.code() == Opcode::Test_rm8_r8
        && operands(test) == [flag; 2]
        && !test.is_target
        && !branch.is_target
    {
        *condition = flag_condition ^ u8::from(*condition == IF_ZERO);
        set.remove();
        test.remove();
    }
}

/// `lea r, [symbol]; mov x, [r + n]` becomes `mov x, [symbol + n]`, and likewise for a store.
fn fold_address(run: &mut [Piece], ordinal: usize, relocation: &mut Relocation) {
    let [address, access, ..] = run else { return };
    let (instruction, base) = (access.instruction, address.instruction.op0_register());
    if !is_move(&instruction)
        || access.is_target
        || (instruction.memory_base(), instruction.memory_index()) != (base, Register::None)
    {
        return;
    }
    // The ModRM byte follows the opcode. This form of it ignores the base bit of a REX prefix.
    const RIP_RELATIVE: u8 = 0b0000_0101;
    const REGISTER_BITS: u8 = 0b0011_1000;
    let mode = opcode_offset(access) + 1;
    access.bytes[mode] = access.bytes[mode] & REGISTER_BITS | RIP_RELATIVE;
    access.bytes[mode + 1..].fill(0);
    access.size = mode as u8 + 5;
    access.reference = Reference::Symbol { at: mode as u8 + 1, relocation: ordinal };
    relocation.addend += i64::from(instruction.memory_displacement32() as i32);
    address.remove();
}

/// Whether this moves into a register that the next instruction replaces without reading.
fn is_overwritten(run: &[Piece]) -> bool {
    let [first, second, ..] = run else { return false };
    let (first, second) = (&first.instruction, &second.instruction);
    let destination = |instruction: &Instruction| {
        (is_move(instruction) && instruction.op0_kind() == OpKind::Register)
            .then(|| instruction.op0_register().full_register())
    };
    let sources = [second.op1_register(), second.memory_base(), second.memory_index()];
    destination(first).is_some_and(|register| {
        destination(second) == Some(register)
            && !sources.map(Register::full_register).contains(&register)
    })
}

/// The translator spells a copy as a multiplication by one, whose flags nothing reads.
fn copy_instead(piece: &mut Piece) {
    const MOVE: u8 = 0x8B;
    piece.bytes[opcode_offset(piece)] = MOVE;
    piece.size -= 1;
}

/// Arithmetic has a form whose immediate is one byte.
fn shorten_immediate(piece: &mut Piece) {
    const WIDE: u8 = 0x81;
    const NARROW: u8 = 0x83;
    if !matches!(piece.instruction.op1_kind(), OpKind::Immediate32 | OpKind::Immediate32to64) {
        return;
    }
    let opcode = opcode_offset(piece);
    if piece.bytes[opcode] == WIDE && i8::try_from(piece.instruction.immediate32() as i32).is_ok() {
        piece.bytes[opcode] = NARROW;
        piece.size -= 3;
    }
}

/// Of an instruction whose only prefix, if any, is REX.
fn opcode_offset(piece: &Piece) -> usize {
    usize::from(piece.bytes[0] & 0xF0 == 0x40)
}

/// A move of 32 or 64 bits between a register and a register or memory.
fn is_move(instruction: &Instruction) -> bool {
    use Opcode::{Mov_r32_rm32, Mov_r64_rm64, Mov_rm32_r32, Mov_rm64_r64};
    matches!(instruction.code(), Mov_r32_rm32 | Mov_r64_rm64 | Mov_rm32_r32 | Mov_rm64_r64)
}

fn operands(piece: &Piece) -> [Register; 2] {
    [piece.instruction.op0_register(), piece.instruction.op1_register()]
}

fn mentions(instruction: &Instruction, register: Register) -> bool {
    let operands = [instruction.op0_register(), instruction.op1_register()];
    let address = [instruction.memory_base(), instruction.memory_index()];
    operands
        .into_iter()
        .chain(address)
        .any(|other| other.full_register() == register.full_register())
}
