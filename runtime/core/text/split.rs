//! Splitting a text at a separator.
//!
//! The parts are counted first, so that the array and each part get just the memory that they need.

use crate::abi::TYPE_TEXT;
use crate::bytes;
use crate::kernels::scan;
use crate::text::search::find;
use crate::values::header::Header;

/// How often a separator, which is not empty, occurs without overlapping itself.
#[unsafe(export_name = symbol!(kl_count_separators))]
pub unsafe extern "C" fn kl_count_separators(
    data: *const u8,
    size: u32,
    separator: *const u8,
    separator_size: u32,
) -> u32 {
    let (text, separator) = (bytes(data, size), bytes(separator, separator_size));
    if let [byte] = *separator {
        return scan::count_byte(text, byte) as u32;
    }
    let mut count = 0;
    each_separator(text, separator, |_| {
        count += 1;
        true
    });
    count
}

/// Appends the parts to an array of texts that has room for them all. Raises.
#[unsafe(export_name = symbol!(kl_append_parts))]
pub unsafe extern "C" fn kl_append_parts(
    array: &mut Header,
    data: *const u8,
    size: u32,
    separator: *const u8,
    separator_size: u32,
) -> u32 {
    let (text, separator) = (bytes(data, size), bytes(separator, separator_size));
    let (mut from, mut failed) = (0, false);
    let mut append = |to: usize| {
        let mut part = Header::EMPTY;
        failed = failed || part.preallocate((to - from) as u64, TYPE_TEXT).is_err();
        if !failed {
            part.put(&text[from..to]);
            array.data.cast::<Header>().add(array.count as usize).write(part);
            array.count += 1;
            from = to + separator.len();
        }
        !failed
    };
    each_separator(text, separator, &mut append);
    append(text.len());
    failed.into()
}

/// Visits the offset of each, until `visit` gives false.
#[inline(always)]
fn each_separator(text: &[u8], separator: &[u8], mut visit: impl FnMut(usize) -> bool) {
    if let [byte] = *separator {
        return scan::each_byte(text, byte, visit);
    }
    let mut from = 0;
    while let Some(offset) = find(&text[from..], separator)
        && visit(from + offset)
    {
        from += offset + separator.len();
    }
}
