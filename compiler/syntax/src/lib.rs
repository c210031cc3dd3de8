//! The tokens, tree and formatter of KL.

pub mod ast;
mod encoding;
mod format;
mod keyword;
mod lexer;
mod parser;
mod symbol;
mod token;

pub use encoding::{MAX_FILE_SIZE, decode, encode_like};
pub use format::format;
pub use parser::{parse, parse_doubtful, parse_template};
pub use symbol::Symbol;
