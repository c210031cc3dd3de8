//! Decoding, encodings and letter case.

use crate::abi::{TYPE_TEXT, UTF8, UTF16_BIG};
use crate::bytes;
use crate::errors::{Outcome, flag};
use crate::kernels::scan;
use crate::text::final_sigma::ends_word;
use crate::values::header::Header;

#[unsafe(export_name = symbol!(kl_decode_char))]
pub unsafe extern "C" fn kl_decode_char(data: *const u8, size: u32) -> u64 {
    let (character, size) = decode(bytes(data, size));
    u64::from(character.unwrap_or(char::REPLACEMENT_CHARACTER)) | ((size as u64) << 32)
}

/// As `kl_decode_char`, at an offset that is before the end.
#[unsafe(export_name = symbol!(kl_decode_char_at))]
pub unsafe extern "C" fn kl_decode_char_at(data: *const u8, size: u32, at: u32) -> u64 {
    kl_decode_char(data.add(at as usize), size - at)
}

/// The size of the first `most` characters, with how many there were in the high 32 bits.
#[unsafe(export_name = symbol!(kl_count_chars))]
pub unsafe extern "C" fn kl_count_chars(data: *const u8, size: u32, most: u32) -> u64 {
    let (text, most) = (bytes(data, size), most as usize);
    let (mut at, mut count) = (0, 0);
    while at < text.len() && count < most {
        if text[at].is_ascii() {
            let run = scan::ascii_prefix(&text[at..text.len().min(at + most - count)]);
            (at, count) = (at + run, count + run);
        } else {
            (at, count) = (at + decode(&text[at..]).1, count + 1);
        }
    }
    at as u64 | (count as u64) << 32
}

#[unsafe(export_name = symbol!(kl_transcode))]
pub unsafe extern "C" fn kl_transcode(
    text: &mut Header,
    data: *const u8,
    size: u32,
    from: u32,
    to: u32,
) -> u32 {
    let source = bytes(data, size);
    let mut needed = 0;
    each_character(source, from, &mut |character| {
        needed += if to == UTF8 { character.len_utf8() } else { character.len_utf16() * 2 };
    });
    flag(text.reserve_more(needed).map(|()| {
        each_character(source, from, &mut |character| {
            if to == UTF8 {
                return text.put(character.encode_utf8(&mut [0; 4]).as_bytes());
            }
            for unit in character.encode_utf16(&mut [0; 2]) {
                text.put(&if to == UTF16_BIG { unit.to_be_bytes() } else { unit.to_le_bytes() });
            }
        });
    }))
}

/// Appends another text in upper or lower case. Bytes that are not UTF-8 stay as they are.
#[unsafe(export_name = symbol!(kl_append_case))]
pub unsafe extern "C" fn kl_append_case(
    text: &mut Header,
    data: *const u8,
    size: u32,
    up: u32,
) -> u32 {
    flag(append_case(text, bytes(data, size), up != 0))
}

unsafe fn append_case(text: &mut Header, source: &[u8], up: bool) -> Outcome {
    text.preallocate(u64::from(text.count) + source.len() as u64, TYPE_TEXT)?;
    let mut at = 0;
    loop {
        let run = scan::ascii_prefix(&source[at..]);
        text.append(&source[at..at + run])?;
        if run > 0 {
            let appended = text.data.add(text.count as usize - run);
            scan::set_ascii_case(core::slice::from_raw_parts_mut(appended, run), up);
        }
        at += run;
        if at == source.len() {
            return Ok(());
        }
        let (character, size) = decode(&source[at..]);
        let mut put = |mapped: char| text.append(mapped.encode_utf8(&mut [0; 4]).as_bytes());
        match character {
            Some(character) if up => character.to_uppercase().try_for_each(put)?,
            Some('Σ') if ends_word(&source[..at], &source[at + size..]) => put('ς')?,
            Some(character) => character.to_lowercase().try_for_each(put)?,
            None => text.append(&source[at..=at])?,
        }
        at += size;
    }
}

/// The first character of bytes that are not empty, and its size: 1 if it is not UTF-8.
#[inline]
pub fn decode(bytes: &[u8]) -> (Option<char>, usize) {
    let (size, least) = match bytes.first() {
        Some(&first @ 0..0x80) => return (Some(first.into()), 1),
        Some(0xC2..0xE0) => (2, 0x80),
        Some(0xE0..0xF0) => (3, 0x800),
        Some(0xF0..0xF5) => (4, 0x1_0000),
        _ => return (None, 1),
    };
    let code = bytes.get(1..size).and_then(|rest| {
        rest.iter().try_fold(u32::from(bytes[0] & (0x7F >> size)), |code, byte| {
            (byte & 0xC0 == 0x80).then_some((code << 6) | u32::from(byte & 0x3F))
        })
    });
    match code.filter(|&code| code >= least).and_then(char::from_u32) {
        Some(character) => (Some(character), size),
        None => (None, 1),
    }
}

/// The characters of a text with their case folded away: `ß` gives `s` twice.
#[derive(Clone)]
pub struct Folded<'a> {
    text: &'a [u8],
    /// Just past the last character that was read.
    pub offset: usize,
    /// What is left of that character, last first.
    waiting: [u32; 3],
    waiting_count: usize,
}

impl<'a> Folded<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { text, offset: 0, waiting: [0; 3], waiting_count: 0 }
    }

    pub fn is_between_characters(&self) -> bool {
        self.waiting_count == 0
    }
}

impl Iterator for Folded<'_> {
    type Item = u32;

    fn next(&mut self) -> Option<u32> {
        if self.waiting_count == 0 {
            let first = *self.text.get(self.offset)?;
            let (character, size) = decode(&self.text[self.offset..]);
            self.offset += size;
            let character = match character {
                None => return Some(u32::from(char::MAX) + u32::from(first)),
                // Through its capital, the dotless letter would become `i`.
                Some(simple @ ('\0'..='\x7F' | 'ı')) => {
                    return Some(simple.to_ascii_lowercase().into());
                }
                Some(character) => character,
            };
            let upper = character.to_lowercase().flat_map(char::to_uppercase);
            for (slot, folded) in
                self.waiting.iter_mut().zip(upper.flat_map(char::to_lowercase).rev())
            {
                *slot = folded.into();
                self.waiting_count += 1;
            }
        }
        self.waiting_count -= 1;
        Some(self.waiting[self.waiting_count])
    }
}

fn each_character(mut source: &[u8], encoding: u32, visit: &mut dyn FnMut(char)) {
    const BAD: char = char::REPLACEMENT_CHARACTER;
    if encoding == UTF8 {
        while !source.is_empty() {
            let (character, size) = decode(source);
            visit(character.unwrap_or(BAD));
            source = &source[size..];
        }
        return;
    }
    let (units, odd) = source.as_chunks();
    let read = if encoding == UTF16_BIG { u16::from_be_bytes } else { u16::from_le_bytes };
    char::decode_utf16(units.iter().copied().map(read)).for_each(|read| visit(read.unwrap_or(BAD)));
    odd.iter().for_each(|_| visit(BAD));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_character_decodes_and_folds_as_its_capital_does() {
        for character in '\0'..=char::MAX {
            let text = character.to_string();
            assert_eq!(decode(text.as_bytes()), (Some(character), text.len()));
            if character != 'ı' && character < '\u{2_0000}' {
                let upper = text.to_uppercase();
                assert!(Folded::new(text.as_bytes()).eq(Folded::new(upper.as_bytes())), "{text}");
            }
        }
    }

    #[test]
    fn what_is_not_utf8_takes_one_byte() {
        let cases: [&[u8]; 6] = [
            b"\x80",
            b"\xC0\x80",
            b"\xE0\x9F\xBF",
            b"\xED\xA0\x80",
            b"\xF4\x90\x80\x80",
            b"\xE2\x82",
        ];
        for bytes in cases {
            assert_eq!(decode(bytes), (None, 1));
        }
    }
}
