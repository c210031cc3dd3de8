//! From tokens to the tree, in two layers: `line` reads one command at a time, and `section`
//! nests the commands.
//!
//! A command gets at most one error from the parser, and none after one from the lexer.

mod expression;
mod habit;
mod item;
mod line;
pub mod outline;
mod parallel;
mod parameters;
mod section;
mod statement;
mod template;

use klc_diagnostics::{Code, Diagnostic, SourceFile, Span};
use rustc_hash::FxHashSet;

pub use template::parse_template;

use crate::ast::{Argument, File, Link, Statement};
use crate::lexer::Lexer;
use crate::token::{Gap, Token, TokenKind};
use crate::{OwnCommands, Symbol};

/// The most levels of brackets in a command, and of sections in a command or function.
const MAX_NESTING: usize = 256;

/// Always gives a tree, and adds what is wrong with the file to `diagnostics`.
pub fn parse(file: &SourceFile, diagnostics: &mut Vec<Diagnostic>) -> File {
    let reported = diagnostics.len();
    let mut tree = parallel::parse(file, diagnostics)
        .unwrap_or_else(|| parse_among(file, OwnCommands::default(), diagnostics));
    if !tree.has_try_words {
        return tree;
    }
    if diagnostics[reported..].iter().any(Diagnostic::is_error) {
        let mut found = Vec::new();
        let other = parse_among(file, OwnCommands::Assumed, &mut found);
        if !found.iter().any(Diagnostic::is_error) {
            diagnostics.splice(reported.., found);
            tree = other;
        }
    }
    let own = OwnCommands::of(std::slice::from_ref(&tree));
    if own == OwnCommands::default() || tree.own_commands == OwnCommands::Assumed {
        return tree;
    }
    diagnostics.truncate(reported);
    parse_among(file, own, diagnostics)
}

/// Parses a file of a program that has these commands.
pub(crate) fn parse_among(
    file: &SourceFile,
    own: OwnCommands,
    diagnostics: &mut Vec<Diagnostic>,
) -> File {
    let mut parser = Parser::of(file);
    parser.file.own_commands = own;
    parser.file();
    if !parser.file.doubts.is_empty() && parser.lexer.diagnostics.iter().any(Diagnostic::is_error) {
        return parser.again(file, diagnostics);
    }
    parser.finish(diagnostics)
}

/// Parses as `parse` does, but takes each of the file's `doubts` for the slip that it looks like.
///
/// No word is reserved and a line break is only a space, so `var name, TText` without its
/// semicolon swallows the next line, and `Var n, uint;` invokes a command, with no syntax error.
/// If the checker finds fault with such a command, this reading gives the better message.
pub fn parse_doubtful(
    file: &SourceFile,
    own: OwnCommands,
    diagnostics: &mut Vec<Diagnostic>,
) -> File {
    let mut parser = Parser::of(file);
    parser.file.own_commands = own;
    parser.file();
    parser.again(file, diagnostics)
}

/// The command has an error, which has been reported.
struct Failed;

type Parsed<T> = Result<T, Failed>;

struct Parser<'a> {
    lexer: Lexer<'a>,
    /// The tokens up to the next semicolon or the end of the file, inclusive.
    tokens: Vec<Token>,
    /// The ordinal in `tokens` of the next token.
    position: usize,
    /// The ordinal in `tokens` of the first token of this command.
    line_start: usize,
    /// Where the last token taken ends.
    previous_end: u32,
    bracket_depth: usize,
    /// Stacks on which lists grow, so that each is allocated once, at its final size.
    arguments: Vec<Argument>,
    links: Vec<Link>,
    statements: Vec<Statement>,
    sections: section::Sections,
    /// Whether to take what looks like a slip for one.
    doubting: bool,
    /// This command looks like a slip.
    line_is_doubtful: bool,
    /// The commands and functions that the file defines: such a name is no misspelt keyword.
    routines: FxHashSet<Symbol>,
    file: File,
}

impl<'a> Parser<'a> {
    fn of(file: &'a SourceFile) -> Parser<'a> {
        let mut parser = Parser::new(Lexer::new(file.id, file.text(), file.undecodable()));
        parser.file.id = file.id;
        parser
    }

    fn new(lexer: Lexer<'a>) -> Parser<'a> {
        Parser {
            lexer,
            tokens: Vec::new(),
            position: 0,
            line_start: 0,
            previous_end: 0,
            bracket_depth: 0,
            arguments: Vec::new(),
            links: Vec::new(),
            statements: Vec::new(),
            sections: section::Sections::default(),
            doubting: false,
            line_is_doubtful: false,
            routines: FxHashSet::default(),
            file: File::default(),
        }
    }

    fn again(self, file: &SourceFile, diagnostics: &mut Vec<Diagnostic>) -> File {
        let mut parser = Parser { doubting: true, routines: self.routines, ..Parser::of(file) };
        parser.file.own_commands = self.file.own_commands;
        parser.file();
        parser.finish(diagnostics)
    }

    fn finish(mut self, diagnostics: &mut Vec<Diagnostic>) -> File {
        diagnostics.append(&mut self.lexer.diagnostics);
        self.file.incomplete |= self.lexer.gave_up;
        self.file
    }

    /// Reads the tokens up to the next semicolon.
    fn fill(&mut self) {
        self.tokens.clear();
        self.lexer.literals.clear();
        self.position = 0;
        loop {
            let mut token = self.lexer.next_token();
            if let TokenKind::Configuration = token.kind {
                token = self.after_configuration();
            }
            self.tokens.push(token);
            if matches!(token.kind, TokenKind::Semicolon | TokenKind::End) {
                return;
            }
        }
    }

    /// To the parser a text configuration is a space. Between commands it may have a semicolon.
    #[cold]
    fn after_configuration(&mut self) -> Token {
        let mut may_end = self.tokens.is_empty();
        loop {
            let token = self.lexer.next_token();
            match token.kind {
                TokenKind::Configuration => may_end = self.tokens.is_empty(),
                TokenKind::Semicolon if may_end => may_end = false,
                _ => return Token { gap: token.gap.max(Gap::Space), ..token },
            }
        }
    }

    #[inline]
    fn token(&self) -> Token {
        self.tokens[self.position]
    }

    #[inline]
    fn kind(&self) -> TokenKind {
        self.tokens[self.position].kind
    }

    /// The token so far ahead, or the command's last.
    #[inline]
    fn ahead(&self, distance: usize) -> Token {
        self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    #[inline]
    fn take(&mut self) -> Span {
        let token = self.token();
        self.position += 1;
        self.previous_end = token.end;
        self.span(token)
    }

    #[inline]
    fn eat(&mut self, kind: TokenKind) -> bool {
        let found = self.kind() == kind;
        if found {
            self.take();
        }
        found
    }

    #[inline]
    fn span(&self, token: Token) -> Span {
        self.lexer.span(token.start, token.end)
    }

    /// From `start` to the end of the last token taken.
    #[inline]
    fn since(&self, start: u32) -> Span {
        self.lexer.span(start, self.previous_end.max(start))
    }

    /// Source text, cut to a length that suits a message.
    fn excerpt(&self, start: u32, end: u32) -> String {
        let text = &self.lexer.text[start as usize..end as usize];
        let shown = &text[..text.floor_char_boundary(40)];
        let shown = shown.split(['\n', '\r']).next().unwrap_or_default();
        if shown.len() < text.len() { format!("{shown}...") } else { shown.to_owned() }
    }

    fn fail(&mut self, diagnostic: Diagnostic) -> Failed {
        self.lexer.report(diagnostic);
        Failed
    }

    /// Reports that the next token is not `wanted`.
    #[cold]
    fn expected(&mut self, wanted: &str, help: &str) -> Failed {
        let token = self.token();
        let (span, found) = match token.kind {
            TokenKind::Error => return Failed,
            TokenKind::End => (self.since(self.previous_end), "the end".to_owned()),
            _ => (self.span(token), format!("`{}`", self.excerpt(token.start, token.end))),
        };
        let message = format!("expected {wanted}, found {found}");
        self.fail(Diagnostic::new(Code::UnexpectedToken, span, message).with_help(help))
    }
}
