//! Puts code together again, with short jumps where they reach, and inner loops aligned.

use iced_x86::Mnemonic;
use klc_mir::Position;

use super::{Code, Notes, Piece, Reference, piece_at, rotate};
use crate::compile::CompiledFunction;

/// Processors fetch and cache decoded instructions by lines of this size.
const LINE: u32 = 64;
/// One more line hardly slows a longer loop.
const MAX_ALIGNED_LOOP: u32 = 3 * LINE;
const MAX_PADDING: u32 = 48;
/// Lengthening one jump may put another out of reach. After this many rounds all become long.
const MAX_ROUNDS: usize = 12;
const SHORT_JUMP: u8 = 2;
const BREAKPOINT: u8 = 0xCC;
/// The no-operation of each size that the processors' manuals recommend.
const PADDING: [&[u8]; 8] = [
    &[0x90],
    &[0x66, 0x90],
    &[0x0F, 0x1F, 0],
    &[0x0F, 0x1F, 0x40, 0],
    &[0x0F, 0x1F, 0x44, 0, 0],
    &[0x66, 0x0F, 0x1F, 0x44, 0, 0],
    &[0x0F, 0x1F, 0x80, 0, 0, 0, 0],
    &[0x0F, 0x1F, 0x84, 0, 0, 0, 0, 0],
];

/// Its first and its last piece.
type Loop = (usize, usize);

pub(super) fn write(mut code: Code, function: &mut CompiledFunction, notes: &mut Notes) {
    let body = piece_at(&code.pieces, notes.prologue_size);
    let origins: Vec<u32> = code.pieces.iter().map(|piece| piece.origin).collect();
    let places = rotate::run(&mut code.pieces, body);
    let old_ordinal = |origin: u32| origins.partition_point(|&each| each < origin);
    let loops = inner_loops(&code.pieces, body);
    let offsets = choose_jumps(&mut code.pieces, body, &loops);
    let pieces = &code.pieces[..];

    // The constants keep their alignment.
    let (end, constants) = (offsets[pieces.len()], &function.code[code.pool as usize..]);
    let gap =
        if constants.is_empty() { 0 } else { code.pool.wrapping_sub(end) % function.alignment };
    let moved = |origin: u32| match origin.checked_sub(code.pool) {
        Some(within) if !constants.is_empty() => end + gap + within,
        _ => offsets[places[old_ordinal(origin)]],
    };

    let mut bytes = Vec::with_capacity(function.code.len());
    for (piece, &offset) in pieces.iter().zip(&offsets) {
        while bytes.len() < offset as usize {
            bytes.extend(PADDING[(offset as usize - bytes.len()).min(PADDING.len()) - 1]);
        }
        let next = offset + u32::from(piece.size);
        let distance = |from: u32, to: u32| to.wrapping_sub(from).to_le_bytes();
        match piece.reference {
            Reference::None => bytes.extend(piece.bytes()),
            Reference::Symbol { at, relocation } => {
                function.relocations[relocation].offset = offset + u32::from(at);
                bytes.extend(piece.bytes());
            }
            Reference::Local { at, origin } => {
                bytes.extend(piece.bytes());
                bytes[(offset + u32::from(at)) as usize..][..4]
                    .copy_from_slice(&distance(next, moved(origin)));
            }
            Reference::Jump { condition, target } => {
                let distance = distance(next, offsets[target]);
                match (condition, piece.size) {
                    (None, SHORT_JUMP) => bytes.extend([0xEB, distance[0]]),
                    (Some(condition), SHORT_JUMP) => bytes.extend([0x70 | condition, distance[0]]),
                    (None, _) => bytes.extend([0xE9].into_iter().chain(distance)),
                    (Some(condition), _) => {
                        bytes.extend([0x0F, 0x80 | condition].into_iter().chain(distance));
                    }
                }
            }
            Reference::Entry { table, target } => {
                bytes.extend(distance(offsets[table], offsets[target]));
            }
        }
    }
    bytes.resize((end + gap) as usize, BREAKPOINT);
    bytes.extend(constants);

    function.positions = moved_positions(&function.positions, pieces, &offsets);
    for switch in &mut notes.switches {
        let (first, last) =
            (places[old_ordinal(switch.start)], places[old_ordinal(switch.end) - 1]);
        *switch = offsets[first]..offsets[last] + u32::from(pieces[last].size);
    }
    function.code = bytes;
    if !loops.is_empty() {
        function.alignment = function.alignment.max(LINE);
    }
}

fn moved_positions(
    positions: &[(u32, Position)],
    pieces: &[Piece],
    offsets: &[u32],
) -> Vec<(u32, Position)> {
    let present = pieces.iter().zip(offsets).filter(|(piece, _)| piece.size > 0);
    let mut moved = Vec::with_capacity(positions.len());
    for (piece, &offset) in present.take_while(|_| !positions.is_empty()) {
        let after = positions.partition_point(|&(origin, _)| origin <= piece.origin);
        moved.extend(after.checked_sub(1).map(|at| (offset, positions[at].1)));
    }
    moved.dedup_by_key(|(_, position)| *position);
    moved
}

/// A jump back over a return comes from a slow path, which is laid out last, and is no loop.
fn inner_loops(pieces: &[Piece], body: usize) -> Vec<Loop> {
    let mut loops: Vec<Loop> = Vec::new();
    let mut earliest = body;
    for (ordinal, piece) in pieces.iter().enumerate() {
        match (piece.reference, loops.last_mut()) {
            (Reference::Jump { target, .. }, Some((first, last)))
                if target == *first && earliest == *last + 1 =>
            {
                (*last, earliest) = (ordinal, ordinal + 1);
            }
            (Reference::Jump { target, .. }, _) if (earliest..=ordinal).contains(&target) => {
                loops.push((target, ordinal));
                earliest = ordinal + 1;
            }
            _ if piece.instruction.mnemonic() == Mnemonic::Ret => earliest = ordinal + 2,
            _ => {}
        }
    }
    loops
}

/// Gives the offset of each piece, and of the end.
fn choose_jumps(pieces: &mut [Piece], body: usize, loops: &[Loop]) -> Vec<u32> {
    let is_jump = |ordinal: &usize| matches!(pieces[*ordinal].reference, Reference::Jump { .. });
    let mut short: Vec<usize> = (body..pieces.len()).filter(is_jump).collect();
    short.iter().for_each(|&ordinal| pieces[ordinal].size = SHORT_JUMP);
    let mut round = 0;
    loop {
        round += 1;
        let offsets = place(pieces, loops);
        let before = short.len();
        short.retain(|&ordinal| {
            let Reference::Jump { condition, target } = pieces[ordinal].reference else {
                return false;
            };
            let distance = i64::from(offsets[target]) - i64::from(offsets[ordinal]) - 2;
            let reaches = i8::try_from(distance).is_ok() && round < MAX_ROUNDS;
            if !reaches {
                pieces[ordinal].size = if condition.is_some() { 6 } else { 5 };
            }
            reaches
        });
        if short.len() == before {
            return offsets;
        }
    }
}

fn place(pieces: &[Piece], loops: &[Loop]) -> Vec<u32> {
    let mut offsets = Vec::with_capacity(pieces.len() + 1);
    let mut loops = loops.iter().peekable();
    let mut offset = 0;
    for (ordinal, piece) in pieces.iter().enumerate() {
        if let Some(&(first, last)) = loops.next_if(|(first, _)| *first == ordinal) {
            let size: u32 = pieces[first..=last].iter().map(|piece| u32::from(piece.size)).sum();
            let into_line = offset % LINE;
            let saves_a_line = (into_line + size).div_ceil(LINE) > size.div_ceil(LINE);
            if saves_a_line && size <= MAX_ALIGNED_LOOP && LINE - into_line <= MAX_PADDING {
                offset += LINE - into_line;
            }
        }
        offsets.push(offset);
        offset += u32::from(piece.size);
    }
    offsets.push(offset);
    offsets
}
