//! `MText`.

use super::{Operands, span};
use crate::evaluate::value::{Collection, Value};
use crate::evaluate::{Machine, Run, Stop, require};
use crate::program::*;

impl Machine<'_> {
    pub(super) fn text_command(&mut self, command: TextCommand, operands: &Operands) -> Run<()> {
        use TextCommand::*;
        let (text, count) = (|at| operands.get(at).string(), |at| operands.count(at));
        let own = text(0)?;
        let size = own.len();
        let (removed, added) = match command {
            Set => (0..size, text(1)?),
            Append => (size..size, text(1)?),
            AppendRepeated => {
                require(count(2)? < 50)?;
                (size..size, text(1)?.repeat(count(2)?))
            }
            AppendChar | AppendDecInt => (size..size, self.print(&operands.get(1), false)?),
            Insert => (span(count(1)?, 0, size)?, text(2)?),
            Replace => (span(count(1)?, count(2)?, size)?, text(3)?),
            ReplaceAll | Split if text(1)?.is_empty() => return Err(ErrorKind::InvalidValue.into()),
            ReplaceAll => (0..size, own.replace(&text(1)?, &text(2)?)),
            Remove => (span(count(1)?, count(2)?, size)?, String::new()),
            Truncate => (count(1)?.min(size)..size, String::new()),
            Clear | ClearAndReuse => (0..size, String::new()),
            FreeUnusedMemory => return Ok(()),
            BeginsWith => return operands.give(Value::Bool(own.starts_with(&text(1)?))),
            Contains => return operands.give(Value::Bool(own.contains(&text(1)?))),
            CountChars => return operands.give_count(own.chars().count()),
            Split => {
                let pieces = own.split(&text(1)?).map(Value::text).collect();
                return operands.give(Collection::array(&Type::TEXT, pieces));
            }
            Join => {
                let pieces = operands.get(1).collection()?.copies();
                return operands.give(Value::text(self.joined(&pieces, &text(2)?)?));
            }
        };
        let mut bytes = own.into_bytes();
        bytes.splice(removed, added.into_bytes());
        let changed = String::from_utf8(bytes).or(Err(Stop::Unspecified))?;
        self.store(&operands.place(0), Value::text(changed))
    }
}
