//! From a file's bytes to text, and back in the same form.

use klc_diagnostics::SourceText;

/// The most bytes that a source file may have.
pub const MAX_FILE_SIZE: u64 = 256 << 20;

/// Never fails: what cannot be decoded is noted, and the lexer refuses it outside comments.
pub fn decode(mut bytes: Vec<u8>) -> SourceText {
    let form = Form::of(&bytes);
    bytes.drain(..form.mark().len());
    if let Form::Utf8 { .. } = form {
        match String::from_utf8(bytes) {
            Ok(text) => return text.into(),
            Err(error) => bytes = error.into_bytes(),
        }
    }
    let mut text = String::with_capacity(bytes.len());
    let mut undecodable = Vec::new();
    form.for_each_character(&bytes, |character| {
        if character.is_err() {
            undecodable.push(text.len() as u32);
        }
        text.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
    });
    SourceText { text: text.into(), undecodable }
}

/// Encodes `text`, which is `original` with other white space, as `original` was encoded.
/// Bytes that could not be decoded come back as they were.
pub fn encode_like(original: &[u8], text: &str) -> Vec<u8> {
    let form = Form::of(original);
    let mut replaced = Vec::new();
    form.for_each_character(&original[form.mark().len()..], |character| match character {
        Ok(char::REPLACEMENT_CHARACTER) => replaced.push(None),
        Ok(_) => {}
        Err(bytes) => replaced.push(Some(bytes)),
    });
    let mut replaced = replaced.into_iter();
    let mut bytes = form.mark().to_vec();
    for character in text.chars() {
        if character == char::REPLACEMENT_CHARACTER
            && let Some(Some(raw)) = replaced.next()
        {
            bytes.extend(raw);
        } else if let Form::Utf16 { big_endian } = form {
            for unit in character.encode_utf16(&mut [0; 2]) {
                bytes.extend(if big_endian { unit.to_be_bytes() } else { unit.to_le_bytes() });
            }
        } else {
            bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
        }
    }
    bytes
}

#[derive(Clone, Copy)]
enum Form {
    Utf8 { marked: bool },
    Utf16 { big_endian: bool },
}

impl Form {
    fn of(bytes: &[u8]) -> Form {
        match bytes {
            [0xFF, 0xFE, ..] => Form::Utf16 { big_endian: false },
            [0xFE, 0xFF, ..] => Form::Utf16 { big_endian: true },
            _ => Form::Utf8 { marked: bytes.starts_with(&[0xEF, 0xBB, 0xBF]) },
        }
    }

    fn mark(self) -> &'static [u8] {
        match self {
            Form::Utf8 { marked: false } => &[],
            Form::Utf8 { marked: true } => &[0xEF, 0xBB, 0xBF],
            Form::Utf16 { big_endian: false } => &[0xFF, 0xFE],
            Form::Utf16 { big_endian: true } => &[0xFE, 0xFF],
        }
    }

    /// Visits each character, or the bytes that fail to make one.
    fn for_each_character<'b>(
        self,
        bytes: &'b [u8],
        mut visit: impl FnMut(Result<char, &'b [u8]>),
    ) {
        let Form::Utf16 { big_endian } = self else {
            for chunk in bytes.utf8_chunks() {
                chunk.valid().chars().for_each(|character| visit(Ok(character)));
                if !chunk.invalid().is_empty() {
                    visit(Err(chunk.invalid()));
                }
            }
            return;
        };
        let (pairs, odd_byte) = bytes.as_chunks();
        let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        let mut offset = 0;
        for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
            visit(character.clone().map_err(|_| &bytes[offset..offset + 2]));
            offset += 2 * character.map_or(1, char::len_utf16);
        }
        if !odd_byte.is_empty() {
            visit(Err(odd_byte));
        }
    }
}
