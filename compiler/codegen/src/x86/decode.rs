//! Takes a function's code apart.

use iced_x86::{Code as Opcode, Decoder, DecoderOptions, Instruction, Mnemonic};

use super::{Code, MAX_INSTRUCTION, Notes, Piece, Reference, piece_at, range_around};
use crate::compile::CompiledFunction;

pub(super) fn decode(function: &CompiledFunction, notes: &Notes) -> Option<Code> {
    let bytes = &function.code[..];
    let mut decoder = Decoder::with_ip(64, bytes, 0, DecoderOptions::NONE);
    let mut pieces: Vec<Piece> = Vec::with_capacity(bytes.len() / 4);
    // In code that has been laid out again, these are no longer in order.
    let mut relocations = Vec::from_iter(function.relocations.iter().enumerate());
    relocations.sort_by_key(|(_, relocation)| relocation.offset);
    let mut relocations = relocations.into_iter().peekable();
    let mut switches = notes.switches.clone();
    switches.sort_by_key(|switch| switch.start);
    // Until the end, a target is an offset and not yet a piece.
    let mut furthest_target = 0;
    let pool = loop {
        let instruction = decoder.decode();
        if instruction.is_invalid() {
            return None;
        }
        let (origin, mut end) = (instruction.ip32(), instruction.next_ip32());
        let own = &bytes[origin as usize..end as usize];
        let reference = match relocations.next_if(|(_, relocation)| relocation.offset < end) {
            Some((relocation, found)) => {
                Reference::Symbol { at: found.offset.checked_sub(origin)? as u8, relocation }
            }
            None if instruction.is_ip_rel_memory_operand() => Reference::Local {
                at: decoder.get_constant_offsets(&instruction).displacement_offset() as u8,
                origin: instruction.memory_displacement32(),
            },
            None => jump(&instruction, own)?,
        };
        if let Reference::Jump { target, .. } = reference {
            furthest_target = furthest_target.max(target);
        }
        pieces.push(piece(origin, instruction, own, reference));

        if instruction.code() == Opcode::Jmp_rm64 {
            let (table, start) = (pieces.len(), end);
            end = range_around(&switches, origin)?.end;
            for origin in (start..end).step_by(4) {
                let entry = bytes.get(origin as usize..)?.first_chunk()?;
                let target = start.checked_add_signed(i32::from_le_bytes(*entry))? as usize;
                furthest_target = furthest_target.max(target);
                let reference = Reference::Entry { table, target };
                pieces.push(piece(origin, Instruction::default(), entry, reference));
            }
            decoder.set_position(end as usize).ok()?;
            decoder.set_ip(end.into());
        }
        // Any code further on would have a jump to it, or past it, from here or before.
        let stops = matches!(instruction.mnemonic(), Mnemonic::Jmp | Mnemonic::Ret | Mnemonic::Ud2);
        if stops && furthest_target < end as usize {
            break end;
        }
    };
    resolve(&mut pieces, pool)?;
    relocations.next().is_none().then_some(Code { pieces, pool })
}

fn piece(origin: u32, instruction: Instruction, own: &[u8], reference: Reference) -> Piece {
    let mut bytes = [0; MAX_INSTRUCTION];
    bytes[..own.len()].copy_from_slice(own);
    Piece { origin, instruction, bytes, size: own.len() as u8, reference, is_target: false }
}

fn jump(instruction: &Instruction, bytes: &[u8]) -> Option<Reference> {
    let condition = match *bytes {
        [0xE9 | 0xEB, ..] => None,
        [0x0F, opcode @ 0x80..=0x8F, ..] | [opcode @ 0x70..=0x7F, ..] => Some(opcode & 0xF),
        _ => return (instruction.near_branch_target() == 0).then_some(Reference::None),
    };
    Some(Reference::Jump { condition, target: instruction.near_branch32() as usize })
}

/// Turns targets into pieces, and checks that each is the start of one.
fn resolve(pieces: &mut [Piece], pool: u32) -> Option<()> {
    let exactly = |pieces: &[Piece], origin: u32| {
        let found = piece_at(pieces, origin);
        (pieces.get(found)?.origin == origin).then_some(found)
    };
    for ordinal in 0..pieces.len() {
        let mut reference = pieces[ordinal].reference;
        match &mut reference {
            Reference::Jump { target, .. } | Reference::Entry { target, .. } => {
                *target = exactly(pieces, *target as u32)?;
                pieces[*target].is_target = true;
            }
            Reference::Local { origin, .. } if *origin < pool => {
                exactly(pieces, *origin)?;
            }
            _ => {}
        }
        pieces[ordinal].reference = reference;
    }
    Some(())
}
