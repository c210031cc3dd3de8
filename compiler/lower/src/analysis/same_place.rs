//! Whether two places, as they are written, are the same one or cannot meet.

use klc_typed::{Expression, ExpressionKind, Place, PlaceKind};

use crate::analysis::paths::path_step;

/// Whether they are the same while nothing that their ordinals read is written. `reads` is told
/// each place that those read.
pub fn same_place(first: &Place, second: &Place, reads: &mut impl FnMut(&Place)) -> bool {
    match (&first.kind, &second.kind) {
        (PlaceKind::Local(a), PlaceKind::Local(b)) => a == b,
        (PlaceKind::Global(a), PlaceKind::Global(b)) => a == b,
        (PlaceKind::Attribute(a, i), PlaceKind::Attribute(b, j)) => {
            i == j && same_place(a, b, reads)
        }
        (PlaceKind::Alternative(a, i), PlaceKind::Alternative(b, j)) => {
            i.ordinal == j.ordinal && same_place(a, b, reads)
        }
        (PlaceKind::Contents(a), PlaceKind::Contents(b)) => same_place(a, b, reads),
        (PlaceKind::Item(a, i), PlaceKind::Item(b, j)) => {
            same_place(a, b, reads) && same_value(i, j, reads)
        }
        (PlaceKind::Lookup(a, i), PlaceKind::Lookup(b, j)) => {
            i.part == j.part && same_place(a, b, reads) && same_value(&i.key, &j.key, reads)
        }
        (PlaceKind::Target(a), PlaceKind::Target(b)) => {
            path_step(a).zip(path_step(b)).is_some_and(|(a, b)| same_place(a, b, reads))
        }
        // Taking two places to differ costs only a copy.
        _ => false,
    }
}

fn same_value(first: &Expression, second: &Expression, reads: &mut impl FnMut(&Place)) -> bool {
    first.ty == second.ty
        && match (&first.kind, &second.kind) {
            (ExpressionKind::Constant(a), ExpressionKind::Constant(b)) => a == b,
            (ExpressionKind::Read(a), ExpressionKind::Read(b)) => {
                reads(a);
                same_place(a, b, reads)
            }
            (ExpressionKind::Convert(i, a), ExpressionKind::Convert(j, b)) => {
                i == j && same_value(a, b, reads)
            }
            (ExpressionKind::Measure(i, a), ExpressionKind::Measure(j, b)) => {
                i == j && same_value(a, b, reads)
            }
            (ExpressionKind::Binary(i, m, a), ExpressionKind::Binary(j, n, b)) => {
                (i, m) == (j, n)
                    && same_value(&a[0], &b[0], reads)
                    && same_value(&a[1], &b[1], reads)
            }
            _ => false,
        }
}

/// Whether they are in different attributes of one variable, or of one reference's target.
pub fn are_apart(first: &Place, second: &Place) -> bool {
    let (first_root, first) = attributes(first);
    let (second_root, second) = attributes(second);
    same_place(first_root, second_root, &mut |_| {})
        && first.iter().zip(&second).any(|(a, b)| a != b)
}

/// The place that a path starts from, and the attributes that come before its first subscript.
fn attributes(place: &Place) -> (&Place, Vec<u32>) {
    let (mut at, mut ordinals) = (place, Vec::new());
    loop {
        if let PlaceKind::Attribute(base, ordinal) = &at.kind {
            ordinals.insert(0, *ordinal);
            at = base;
        } else if let PlaceKind::Item(base, _) | PlaceKind::Lookup(base, _) = &at.kind {
            ordinals.clear();
            at = base;
        } else {
            return (at, ordinals);
        }
    }
}
