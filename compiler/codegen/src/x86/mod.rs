//! Improves the x86-64 code that Cranelift has emitted, and lists it.
//!
//! Cranelift writes every jump and immediate at full width, aligns no loop, and cannot branch on
//! the processor's overflow flag. Here its code is taken apart, mended and laid out again. The
//! prologue keeps its bytes, so the unwind rules stay true.

mod decode;
mod layout;
mod listing;
mod peephole;
mod rotate;

use std::ops::Range;

use iced_x86::Instruction;

use crate::compile::CompiledFunction;

pub use listing::listing;

/// What the translator knows about stretches of a function's code. Each list ascends.
#[derive(Default)]
pub struct Notes {
    pub prologue_size: u32,
    /// Each ends in a jump table.
    pub switches: Vec<Range<u32>>,
    /// Each computes an overflow flag or a symbol's address that is used exactly once.
    pub used_once: Vec<Range<u32>>,
}

/// None, with nothing changed, if the code is not of the form that this expects.
pub fn optimise(function: &mut CompiledFunction, notes: &mut Notes) -> Option<()> {
    let mut code = decode::decode(function, notes)?;
    peephole::run(&mut code.pieces, &mut function.relocations, notes);
    layout::write(code, function, notes);
    Some(())
}

struct Code {
    pieces: Vec<Piece>,
    /// Where the constants start, which follow the last instruction.
    pool: u32,
}

/// An instruction, or an entry of a jump table. One that is removed has no bytes.
#[derive(Clone)]
struct Piece {
    /// Its offset in Cranelift's code.
    origin: u32,
    /// As Cranelift wrote it.
    instruction: Instruction,
    bytes: [u8; MAX_INSTRUCTION],
    size: u8,
    reference: Reference,
    is_target: bool,
}

const MAX_INSTRUCTION: usize = 15;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reference {
    None,
    /// The bytes at `at` belong to this relocation.
    Symbol {
        at: u8,
        relocation: usize,
    },
    /// The bytes at `at` are the distance to a constant or a jump table, at this origin.
    Local {
        at: u8,
        origin: u32,
    },
    /// To a piece. The condition is as x86 numbers it: the low bit negates.
    Jump {
        condition: Option<u8>,
        target: usize,
    },
    /// The distance from the table's first piece to the target.
    Entry {
        table: usize,
        target: usize,
    },
}

impl Piece {
    fn bytes(&self) -> &[u8] {
        &self.bytes[..self.size.into()]
    }

    fn remove(&mut self) {
        (self.size, self.reference) = (0, Reference::None);
    }
}

/// The ordinal of the first piece that is not before an offset in Cranelift's code.
fn piece_at(pieces: &[Piece], origin: u32) -> usize {
    pieces.partition_point(|piece| piece.origin < origin)
}

fn range_around(ranges: &[Range<u32>], offset: u32) -> Option<&Range<u32>> {
    let after = ranges.partition_point(|range| range.end <= offset);
    ranges.get(after).filter(|range| range.contains(&offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAR_CARRY: u8 = 0xF8;
    const RETURN: u8 = 0xC3;

    fn optimised(code: Vec<u8>, mut notes: Notes) -> Vec<u8> {
        let mut function = CompiledFunction { code, alignment: 16, ..CompiledFunction::default() };
        optimise(&mut function, &mut notes).unwrap();
        function.code
    }

    fn jump_if_zero(distance: i32) -> Vec<u8> {
        [&[0x0F, 0x84][..], &distance.to_le_bytes()].concat()
    }

    #[test]
    fn a_jump_is_short_exactly_while_it_reaches() {
        for (between, forward) in [(127, vec![0x74, 127]), (128, jump_if_zero(128))] {
            let rest = [vec![CLEAR_CARRY; between], vec![RETURN]].concat();
            let code = [jump_if_zero(between as i32), rest.clone()].concat();
            assert_eq!(optimised(code, Notes::default()), [forward, rest].concat());
        }
        for (between, backward) in [(126, vec![0x74, 0x80]), (127, jump_if_zero(-133))] {
            let body = vec![CLEAR_CARRY; between];
            let code = [body.clone(), jump_if_zero(-6 - between as i32), vec![RETURN]].concat();
            assert_eq!(optimised(code, Notes::default()), [body, backward, vec![RETURN]].concat());
        }
    }

    #[test]
    fn the_shared_end_of_a_loop_moves_before_its_start() {
        const SET_CARRY: u8 = 0xF9;
        const FLIP_CARRY: u8 = 0xF5;
        // top: jz end; stc; end: cmc; jc top
        let code = vec![CLEAR_CARRY, 0x74, 1, SET_CARRY, FLIP_CARRY, 0x72, 0xFA, RETURN];
        // jmp top; end: cmc; jnc out; top: jz end; stc; jmp end; out:
        let rotated =
            [CLEAR_CARRY, 0xEB, 3, FLIP_CARRY, 0x73, 5, 0x74, 0xFB, SET_CARRY, 0xEB, 0xF8, RETURN];
        assert_eq!(optimised(code, Notes::default()), rotated);

        // top: stc; jz out; cmc; jmp top; out:
        let code = vec![CLEAR_CARRY, SET_CARRY, 0x74, 3, FLIP_CARRY, 0xEB, 0xFA, RETURN];
        // jmp top; end: cmc; top: stc; jnz end
        let rotated = [CLEAR_CARRY, 0xEB, 1, FLIP_CARRY, SET_CARRY, 0x75, 0xFC, RETURN];
        assert_eq!(optimised(code, Notes::default()), rotated);
    }

    #[test]
    fn a_flag_keeps_its_register_unless_it_is_used_once() {
        // seto al; test al, al
        let check = vec![0x0F, 0x90, 0xC0, 0x84, 0xC0];
        let code = [check.clone(), jump_if_zero(1), vec![RETURN; 2]].concat();
        let kept = [check, vec![0x74, 1, RETURN, RETURN]].concat();
        assert_eq!(optimised(code.clone(), Notes::default()), kept);

        let notes = Notes { used_once: Vec::from_iter(Some(0..3)), ..Notes::default() };
        // jno
        assert_eq!(optimised(code, notes), [0x71, 1, RETURN, RETURN]);
    }

    #[test]
    fn a_constant_keeps_its_alignment_and_is_still_found() {
        // mov eax, [rip + distance]
        let load = |distance: u8| vec![0x8B, 0x05, distance, 0, 0, 0];
        let code = [jump_if_zero(0), load(4), vec![RETURN, 0, 0, 0], vec![42; 4]].concat();
        let code = optimised(code, Notes::default());
        assert_eq!((&code[2..8], &code[16..]), (&load(8)[..], &[42; 4][..]));
    }
}
