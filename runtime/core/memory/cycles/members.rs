//! Lists the *members*: the traced records that one collection looks at.

use crate::abi::{FIRST_PROGRAM_TYPE, Pool, TYPE_MASK};
use crate::local::local;
use crate::memory::destroy::Control;
use crate::memory::heap::{MAX_SMALL, free_list};
use crate::memory::pages::{Page, TRACED_NOTES, pages};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    All,
    /// Those that have not outlived a collection. A new record in the block of an old one passes
    /// for old, which only puts off its turn.
    Young,
}

/// A bit for each block of a page, which has room for at most 4,096.
type Bitmap = [u64; 64];

/// What follows the header of a traced page. It starts as zeros.
#[repr(C)]
struct Notes {
    old: Bitmap,
    members: Bitmap,
}

const _: () = assert!(size_of::<Notes>() == TRACED_NOTES);

/// A member's block, in a page or on the list.
pub struct Member {
    pub control: Control,
    pub size: usize,
    pub is_in_page: bool,
}

/// Chooses the members and visits each. Gives the bytes of the free blocks that it had to go through.
pub unsafe fn choose(scope: Scope, mut visit: impl FnMut(Control)) -> usize {
    for page in traced_pages() {
        let (notes, carved) = (notes(page), (*page).carved as usize);
        if scope == Scope::All {
            notes.old = [0; _];
        }
        for (word, members) in notes.members.iter_mut().enumerate().take(carved.div_ceil(64)) {
            *members = !notes.old[word] & u64::MAX >> (64 * word + 64).saturating_sub(carved);
        }
    }
    let mut free = 0;
    for size in (16..=MAX_SMALL).step_by(8) {
        let mut block = *free_list(local(), Pool::Traced, size);
        while !block.is_null() {
            let page = Page::around(block);
            let ordinal =
                (block.offset_from_unsigned(Page::blocks(page)) as u32 / size as u32) as usize;
            notes(page).members[ordinal / 64] &= !(1 << (ordinal % 64));
            notes(page).old[ordinal / 64] &= !(1 << (ordinal % 64));
            (block, free) = (*block.cast(), free + size);
        }
    }
    let mut listed = (*local()).cycles.listed;
    while let Some(block) = listed.as_mut() {
        block.old &= scope == Scope::Young;
        block.is_member = !block.old;
        listed = block.next;
    }
    each(|member| {
        visit(member.control);
        false
    });
    free
}

/// Visits each member. One for which `visit` gives true becomes old.
#[inline(always)]
pub unsafe fn each(mut visit: impl FnMut(Member) -> bool) {
    let mut visit = |block: *mut u8, size: usize, is_in_page: bool| {
        // A weak count has no type number, and comes before the control word.
        let first = block.cast::<u64>();
        let control = if *first & TYPE_MASK == 0 { first.add(1) } else { first };
        // A destroyed record that waits for its last weak reference has none either.
        *control & TYPE_MASK >= FIRST_PROGRAM_TYPE.into()
            && visit(Member { control, size, is_in_page })
    };
    for page in traced_pages() {
        let (size, blocks) = ((*page).traced_size as usize, Page::blocks(page));
        for word in 0..((*page).carved as usize).div_ceil(64) {
            let (mut members, mut aged) = (notes(page).members[word], 0);
            while members != 0 {
                let bit = members.trailing_zeros();
                aged |= u64::from(visit(blocks.add((64 * word + bit as usize) * size), size, true))
                    << bit;
                members &= members - 1;
            }
            notes(page).old[word] |= aged;
        }
    }
    let mut listed = (*local()).cycles.listed;
    while !listed.is_null() {
        if (*listed).is_member && visit(listed.add(1).cast(), (*listed).size, false) {
            (*listed).old = true;
        }
        listed = (*listed).next;
    }
}

/// Whether a member's block starts with a weak count, which is then the word before `control`.
pub unsafe fn has_weak_count(control: Control) -> bool {
    crate::memory::types::type_info((*control & TYPE_MASK) as u32).has_weak_count != 0
}

unsafe fn traced_pages() -> impl Iterator<Item = *mut Page> {
    pages().in_use().filter(|&page| (*page).traced_size != 0)
}

unsafe fn notes<'a>(page: *mut Page) -> &'a mut Notes {
    &mut *Page::blocks(page).sub(TRACED_NOTES).cast()
}
