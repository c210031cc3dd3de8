//! What each relocation of x86-64 and AArch64 computes, and the instructions that the linker adds.

use klc_targets::Processor;
use object::{LittleEndian as LE, elf};

use super::input::{ImportId, Place, Relocation};
use super::unexpected;
use crate::Error;

#[derive(Clone, Copy)]
pub struct Rule {
    pub via: Via,
    field: Field,
}

/// What stands between a reference and its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Via {
    Nothing,
    /// A word of the global offset table, which holds the target's address.
    Slot,
    /// A few instructions that jump to the address in the import's slot.
    Stub(ImportId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Field {
    Absolute64,
    Absolute32,
    Relative64,
    Relative32,
    /// An x86-64 instruction that would read a slot, and takes these two bytes to do without.
    Rewritten([u8; 2]),
    /// An AArch64 distance in instructions, in so many bits from that one.
    Branch {
        bits: u32,
        from: u32,
    },
    /// `adr`.
    Near,
    /// `adrp`.
    Page,
    /// The offset within a page, for an access of `1 << scale` bytes.
    InPage {
        scale: u32,
    },
    /// An `ldr` from a slot, which becomes an `add`.
    InPageWithoutSlot,
}

const X86_LOAD: u8 = 0x8B;
const X86_LEA: u8 = 0x8D;
const X86_CALL_SLOT: [u8; 2] = [0xFF, 0x15];
const X86_JUMP_SLOT: [u8; 2] = [0xFF, 0x25];
/// With a prefix that has no effect, to keep its length.
const X86_CALL: [u8; 2] = [0x67, 0xE8];
/// After a `nop`.
const X86_JUMP: [u8; 2] = [0x90, 0xE9];
pub const X86_BREAKPOINT: u8 = 0xCC;

const AARCH64_ADD: u32 = 0x9100_0000;
/// The bit that tells `adrp` from `adr`.
const AARCH64_PAGE: u32 = 1 << 31;
/// An instruction's destination and base.
const AARCH64_REGISTERS: u32 = 0x3FF;

impl Rule {
    /// `before` is the section up to the relocated field.
    pub fn of(
        processor: Processor,
        relocation: &Relocation,
        target: Place,
        before: &[u8],
    ) -> Result<Rule, Error> {
        let kind = relocation.r_type(LE, false);
        let import = if let Place::Import(import) = target { Some(import) } else { None };
        let found = match processor {
            Processor::X86_64 => x86_field(kind, import.is_some(), before),
            Processor::Aarch64 => aarch64_field(kind, import.is_some()),
        };
        let (field, reads_slot) =
            found.ok_or_else(|| unexpected(format!("relocation {kind} is not supported")))?;
        let via = match import {
            _ if reads_slot => Via::Slot,
            Some(import) if field != Field::Absolute64 => Via::Stub(import),
            _ => Via::Nothing,
        };
        Ok(Rule { via, field })
    }

    /// Whether the value depends on where the executable is loaded.
    pub fn needs_loader(self) -> bool {
        matches!(self.field, Field::Absolute64 | Field::Absolute32)
    }

    pub fn is_whole_address(self) -> bool {
        self.field == Field::Absolute64
    }

    /// Makes the field at `offset`, whose address is `here`, refer to `there`.
    pub fn apply(
        self,
        bytes: &mut [u8],
        offset: usize,
        here: u64,
        there: u64,
    ) -> Result<(), Error> {
        self.field.apply(bytes, offset, here, there).ok_or(Error::TooLarge)
    }
}

/// The field, and whether it refers to a slot.
fn x86_field(kind: u32, is_import: bool, before: &[u8]) -> Option<(Field, bool)> {
    let field = match kind {
        elf::R_X86_64_64 => Field::Absolute64,
        elf::R_X86_64_32 => Field::Absolute32,
        elf::R_X86_64_PC64 => Field::Relative64,
        elf::R_X86_64_PC32 | elf::R_X86_64_PLT32 => Field::Relative32,
        elf::R_X86_64_GOTPCREL | elf::R_X86_64_GOTPCRELX | elf::R_X86_64_REX_GOTPCRELX => {
            match before.last_chunk().copied().filter(|_| !is_import) {
                Some([X86_LOAD, operands]) => Field::Rewritten([X86_LEA, operands]),
                Some(X86_CALL_SLOT) => Field::Rewritten(X86_CALL),
                Some(X86_JUMP_SLOT) => Field::Rewritten(X86_JUMP),
                _ => return Some((Field::Relative32, true)),
            }
        }
        _ => return None,
    };
    Some((field, false))
}

fn aarch64_field(kind: u32, is_import: bool) -> Option<(Field, bool)> {
    let field = match kind {
        elf::R_AARCH64_ABS64 => Field::Absolute64,
        elf::R_AARCH64_ABS32 => Field::Absolute32,
        elf::R_AARCH64_PREL64 => Field::Relative64,
        elf::R_AARCH64_PREL32 => Field::Relative32,
        elf::R_AARCH64_CALL26 | elf::R_AARCH64_JUMP26 => Field::Branch { bits: 26, from: 0 },
        elf::R_AARCH64_CONDBR19 | elf::R_AARCH64_LD_PREL_LO19 => {
            Field::Branch { bits: 19, from: 5 }
        }
        elf::R_AARCH64_TSTBR14 => Field::Branch { bits: 14, from: 5 },
        elf::R_AARCH64_ADR_PREL_LO21 => Field::Near,
        elf::R_AARCH64_ADR_PREL_PG_HI21 => Field::Page,
        elf::R_AARCH64_ADD_ABS_LO12_NC | elf::R_AARCH64_LDST8_ABS_LO12_NC => {
            Field::InPage { scale: 0 }
        }
        elf::R_AARCH64_LDST16_ABS_LO12_NC => Field::InPage { scale: 1 },
        elf::R_AARCH64_LDST32_ABS_LO12_NC => Field::InPage { scale: 2 },
        elf::R_AARCH64_LDST64_ABS_LO12_NC => Field::InPage { scale: 3 },
        elf::R_AARCH64_LDST128_ABS_LO12_NC => Field::InPage { scale: 4 },
        elf::R_AARCH64_ADR_GOT_PAGE => return Some((Field::Page, is_import)),
        elf::R_AARCH64_LD64_GOT_LO12_NC if is_import => {
            return Some((Field::InPage { scale: 3 }, true));
        }
        elf::R_AARCH64_LD64_GOT_LO12_NC => Field::InPageWithoutSlot,
        _ => return None,
    };
    Some((field, false))
}

impl Field {
    /// None if the value does not fit.
    fn apply(self, bytes: &mut [u8], offset: usize, here: u64, there: u64) -> Option<()> {
        let distance = there.wrapping_sub(here) as i64;
        let old = u32::from_le_bytes(*bytes.get(offset..)?.first_chunk()?);
        let in_page = (there & 0xFFF) as u32;
        let word = match self {
            Field::Absolute64 | Field::Relative64 => {
                let value = if self == Field::Absolute64 { there } else { distance as u64 };
                *bytes[offset..].first_chunk_mut()? = value.to_le_bytes();
                return Some(());
            }
            Field::Absolute32 => u32::try_from(there).ok()?,
            Field::Relative32 => signed(distance, 32)?,
            Field::Rewritten(opcode) => {
                *bytes[..offset].last_chunk_mut()? = opcode;
                signed(distance, 32)?
            }
            Field::Branch { bits, from } => {
                old & !(((1 << bits) - 1) << from) | signed(distance >> 2, bits)? << from
            }
            Field::Near => with_address_operand(old, distance)?,
            Field::Page => {
                // A Cortex-A53 may miscompute what follows an `adrp` at the end of a page
                // (its erratum 843419). `adr` gives the same address, if that is near enough.
                let near = (there & !0xFFF).wrapping_sub(here) as i64;
                let instead = with_address_operand(old & !AARCH64_PAGE, near);
                let pages = (there >> 12).wrapping_sub(here >> 12) as i64;
                instead.filter(|_| here & 0xFFF >= 0xFF8).or(with_address_operand(old, pages))?
            }
            Field::InPage { scale } => old & !(0xFFF << 10) | (in_page >> scale) << 10,
            Field::InPageWithoutSlot => AARCH64_ADD | old & AARCH64_REGISTERS | in_page << 10,
        };
        *bytes[offset..].first_chunk_mut()? = word.to_le_bytes();
        Some(())
    }
}

/// The low bits of a value that fits in them.
fn signed(value: i64, bits: u32) -> Option<u32> {
    matches!(value >> (bits - 1), 0 | -1).then_some((value & ((1 << bits) - 1)) as u32)
}

/// `adr` and `adrp` keep the low two bits of their operand apart from the rest.
fn with_address_operand(instruction: u32, operand: i64) -> Option<u32> {
    let operand = signed(operand, 21)?;
    Some(instruction & 0x9F00_001F | (operand & 3) << 29 | (operand >> 2) << 5)
}

pub fn stub_size(processor: Processor) -> u64 {
    match processor {
        Processor::X86_64 => 8,
        Processor::Aarch64 => 16,
    }
}

/// Writes the stub whose address is `here`.
pub fn write_stub(
    processor: Processor,
    stub: &mut [u8],
    here: u64,
    slot: u64,
) -> Result<(), Error> {
    match processor {
        Processor::X86_64 => {
            stub.fill(X86_BREAKPOINT);
            stub[..2].copy_from_slice(&X86_JUMP_SLOT);
            Field::Relative32.apply(stub, 2, here + 6, slot)
        }
        Processor::Aarch64 => {
            // adrp x16, slot; ldr x17, [x16, slot]; br x17; brk #1
            let code: [u32; 4] = [0x9000_0010, 0xF940_0211, 0xD61F_0220, 0xD420_0020];
            stub.copy_from_slice(code.map(u32::to_le_bytes).as_flattened());
            let page = Field::Page.apply(stub, 0, here, slot);
            page.and(Field::InPage { scale: 3 }.apply(stub, 4, here + 4, slot))
        }
    }
    .ok_or(Error::TooLarge)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn applied(field: Field, instruction: u32, here: u64, there: u64) -> Option<u32> {
        let mut bytes = instruction.to_le_bytes();
        field.apply(&mut bytes, 0, here, there).map(|()| u32::from_le_bytes(bytes))
    }

    #[test]
    fn a_distance_fits_exactly_up_to_its_limit() {
        const CALL: u32 = 0x9400_0000;
        let (field, reach) = (Field::Branch { bits: 26, from: 0 }, 128 << 20);
        assert_eq!(applied(field, CALL, 0, reach - 4), Some(0x95FF_FFFF));
        assert_eq!(applied(field, CALL, reach, 0), Some(0x9600_0000));
        assert_eq!(applied(field, CALL, 0, reach), None);
        assert_eq!(applied(Field::Relative32, 0, 1 << 31, 0), Some(1 << 31));
        assert_eq!(applied(Field::Relative32, 0, 0, 1 << 31), None);
    }

    #[test]
    fn an_adrp_at_the_end_of_a_page_becomes_an_adr() {
        const ADRP_X3: u32 = 0x9000_0003;
        // adrp x3, +1 page; adr x3, +8; adrp x3, +0x1000 pages
        assert_eq!(applied(Field::Page, ADRP_X3, 0xFF4, 0x1234), Some(0xB000_0003));
        assert_eq!(applied(Field::Page, ADRP_X3, 0xFF8, 0x1234), Some(0x1000_0043));
        assert_eq!(applied(Field::Page, ADRP_X3, 0xFF8, 0x100_0234), Some(0x9000_8003));
    }
}
