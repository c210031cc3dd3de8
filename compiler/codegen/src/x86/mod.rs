//! Tightens the x86-64 code that Cranelift has emitted, and lists it.
//!
//! Cranelift writes every jump and immediate at full width, aligns no loop, and cannot branch on
//! the processor's overflow flag. Here its code is taken apart, mended and laid out again. The
//! prologue keeps its bytes, so the unwind rules stay true.

mod decode;
mod layout;
mod listing;
mod peephole;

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
pub fn tighten(function: &mut CompiledFunction, notes: &mut Notes) -> Option<()> {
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
