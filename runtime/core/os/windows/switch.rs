//! Calls that change the stack or the pinned register.

use core::arch::{asm, naked_asm};

/// Calls `function(argument)` on the stack from `map_stack` whose highest address is `top`.
pub unsafe fn call_on_stack(
    argument: *mut u8,
    function: unsafe extern "C" fn(*mut u8),
    top: usize,
) {
    // Stack probes and exceptions both go by the bounds in the thread's environment block.
    let region = super::memory::region(top - 1);
    let lowest_usable = region.allocation + super::memory::region(region.allocation).size;
    let outer = exchange_bounds([top, lowest_usable, region.allocation]);
    switch(argument, function, top);
    exchange_bounds(outer);
}

/// Calls `function(a, b, c)` with `pinned` in the register that Cranelift pins: `r15`.
#[unsafe(naked)]
pub unsafe extern "C" fn call_pinned(
    a: usize,
    b: usize,
    c: usize,
    function: usize,
    pinned: *mut u8,
) -> u32 {
    naked_asm!(
        ".seh_proc {this}",
        "push r15",
        ".seh_pushreg r15",
        // The callee may keep its four arguments here.
        "sub rsp, 32",
        ".seh_stackalloc 32",
        ".seh_endprologue",
        // The fifth argument is above both such rooms, `r15` and the return address.
        "mov r15, [rsp + 80]",
        "call r9",
        "add rsp, 32",
        "pop r15",
        "ret",
        ".seh_endproc",
        this = sym call_pinned,
    );
}

#[unsafe(naked)]
unsafe extern "C" fn switch(
    argument: *mut u8,
    function: unsafe extern "C" fn(*mut u8),
    top: usize,
) {
    naked_asm!(
        ".seh_proc {this}",
        "push rbp",
        ".seh_pushreg rbp",
        "mov rbp, rsp",
        ".seh_setframe rbp, 0",
        ".seh_endprologue",
        "lea rsp, [r8 - 64]",
        "call rdx",
        "lea rsp, [rbp]",
        "pop rbp",
        "ret",
        ".seh_endproc",
        this = sym switch,
    );
}

/// `StackBase`, `StackLimit` and `DeallocationStack`.
#[inline(always)]
unsafe fn exchange_bounds([mut base, mut limit, mut allocation]: [usize; 3]) -> [usize; 3] {
    asm!(
        "xchg gs:[0x8], {}",
        "xchg gs:[0x10], {}",
        "xchg gs:[0x1478], {}",
        inout(reg) base,
        inout(reg) limit,
        inout(reg) allocation,
        options(nostack, preserves_flags),
    );
    [base, limit, allocation]
}
