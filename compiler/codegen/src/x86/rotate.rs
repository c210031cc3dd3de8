//! Moves the last few instructions of a loop to before its first, where several paths share them.
//!
//! A path that jumps to them then falls into the next iteration, and takes one jump instead of two.

use std::ops::RangeInclusive;

use iced_x86::{Instruction, Mnemonic};

use super::{Piece, Reference};

/// The most pieces that move.
const MAX_MOVED: usize = 10;

struct Rotation {
    top: usize,
    /// Ends in the jump to the top.
    tail: RangeInclusive<usize>,
}

/// Gives the new ordinal of each piece, and of the end. `body` is the first after the prologue.
pub(super) fn run(pieces: &mut Vec<Piece>, body: usize) -> Vec<usize> {
    let rotations = find(pieces, body);
    let mut places: Vec<usize> = (0..=pieces.len()).collect();
    if rotations.is_empty() {
        return places;
    }
    let mut tops: Vec<&Rotation> = rotations.iter().collect();
    tops.sort_by_key(|rotation| rotation.top);
    let (mut tops, mut tails) = (tops.into_iter().peekable(), rotations.iter().peekable());
    let old = std::mem::replace(pieces, Vec::with_capacity(places.len() + 2 * rotations.len()));
    let mut next = 0;
    while next < old.len() {
        if let Some(rotation) = tails.next_if(|rotation| *rotation.tail.start() == next) {
            let after = rotation.tail.end() + 1;
            go_to(pieces, next, Some(after));
            next = after;
            continue;
        }
        if let Some(rotation) = tops.next_if(|rotation| rotation.top == next) {
            go_to(pieces, next, None);
            for moved in rotation.tail.clone() {
                places[moved] = pieces.len();
                pieces.push(old[moved].clone());
            }
            let last = pieces.last_mut().expect("a tail is not empty");
            match &mut last.reference {
                Reference::Jump { condition: Some(condition), target } => {
                    (*condition, *target) = (*condition ^ 1, rotation.tail.end() + 1);
                }
                _ => last.remove(),
            }
        }
        places[next] = pieces.len();
        pieces.push(old[next].clone());
        next += 1;
    }
    places[old.len()] = pieces.len();
    for piece in pieces {
        match &mut piece.reference {
            Reference::Jump { target, .. } => *target = places[*target],
            Reference::Entry { table, target } => {
                (*table, *target) = (places[*table], places[*target])
            }
            _ => {}
        }
    }
    places
}

/// Makes the code so far go on at `target`. It is about to be followed by `following`.
fn go_to(pieces: &mut Vec<Piece>, target: usize, following: Option<usize>) {
    let Some(last) = pieces.last_mut() else { unreachable!("the prologue comes first") };
    match &mut last.reference {
        Reference::Jump { condition: None, .. } | Reference::Entry { .. } => {}
        Reference::Jump { condition: Some(condition), target: old } if Some(*old) == following => {
            (*condition, *old) = (*condition ^ 1, target);
        }
        _ => {
            let reference = Reference::Jump { condition: None, target };
            let jump = Piece { instruction: Instruction::default(), reference, ..last.clone() };
            pieces.push(jump);
        }
    }
}

/// In the order of their tails, which are apart from each other and from every top.
fn find(pieces: &[Piece], body: usize) -> Vec<Rotation> {
    let (mut last_back_edge, mut is_join) = (vec![None; pieces.len()], vec![false; pieces.len()]);
    // A jump back over a return comes from a slow path.
    let mut earliest = body.max(1);
    for (ordinal, piece) in pieces.iter().enumerate() {
        match piece.reference {
            Reference::Jump { target, .. } if target > ordinal => is_join[target] = true,
            Reference::Jump { target, .. } if target >= earliest => {
                last_back_edge[target] = Some(ordinal);
            }
            _ if piece.instruction.mnemonic() == Mnemonic::Ret => earliest = ordinal + 1,
            _ => {}
        }
    }
    let mut rotations = Vec::new();
    for (end, piece) in pieces.iter().enumerate() {
        let Reference::Jump { condition, target: top } = piece.reference else { continue };
        if last_back_edge[top] != Some(end) {
            continue;
        }
        for start in (top + 1..=end).rev().take(MAX_MOVED) {
            let before = &pieces[start - 1];
            if last_back_edge[start].is_some() {
                break;
            }
            // The moves that the register allocator puts on the back edge.
            let follows_exit = condition.is_none()
                && matches!(before.reference, Reference::Jump { condition: Some(_), target } if target == end + 1);
            if is_join[start] || follows_exit {
                rotations.push(Rotation { top, tail: start..=end });
                break;
            }
            let movable = match before.reference {
                Reference::Jump { condition, target } => condition.is_some() && target >= start,
                Reference::Entry { .. } => false,
                _ => true,
            };
            if !movable {
                break;
            }
        }
    }
    rotations
}
