//! How a built-in name is written, for an editor to show.

use super::{Builtin, Row};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Usage {
    /// Every name that means the same, separated by spaces.
    pub names: &'static str,
    /// Separated by commas.
    pub operands: &'static str,
    /// Any number of operands may follow.
    pub takes_more: bool,
}

impl Builtin {
    pub fn usage(self) -> Option<Usage> {
        match self {
            Builtin::Function(row) => Some(row.usage()),
            Builtin::Command(row) => Some(row.usage()),
            _ => None,
        }
    }

    /// Whether a program can make use of it.
    pub fn is_offered(self) -> bool {
        !self.is_internal() && !matches!(self, Builtin::UnsupportedFloat)
    }
}

impl<T> Row<T> {
    fn usage(&self) -> Usage {
        Usage { names: self.names, operands: self.operands, takes_more: self.most == usize::MAX }
    }
}
