//! `--depfile`: what an output was made from, in the part of Make's syntax that Ninja reads too.

use std::path::{Path, PathBuf};

use crate::failure::{Failure, Outcome};
use crate::files;

/// One rule for the output, then an empty rule for each input, so that Make carries on when an
/// import has been deleted.
pub fn rules(depfile: &Path, output: &Path, inputs: &[PathBuf]) -> Outcome<Vec<u8>> {
    if output == Path::new("-") {
        return Err(Failure::Usage("a depfile needs the output's name: give one with -o".into()));
    }
    if files::identity(depfile) == files::identity(output) {
        let depfile = depfile.display();
        return Err(Failure::Usage(format!("the depfile `{depfile}` is also the output")));
    }
    let mut text = escape(output)?;
    text.push(b':');
    let inputs = inputs.iter().map(|input| escape(input)).collect::<Outcome<Vec<_>>>()?;
    for input in &inputs {
        text.extend(b" \\\n  ".iter().chain(input));
    }
    text.push(b'\n');
    for input in &inputs {
        text.extend(b"\n".iter().chain(input).chain(b":\n"));
    }
    Ok(text)
}

fn escape(path: &Path) -> Outcome<Vec<u8>> {
    let bytes = path.as_os_str().as_encoded_bytes();
    // Make would read these as a recipe, a variable or the end of the list, and no escape serves
    // both it and Ninja.
    let unwritable = |byte: &u8| byte.is_ascii_control() || b";=|".contains(byte);
    if let Some(&byte) =
        bytes.iter().find(|byte| unwritable(byte)).or(bytes.last().filter(|&&last| last == b'\\'))
    {
        return Err(Failure::Usage(format!(
            "a depfile cannot name {path:?}, because of the {:?} in it: rename it",
            char::from(byte)
        )));
    }
    let mut escaped = Vec::new();
    for (ordinal, &byte) in bytes.iter().enumerate() {
        match byte {
            b'$' => escaped.push(b'$'),
            b' ' | b'#' | b':' => {
                let backslashes = bytes[..ordinal].iter().rev().take_while(|&&it| it == b'\\');
                escaped.extend(backslashes.chain(b"\\"));
            }
            _ => {}
        }
        escaped.push(byte);
    }
    Ok(escaped)
}
