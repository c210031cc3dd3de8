//! A process is given one line, not a list. These are the rules of Microsoft's C library for it.

use core::ffi::c_char;

use super::errno::Errno;
use super::wide::{Wide, narrow, until_nul};
use super::win32::*;

/// Those after the program's name. C's own are in a code page that cannot hold every character.
pub unsafe fn arguments(_count: i32, _in_c: *const *const c_char) -> &'static [*const c_char] {
    let line = until_nul(GetCommandLineW());
    // No argument takes less than two characters of the line, or more bytes than it has there.
    let (most, size) = (line.len() / 2 + 1, narrow(line).count() + 1);
    let starts = calloc(size_of::<usize>() * most + size, 1).cast::<*const c_char>();
    if starts.is_null() {
        crate::fault("there is no memory for the arguments");
    }
    let (mut next, mut count, mut is_new) = (starts.add(most).cast::<u8>(), 0, true);
    split_arguments(narrow(line), |byte| {
        if is_new {
            *starts.add(count) = next.cast();
            count += 1;
        }
        (*next, is_new) = (byte, byte == 0);
        next = next.add(1);
    });
    core::slice::from_raw_parts(starts, count)
}

/// Gives each argument after the program's name, and after each a NUL.
fn split_arguments(line: impl Iterator<Item = u8>, mut put: impl FnMut(u8)) {
    let is_space = |byte: u8| matches!(byte, b' ' | b'\t');
    let mut is_quoted = false;
    // In the program's name a backslash is only itself.
    let in_name = |&byte: &u8| {
        is_quoted ^= byte == b'"';
        is_quoted || !is_space(byte)
    };
    let mut line = line.skip_while(in_name).peekable();
    loop {
        while line.next_if(|&byte| is_space(byte)).is_some() {}
        if line.peek().is_none() {
            return;
        }
        let mut is_quoted = false;
        loop {
            let backslashes = core::iter::from_fn(|| line.next_if_eq(&b'\\')).count();
            let next = line.next().filter(|&byte| is_quoted || !is_space(byte));
            let kept = if next == Some(b'"') { backslashes / 2 } else { backslashes };
            (0..kept).for_each(|_| put(b'\\'));
            match next {
                None => break,
                // Within quotes, two in a row stand for one.
                Some(b'"') if backslashes % 2 == 0 => {
                    match line.next_if(|&it| is_quoted && it == b'"') {
                        Some(quote) => put(quote),
                        None => is_quoted = !is_quoted,
                    }
                }
                Some(byte) => put(byte),
            }
        }
        put(0);
    }
}

/// The line for a program's name and arguments, each of which is followed by a NUL.
pub(super) fn join(words: &[u8]) -> Result<Wide, Errno> {
    const QUOTE: u16 = b'"' as u16;
    const BACKSLASH: u16 = b'\\' as u16;
    // At worst a byte is escaped, or a NUL becomes two quotes and a space.
    let mut line = Wide::with_room(3 * words.len())?;
    let words = words.strip_suffix(b"\0").unwrap_or(words).split(|&byte| byte == 0);
    for (ordinal, word) in words.enumerate() {
        let is_name = ordinal == 0;
        // Some programs read their own line, and want no needless quotes. Others expand wildcards
        // and variables in what is not quoted.
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_./:=,+\\".contains(byte);
        let quote = (word.is_empty() || !word.iter().all(is_plain)).then_some(QUOTE);
        line.extend((!is_name).then_some(b' '.into()).into_iter().chain(quote));
        let mut backslashes = 0;
        for &unit in Wide::of(word)?.units() {
            // Backslashes are doubled only before a quote.
            let escapes = if unit == QUOTE { backslashes + 1 } else { 0 };
            backslashes = if unit == BACKSLASH { backslashes + 1 } else { 0 };
            let unit = if is_name && unit == b'/'.into() { BACKSLASH } else { unit };
            line.extend(core::iter::repeat_n(BACKSLASH, escapes).chain([unit]));
        }
        let escapes = if quote.is_some() { backslashes } else { 0 };
        line.extend(core::iter::repeat_n(BACKSLASH, escapes).chain(quote));
    }
    Ok(line)
}
