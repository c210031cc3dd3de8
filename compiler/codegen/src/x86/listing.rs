//! The finished code of a function, in Intel's syntax.

use iced_x86::{Formatter, IntelFormatter};
use klc_mir::Program;

use super::{Notes, Reference, decode};
use crate::compile::CompiledFunction;

pub fn listing(program: &Program, function: &CompiledFunction, notes: &Notes) -> Option<String> {
    let code = decode::decode(function, notes)?;
    let mut formatter = IntelFormatter::new();
    let options = formatter.options_mut();
    options.set_hex_prefix("0x");
    options.set_hex_suffix("");
    options.set_space_after_operand_separator(true);
    let label = |origin: u32| format!(".L{origin:x}");

    let mut text = String::new();
    for (ordinal, piece) in code.pieces.iter().enumerate() {
        let starts_table =
            matches!(piece.reference, Reference::Entry { table, .. } if table == ordinal);
        if piece.is_target || starts_table {
            text += &format!("{}:\n", label(piece.origin));
        }
        let mut line = String::new();
        formatter.format(&piece.instruction, &mut line);
        match piece.reference {
            Reference::None => {}
            Reference::Symbol { relocation, .. } => {
                let relocation = &function.relocations[relocation];
                // An addend counts from the start of the four bytes, and the processor from the end.
                let name = match (relocation.symbol.name(program), relocation.addend + 4) {
                    (name, 0) => name.into_owned(),
                    (name, offset) => format!("{name}{offset:+}"),
                };
                line = with_operand(&line, &name);
            }
            Reference::Local { origin, .. } => line = with_operand(&line, &label(origin)),
            Reference::Jump { target, .. } => {
                line = with_operand(&line, &label(code.pieces[target].origin));
            }
            Reference::Entry { table, target } => {
                let [table, target] = [table, target].map(|at| label(code.pieces[at].origin));
                line = format!(".long {target} - {table}");
            }
        }
        text += &format!("\t{line}\n");
    }

    let constants = code.pieces.iter().filter_map(|piece| match piece.reference {
        Reference::Local { origin, .. } if origin >= code.pool => Some(origin as usize),
        _ => None,
    });
    let mut bounds: Vec<usize> = constants.chain([function.code.len()]).collect();
    bounds.sort_unstable();
    bounds.dedup();
    for pair in bounds.windows(2) {
        let bytes: Vec<String> =
            function.code[pair[0]..pair[1]].iter().map(|byte| format!("{byte:#04x}")).collect();
        text += &format!("{}:\n\t.byte {}\n", label(pair[0] as u32), bytes.join(", "));
    }
    Some(text)
}

/// Puts a name in place of an instruction's memory operand, or else of its only operand.
fn with_operand(line: &str, name: &str) -> String {
    match (line.split_once('['), line.split_once(']')) {
        (Some((before, _)), Some((_, after))) => format!("{before}[{name}]{after}"),
        _ => format!("{} {name}", line.split(' ').next().unwrap_or(line)),
    }
}
