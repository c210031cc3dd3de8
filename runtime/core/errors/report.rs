//! Putting an error into words, without the heap.

use crate::abi::{SITE_ORDINAL, SITE_SIGNED};
use crate::errors::{Error, INNER_SITES, OUTER_SITES, site_string};
use crate::os;
use crate::text::buffer::{Buffer, decimal};

/// `MError.kModule.Program`.
const PROGRAM_MODULE: u32 = 0x1_0000;

/// The names of `abi::ErrorKind`, from 1.
const NAMES: &str = "Overflow DivideByZero NullReference InvalidOrdinal MaxLimit InUse \
    IncorrectType InvalidValue NotFound AlreadyExists AccessDenied InputOutput StackOverflow \
    OutOfMemory AssertFailed Deadlock";

/// A message on its way to standard error, in few writes.
pub struct Report(Buffer<{ Report::SIZE }>);

/// Writes an error that nothing handled, with its chain of invocations.
pub unsafe fn unhandled(error: &Error) {
    let mut report = Report::new();
    headline(error, &mut |part| report.bytes(part));
    report.text("\n");
    let depth = error.depth as usize;
    let outer_from = depth.saturating_sub(OUTER_SITES).max(INNER_SITES);
    for level in (0..depth.min(INNER_SITES)).chain(outer_from..depth) {
        if level == outer_from && level > INNER_SITES {
            report.text("  ... ");
            report.number((level - INNER_SITES) as u64);
            report.text(" more ...\n");
        }
        let ordinal = match level.checked_sub(INNER_SITES) {
            None => error.inner[level],
            Some(beyond) => error.outer[beyond % OUTER_SITES],
        };
        report.text("  in ");
        report.bytes(site_string(error.sites, (*error.sites.add(ordinal as usize)).command));
        report.text(" at ");
        position(error, ordinal, &mut |part| report.bytes(part));
        report.text("\n");
    }
    report.finish();
}

/// `path:line:column: error: Overflow: what happened`.
pub unsafe fn headline(error: &Error, put: &mut dyn FnMut(&[u8])) {
    if error.depth > 0 {
        position(error, error.inner[0], put);
        put(b": ");
    }
    put(b"error: ");
    put(name(error.kind).bytes());
    if error.text.count > 0 || !is_plain(error) {
        put(b": ");
        describe(error, put);
    }
}

/// Whether the error's text is all there is to say.
pub fn is_plain(error: &Error) -> bool {
    error.flags & SITE_ORDINAL == 0 && error.errno == 0
}

/// What happened.
pub unsafe fn describe(error: &Error, put: &mut dyn FnMut(&[u8])) {
    if error.flags & SITE_ORDINAL != 0 {
        let [ordinal, count] = error.details;
        let negative = error.flags & SITE_SIGNED != 0 && (ordinal as i64) < 0;
        put(if negative { b"ordinal -" } else { b"ordinal " });
        put(decimal(if negative { ordinal.wrapping_neg() } else { ordinal }, 1, &mut [0; 24]));
        put(b" is out of range: the count is ");
        put(decimal(count, 1, &mut [0; 24]));
        return;
    }
    put(error.text.bytes());
    if error.errno != 0 {
        put(b": ");
        put(os::describe(error.errno));
    }
}

pub fn name(kind: u32) -> Buffer<24> {
    let mut name = Buffer::new();
    let mut names = NAMES.as_bytes().split(|&byte| byte == b' ');
    match kind.checked_sub(1).and_then(|ordinal| names.nth(ordinal as usize)) {
        Some(known) => name.push(known),
        None if kind & !0xFFFF == PROGRAM_MODULE => {
            name.push(b"Program ");
            name.push_number((kind & 0xFFFF).into(), 1);
        }
        None => {
            name.push(b"Error ");
            name.push_number(kind.into(), 1);
        }
    }
    name
}

impl Report {
    const SIZE: usize = 2048;

    pub fn new() -> Self {
        Self(Buffer::new())
    }

    #[inline(never)]
    pub fn bytes(&mut self, bytes: &[u8]) {
        for part in bytes.chunks(Self::SIZE) {
            if self.0.bytes().len() + part.len() > Self::SIZE {
                core::mem::replace(self, Self::new()).finish();
            }
            self.0.push(part);
        }
    }

    pub fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
    }

    pub fn number(&mut self, number: u64) {
        self.bytes(decimal(number, 1, &mut [0; 24]));
    }

    pub fn finish(self) {
        // There is nowhere left to report a failure.
        let _ = os::File::STANDARD_ERROR.write_all(self.0.bytes());
    }
}

unsafe fn position(error: &Error, ordinal: u32, put: &mut dyn FnMut(&[u8])) {
    let site = &*error.sites.add(ordinal as usize);
    put(site_string(error.sites, site.path));
    for number in [site.line, site.column] {
        put(b":");
        put(decimal(number.into(), 1, &mut [0; 24]));
    }
}

#[cfg(test)]
mod tests {
    use crate::abi::ErrorKind;

    #[test]
    fn names_follow_the_kinds() {
        for kind in [ErrorKind::Overflow, ErrorKind::InvalidValue, ErrorKind::Deadlock] {
            assert_eq!(super::name(kind as u32).bytes(), format!("{kind:?}").as_bytes());
        }
        assert_eq!(super::name(0x1_0080).bytes(), b"Program 128");
        assert_eq!(super::name(0).bytes(), b"Error 0");
    }
}
