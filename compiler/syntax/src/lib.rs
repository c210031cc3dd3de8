//! The tokens, tree and formatter of KL.

pub mod ast;
mod encoding;
mod format;
mod keyword;
mod lexer;
mod own_commands;
mod parsed;
mod parser;
mod symbol;
mod token;

pub use encoding::{MAX_FILE_SIZE, decode, encode_like};
pub use format::format;
pub use keyword::{Keyword, Word};
pub use lexer::tokens;
pub use own_commands::OwnCommands;
pub use parsed::Parsed;
pub use parser::{outline, parse, parse_doubtful, parse_template};
pub use symbol::Symbol;
pub use token::{Gap, Token, TokenKind};
