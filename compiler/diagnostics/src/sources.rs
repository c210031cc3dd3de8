//! The texts of a program's files, and lines and columns within them.

use std::borrow::Cow;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use cranelift_entity::EntityRef;

use crate::{FileId, Span};

/// Every file read so far. Any thread may add to it through a shared reference.
#[derive(Default)]
pub struct Sources {
    files: RwLock<Vec<Arc<SourceFile>>>,
}

pub struct SourceFile {
    pub id: FileId,
    /// The path as the user wrote it.
    pub path: PathBuf,
    pub origin: Origin,
    source: SourceText,
    line_starts: OnceLock<Vec<u32>>,
    /// The offsets of the bytes that do not start a character, so that finding a column does not
    /// take longer on a long line.
    continuation_bytes: OnceLock<Vec<u32>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Program,
    Library,
}

/// A file's content, decoded to UTF-8 and without its byte-order mark.
#[derive(Default)]
pub struct SourceText {
    pub text: Cow<'static, str>,
    /// The ascending offsets of each U+FFFD that stands for bytes which could not be decoded.
    pub undecodable: Vec<u32>,
}

/// Both count from 1. A column counts characters, so a tab or an `é` is one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

impl Sources {
    pub fn add(
        &self,
        path: impl Into<PathBuf>,
        source: impl Into<SourceText>,
        origin: Origin,
    ) -> Arc<SourceFile> {
        let mut files = self.files.write().unwrap_or_else(PoisonError::into_inner);
        let file = Arc::new(SourceFile {
            id: FileId::new(files.len()),
            path: path.into(),
            origin,
            source: source.into(),
            line_starts: OnceLock::new(),
            continuation_bytes: OnceLock::new(),
        });
        files.push(Arc::clone(&file));
        file
    }

    pub fn get(&self, id: FileId) -> Arc<SourceFile> {
        Arc::clone(&self.files.read().unwrap_or_else(PoisonError::into_inner)[id.index()])
    }

    /// All files, in the order of their ids. Index this rather than call `get` in a hot loop.
    pub fn files(&self) -> Vec<Arc<SourceFile>> {
        self.files.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Where `span` starts.
    pub fn position(&self, span: Span) -> Position {
        self.get(span.file).position(span.start)
    }

    /// The source text that `span` covers.
    pub fn snippet(&self, span: Span) -> String {
        self.get(span.file).text()[span.range()].to_owned()
    }
}

impl SourceFile {
    pub fn text(&self) -> &str {
        &self.source.text
    }

    pub fn undecodable(&self) -> &[u32] {
        &self.source.undecodable
    }

    /// The line, counted from 1, that holds the byte at `offset`.
    pub fn line(&self, offset: u32) -> u32 {
        self.line_starts().partition_point(|&start| start <= offset) as u32
    }

    pub fn position(&self, offset: u32) -> Position {
        let line = self.line(offset);
        let start = self.line_starts()[line as usize - 1];
        let continuations = self.continuation_bytes.get_or_init(|| {
            let offsets = (0..).zip(self.text().bytes());
            offsets.filter(|(_, byte)| byte & 0xC0 == 0x80).map(|(offset, _)| offset).collect()
        });
        let characters_before =
            |end: u32| end - continuations.partition_point(|&byte| byte < end) as u32;
        Position { line, column: characters_before(offset) - characters_before(start) + 1 }
    }

    /// The bytes of a line, counted from 1, without its line end.
    pub fn line_range(&self, line: u32) -> Range<usize> {
        let starts = self.line_starts();
        let start = starts[line as usize - 1] as usize;
        let next = starts.get(line as usize).map_or(self.text().len(), |&next| next as usize);
        start..start + self.text()[start..next].trim_end_matches(['\n', '\r']).len()
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let bytes = self.text().as_bytes();
            let mut starts = vec![0];
            for (offset, &byte) in bytes.iter().enumerate() {
                if byte == b'\n' || (byte == b'\r' && bytes.get(offset + 1) != Some(&b'\n')) {
                    starts.push(offset as u32 + 1);
                }
            }
            starts
        })
    }
}

impl From<&'static str> for SourceText {
    fn from(text: &'static str) -> SourceText {
        SourceText { text: text.into(), undecodable: Vec::new() }
    }
}

impl From<String> for SourceText {
    fn from(text: String) -> SourceText {
        SourceText { text: text.into(), undecodable: Vec::new() }
    }
}
