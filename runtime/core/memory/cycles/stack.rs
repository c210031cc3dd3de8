//! The collector's lists, which must work, if less well, when memory has run out.

use core::ptr::null_mut;

use crate::os;

/// This many fit without the heap, which is enough to follow a list.
const NEARBY: usize = 32;

pub struct Stack<T> {
    nearby: [T; NEARBY],
    /// The items after those.
    rest: *mut T,
    room: usize,
    pub count: usize,
    /// A push has failed, and so will every later one that needs more room.
    pub has_overflowed: bool,
}

impl<T: Copy> Stack<T> {
    pub fn new(blank: T) -> Self {
        Stack {
            nearby: [blank; NEARBY],
            rest: null_mut(),
            room: 0,
            count: 0,
            has_overflowed: false,
        }
    }

    #[inline(always)]
    pub unsafe fn push(&mut self, item: T) -> bool {
        if self.count == NEARBY + self.room && !self.grow() {
            return false;
        }
        self.count += 1;
        *self.at(self.count - 1) = item;
        true
    }

    #[inline(always)]
    pub unsafe fn pop(&mut self) -> Option<T> {
        self.count = self.count.checked_sub(1)?;
        Some(*self.at(self.count))
    }

    #[inline(always)]
    pub unsafe fn at(&mut self, ordinal: usize) -> &mut T {
        if ordinal < NEARBY {
            &mut self.nearby[ordinal]
        } else {
            &mut *self.rest.add(ordinal - NEARBY)
        }
    }

    #[cold]
    unsafe fn grow(&mut self) -> bool {
        if !self.has_overflowed {
            let room = (2 * self.room).max(1024);
            let moved = os::reallocate(self.rest.cast(), room * size_of::<T>()).cast::<T>();
            self.has_overflowed = moved.is_null();
            if !moved.is_null() {
                (self.rest, self.room) = (moved, room);
            }
        }
        !self.has_overflowed
    }
}

impl<T> Drop for Stack<T> {
    fn drop(&mut self) {
        // SAFETY: it is null, or came from `reallocate`.
        unsafe { os::free(self.rest.cast()) }
    }
}
