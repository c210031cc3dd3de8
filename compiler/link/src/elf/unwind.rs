//! `.eh_frame`, cut down to the functions that are kept, and the index that is searched in it.

use gimli::constants::{DW_EH_PE_datarel, DW_EH_PE_pcrel, DW_EH_PE_sdata4, DW_EH_PE_udata4};
use object::LittleEndian as LE;
use rustc_hash::FxHashMap;

use super::input::{Relocation, Section, SectionId};
use super::{Link, unexpected};
use crate::Error;

/// A record starts with its length. The next word is 0 in a CIE, and in an FDE the distance back
/// to its CIE. Then comes an FDE's function.
const COMMON_FIELD: usize = 4;
const FUNCTION_FIELD: usize = 8;
/// A length of zero ends the table.
const TERMINATOR: usize = 4;

/// An FDE: the rules for one function.
pub struct FrameEntry<'a> {
    own: Record<'a>,
    /// Its CIE: the rules that it shares with others.
    common: Record<'a>,
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    /// In its object's table. The offsets of the relocations count from there too.
    pub offset: usize,
    pub bytes: &'a [u8],
    pub relocations: &'a [Relocation],
}

/// The executable's table.
pub struct FrameTable<'a> {
    pub records: Vec<PlacedRecord<'a>>,
    pub size: usize,
}

pub struct PlacedRecord<'a> {
    pub record: Record<'a>,
    /// A section of the object that it is from.
    pub owner: SectionId,
    pub offset: usize,
    /// For an FDE, the offset of its CIE.
    common: Option<usize>,
}

impl<'a> FrameEntry<'a> {
    pub fn function(&self) -> &'a Relocation {
        &self.own.relocations[0]
    }

    pub fn relocations(&self) -> impl Iterator<Item = &'a Relocation> {
        self.own.relocations.iter().chain(self.common.relocations)
    }
}

/// Splits an object's table. Its relocations ascend.
pub fn entries<'a>(table: &Section<'a>) -> Result<Vec<FrameEntry<'a>>, Error> {
    let word =
        |at: usize| Some(u32::from_le_bytes(*table.bytes.get(at..)?.first_chunk()?) as usize);
    let record = |offset: usize| {
        let end = offset + COMMON_FIELD + word(offset)?;
        let before = |at| table.relocations.partition_point(|it| it.r_offset.get(LE) < at as u64);
        let relocations = &table.relocations[before(offset)..before(end)];
        Some(Record { offset, bytes: table.bytes.get(offset..end)?, relocations })
    };
    let damaged = || unexpected("an unwind table is damaged");
    let (mut entries, mut offset) = (Vec::new(), 0);
    while word(offset).is_some_and(|length| length > 0) {
        let own = record(offset).ok_or_else(damaged)?;
        if let Some(distance @ 1..) = word(offset + COMMON_FIELD) {
            let common = (offset + COMMON_FIELD).checked_sub(distance).and_then(record);
            let function = own.relocations.first().map(|first| first.r_offset.get(LE) as usize);
            let common = common.filter(|_| function == Some(offset + FUNCTION_FIELD));
            entries.push(FrameEntry { own, common: common.ok_or_else(damaged)? });
        }
        offset += own.bytes.len();
    }
    Ok(entries)
}

impl<'a> FrameTable<'a> {
    pub fn plan(link: &Link<'a>) -> FrameTable<'a> {
        let mut table = FrameTable { records: Vec::new(), size: 0 };
        let mut commons = FxHashMap::default();
        for id in link.used.sections.iter() {
            for &FrameEntry { own, common } in &link.inputs.sections[id].frames {
                let add = || table.add(common, id, None);
                let common = *commons.entry(common.bytes.as_ptr()).or_insert_with(add);
                table.add(own, id, Some(common));
            }
        }
        table.size += TERMINATOR;
        table
    }

    /// The table, before its relocations.
    pub fn copy(&self, bytes: &mut [u8]) {
        for placed in &self.records {
            let copy = &mut bytes[placed.offset..][..placed.record.bytes.len()];
            copy.copy_from_slice(placed.record.bytes);
            if let Some(common) = placed.common {
                let distance = (placed.offset + COMMON_FIELD - common) as u32;
                copy[COMMON_FIELD..FUNCTION_FIELD].copy_from_slice(&distance.to_le_bytes());
            }
        }
    }

    pub fn index_size(&self) -> usize {
        12 + 8 * self.functions().count()
    }

    /// `.eh_frame_hdr`, for the relocated table, which starts `distance` bytes after it.
    pub fn index(&self, table: &[u8], distance: i32) -> Vec<u8> {
        const VERSION: u8 = 1;
        let row = |offset: usize| {
            let field = offset + FUNCTION_FIELD;
            let relative = i32::from_le_bytes(std::array::from_fn(|byte| table[field + byte]));
            [distance + field as i32 + relative, distance + offset as i32]
        };
        let mut rows: Vec<[i32; 2]> = self.functions().map(row).collect();
        rows.sort_unstable();
        // These say how the table's address, the count and the rows are written.
        let encodings =
            [DW_EH_PE_pcrel | DW_EH_PE_sdata4, DW_EH_PE_udata4, DW_EH_PE_datarel | DW_EH_PE_sdata4];
        let header = [VERSION].into_iter().chain(encodings.map(|encoding| encoding.0));
        let words = [distance - 4, rows.len() as i32].into_iter().chain(rows.into_iter().flatten());
        header.chain(words.flat_map(i32::to_le_bytes)).collect()
    }

    fn add(&mut self, record: Record<'a>, owner: SectionId, common: Option<usize>) -> usize {
        let offset = self.size;
        self.size += record.bytes.len();
        self.records.push(PlacedRecord { record, owner, offset, common });
        offset
    }

    fn functions(&self) -> impl Iterator<Item = usize> {
        self.records.iter().filter(|placed| placed.common.is_some()).map(|placed| placed.offset)
    }
}
