//! The part of the Windows API and of the C library that the runtime uses.

use core::ffi::c_int;

pub type Handle = isize;
/// Zero is false.
pub type Bool = i32;

pub const INVALID_HANDLE: Handle = -1;
pub const THIS_PROCESS: Handle = -1;
pub const INFINITE: u32 = u32::MAX;

pub const ERROR_FILE_NOT_FOUND: i32 = 2;
pub const ERROR_PATH_NOT_FOUND: i32 = 3;
pub const ERROR_ACCESS_DENIED: i32 = 5;
pub const ERROR_INVALID_HANDLE: i32 = 6;
pub const ERROR_NOT_ENOUGH_MEMORY: i32 = 8;
pub const ERROR_OUTOFMEMORY: i32 = 14;
pub const ERROR_INVALID_DRIVE: i32 = 15;
pub const ERROR_NO_MORE_FILES: i32 = 18;
pub const ERROR_WRITE_PROTECT: i32 = 19;
pub const ERROR_WRITE_FAULT: i32 = 29;
pub const ERROR_SHARING_VIOLATION: i32 = 32;
pub const ERROR_HANDLE_EOF: i32 = 38;
pub const ERROR_BAD_NETPATH: i32 = 53;
pub const ERROR_BAD_NET_NAME: i32 = 67;
pub const ERROR_FILE_EXISTS: i32 = 80;
pub const ERROR_INVALID_PARAMETER: i32 = 87;
pub const ERROR_BROKEN_PIPE: i32 = 109;
pub const ERROR_INSUFFICIENT_BUFFER: i32 = 122;
pub const ERROR_INVALID_NAME: i32 = 123;
pub const ERROR_SEEK_ON_DEVICE: i32 = 132;
pub const ERROR_DIR_NOT_EMPTY: i32 = 145;
pub const ERROR_ALREADY_EXISTS: i32 = 183;
pub const ERROR_BAD_EXE_FORMAT: i32 = 193;
pub const ERROR_FILENAME_EXCED_RANGE: i32 = 206;
pub const ERROR_NO_DATA: i32 = 232;
pub const ERROR_PIPE_NOT_CONNECTED: i32 = 233;
pub const ERROR_DIRECTORY: i32 = 267;
pub const ERROR_DIRECTORY_NOT_SUPPORTED: i32 = 336;
pub const ERROR_IO_PENDING: i32 = 997;
pub const ERROR_NOT_A_REPARSE_POINT: i32 = 4390;

pub const GENERIC_READ: u32 = 0x8000_0000;
pub const GENERIC_WRITE: u32 = 0x4000_0000;
pub const DELETE: u32 = 0x1_0000;
/// Others may read, write, rename and delete the file meanwhile, as on Unix.
pub const SHARE_ALL: u32 = 7;
pub const CREATE_NEW: u32 = 1;
pub const OPEN_EXISTING: u32 = 3;
pub const OPEN_ALWAYS: u32 = 4;
pub const ATTRIBUTE_READONLY: u32 = 0x1;
pub const ATTRIBUTE_HIDDEN: u32 = 0x2;
pub const ATTRIBUTE_DIRECTORY: u32 = 0x10;
pub const ATTRIBUTE_REPARSE_POINT: u32 = 0x400;
pub const ATTRIBUTE_ENCRYPTED: u32 = 0x4000;
pub const INVALID_ATTRIBUTES: u32 = u32::MAX;
/// Lets a folder be opened.
pub const FLAG_BACKUP_SEMANTICS: u32 = 0x200_0000;
pub const FLAG_OPEN_REPARSE_POINT: u32 = 0x20_0000;
pub const FILE_TYPE_DISK: u32 = 1;
pub const FILE_TYPE_CHAR: u32 = 2;
pub const FILE_TYPE_PIPE: u32 = 3;

#[repr(C)]
#[derive(Default)]
pub struct Overlapped {
    pub internal: [usize; 2],
    pub offset: u64,
    pub event: Handle,
}

#[repr(C)]
pub struct SecurityAttributes {
    pub size: u32,
    pub descriptor: *const u8,
    pub is_inherited: Bool,
}

/// `BY_HANDLE_FILE_INFORMATION`
#[repr(C)]
#[derive(Default)]
pub struct FileInformation {
    pub attributes: u32,
    /// Of its making, its last use and its last change, each with its low half first.
    pub times: [[u32; 2]; 3],
    pub volume: u32,
    /// With its high half first, like the index.
    pub size: [u32; 2],
    pub links: u32,
    pub index: [u32; 2],
}

/// `WIN32_FIND_DATAW`
#[repr(C)]
pub struct FindData {
    pub attributes: u32,
    pub times_and_size: [u32; 8],
    pub reparse_tag: u32,
    pub reserved: u32,
    pub name: [u16; 260],
    pub short_name: [u16; 14],
}

/// `MEMORY_BASIC_INFORMATION`
#[repr(C)]
#[derive(Default)]
pub struct Region {
    pub start: usize,
    pub allocation: usize,
    pub first_protection: u64,
    pub size: usize,
    pub state: u32,
    pub protection_and_type: [u32; 3],
}

/// `STARTUPINFOEXW`
#[repr(C)]
pub struct StartupInfo {
    pub size: u32,
    pub names: [usize; 3],
    pub window: [u32; 7],
    pub flags: u32,
    pub reserved: [usize; 2],
    pub streams: [Handle; 3],
    pub attributes: *mut u8,
}

// Microsoft's linker takes only kernel32 without being told.
#[cfg(target_env = "msvc")]
core::arch::global_asm!(".section .drectve", ".ascii \" /DEFAULTLIB:advapi32\"", ".text");

unsafe extern "C" {
    pub safe fn abort() -> !;
    pub fn exit(status: c_int) -> !;
    pub fn atexit(hook: unsafe extern "C" fn()) -> c_int;
    pub safe fn malloc(size: usize) -> *mut u8;
    pub safe fn calloc(count: usize, size: usize) -> *mut u8;
    pub fn realloc(block: *mut u8, size: usize) -> *mut u8;
    pub fn free(block: *mut u8);
    pub fn memchr(data: *const u8, byte: c_int, size: usize) -> *const u8;
}

unsafe extern "system" {
    pub safe fn GetLastError() -> i32;
    pub safe fn SetLastError(error: i32);
    pub fn FormatMessageW(
        flags: u32,
        source: usize,
        message: i32,
        language: u32,
        text: *mut u16,
        size: u32,
        arguments: usize,
    ) -> u32;

    pub fn VirtualAlloc(at: usize, size: usize, how: u32, protection: u32) -> *mut u8;
    pub fn VirtualFree(at: usize, size: usize, how: u32) -> Bool;
    pub fn VirtualQuery(at: usize, region: &mut Region, size: usize) -> usize;

    pub fn CreateFileW(
        path: *const u16,
        access: u32,
        sharing: u32,
        security: Option<&SecurityAttributes>,
        disposition: u32,
        flags: u32,
        template: Handle,
    ) -> Handle;
    pub fn CloseHandle(handle: Handle) -> Bool;
    pub safe fn GetStdHandle(which: i32) -> Handle;
    pub safe fn GetFileType(file: Handle) -> u32;
    pub safe fn GetFileInformationByHandle(file: Handle, information: &mut FileInformation)
    -> Bool;
    pub fn SetFileInformationByHandle(file: Handle, class: u32, data: *const u8, size: u32)
    -> Bool;
    pub fn GetFinalPathNameByHandleW(file: Handle, path: *mut u16, size: u32, flags: u32) -> u32;
    pub safe fn SetFilePointerEx(file: Handle, distance: i64, new: &mut u64, from: u32) -> Bool;
    pub safe fn FlushFileBuffers(file: Handle) -> Bool;
    pub fn ReadFile(
        file: Handle,
        data: *mut u8,
        size: u32,
        read: Option<&mut u32>,
        at: Option<&mut Overlapped>,
    ) -> Bool;
    pub fn WriteFile(
        file: Handle,
        data: *const u8,
        size: u32,
        written: Option<&mut u32>,
        at: Option<&mut Overlapped>,
    ) -> Bool;
    pub safe fn GetConsoleMode(file: Handle, mode: &mut u32) -> Bool;
    pub fn ReadConsoleW(file: Handle, text: *mut u16, size: u32, read: &mut u32, _: usize) -> Bool;
    pub fn WriteConsoleW(
        file: Handle,
        text: *const u16,
        size: u32,
        done: &mut u32,
        _: usize,
    ) -> Bool;

    pub fn GetFullPathNameW(path: *const u16, size: u32, full: *mut u16, name: usize) -> u32;
    pub fn GetFileAttributesW(path: *const u16) -> u32;
    pub fn SetFileAttributesW(path: *const u16, attributes: u32) -> Bool;
    pub fn DeleteFileW(path: *const u16) -> Bool;
    pub fn RemoveDirectoryW(path: *const u16) -> Bool;
    pub fn MoveFileExW(old: *const u16, new: *const u16, flags: u32) -> Bool;
    pub fn FindFirstFileW(pattern: *const u16, found: &mut FindData) -> Handle;
    pub fn FindNextFileW(search: Handle, found: &mut FindData) -> Bool;
    pub fn FindClose(search: Handle) -> Bool;
    pub fn CreateDirectoryW(path: *const u16, security: usize) -> Bool;
    pub fn GetCurrentDirectoryW(size: u32, path: *mut u16) -> u32;
    pub fn GetTempPathW(size: u32, path: *mut u16) -> u32;
    pub fn GetFileInformationByHandleEx(
        file: Handle,
        class: u32,
        to: &mut [u32; 2],
        size: u32,
    ) -> Bool;
    pub fn DeviceIoControl(
        file: Handle,
        request: u32,
        input: usize,
        input_size: u32,
        output: *mut u16,
        size: u32,
        written: &mut u32,
        at: usize,
    ) -> Bool;

    pub fn CreateNamedPipeW(
        name: *const u16,
        mode: u32,
        kind: u32,
        instances: u32,
        out_size: u32,
        in_size: u32,
        time: u32,
        security: usize,
    ) -> Handle;
    pub fn CreateEventW(security: usize, is_manual: Bool, is_set: Bool, name: usize) -> Handle;
    pub fn WaitForMultipleObjects(count: u32, handles: *const Handle, all: Bool, time: u32) -> u32;
    pub fn GetOverlappedResult(
        file: Handle,
        at: &mut Overlapped,
        size: &mut u32,
        wait: Bool,
    ) -> Bool;
    pub fn CancelIo(file: Handle) -> Bool;
    pub fn DuplicateHandle(
        from: Handle,
        handle: Handle,
        to: Handle,
        copy: &mut Handle,
        access: u32,
        is_inherited: Bool,
        options: u32,
    ) -> Bool;
    pub fn InitializeProcThreadAttributeList(
        list: *mut u8,
        count: u32,
        _: u32,
        size: &mut usize,
    ) -> Bool;
    pub fn UpdateProcThreadAttribute(
        list: *mut u8,
        flags: u32,
        attribute: usize,
        value: *const Handle,
        size: usize,
        old: usize,
        old_size: usize,
    ) -> Bool;
    pub fn DeleteProcThreadAttributeList(list: *mut u8);
    /// `started` gets the process, its thread, and their numbers.
    pub fn CreateProcessW(
        path: *const u16,
        line: *const u16,
        process_security: usize,
        thread_security: usize,
        inherits: Bool,
        flags: u32,
        environment: usize,
        folder: usize,
        startup: &StartupInfo,
        started: &mut [Handle; 3],
    ) -> Bool;
    pub fn GetExitCodeProcess(process: Handle, status: &mut u32) -> Bool;
    pub fn TerminateProcess(process: Handle, status: u32) -> Bool;

    pub safe fn GetCommandLineW() -> *const u16;
    pub fn GetEnvironmentVariableW(name: *const u16, value: *mut u16, size: u32) -> u32;
    pub fn GetModuleFileNameW(module: Handle, path: *mut u16, size: u32) -> u32;
    pub fn GetModuleHandleExW(flags: u32, name: *const u16, module: &mut Handle) -> Bool;
    pub fn GetProcAddress(module: Handle, name: *const u8) -> Option<extern "system" fn() -> u8>;
    pub safe fn GetSystemTimeAsFileTime(time: &mut i64);
    pub safe fn QueryPerformanceCounter(ticks: &mut u64) -> Bool;
    pub safe fn QueryPerformanceFrequency(ticks: &mut u64) -> Bool;
    pub safe fn Sleep(milliseconds: u32);

    pub fn CreateThread(
        security: usize,
        stack_size: usize,
        start: unsafe extern "C" fn(*mut u8) -> *mut u8,
        argument: *mut u8,
        flags: u32,
        id: usize,
    ) -> Handle;
    pub safe fn GetCurrentThreadId() -> u32;
    pub safe fn GetCurrentThreadStackLimits(low: &mut usize, high: &mut usize);
    pub safe fn GetProcessAffinityMask(process: Handle, own: &mut u64, all: &mut u64) -> Bool;
    pub safe fn SwitchToThread() -> Bool;
    pub fn AcquireSRWLockExclusive(lock: *mut usize);
    pub fn TryAcquireSRWLockExclusive(lock: *mut usize) -> u8;
    pub fn ReleaseSRWLockExclusive(lock: *mut usize);
    pub fn SleepConditionVariableSRW(on: *mut usize, lock: *mut usize, time: u32, _: u32) -> Bool;
    pub fn WakeConditionVariable(condition: *mut usize);
    pub safe fn TlsAlloc() -> u32;
    pub fn TlsFree(key: u32) -> Bool;
    pub fn TlsGetValue(key: u32) -> *mut u8;
    pub fn TlsSetValue(key: u32, value: *mut u8) -> Bool;
    pub fn FlsAlloc(ended: unsafe extern "C" fn(*mut u8)) -> u32;
    pub fn FlsFree(key: u32) -> Bool;
    pub fn FlsGetValue(key: u32) -> *mut u8;
    pub fn FlsSetValue(key: u32, value: *mut u8) -> Bool;

    // These are in advapi32.
    #[link_name = "SystemFunction036"]
    pub fn RtlGenRandom(buffer: *mut u8, size: u32) -> u8;
    pub fn GetFileSecurityW(
        path: *const u16,
        parts: u32,
        to: *mut u8,
        size: u32,
        needed: &mut u32,
    ) -> Bool;
    pub fn SetFileSecurityW(path: *const u16, parts: u32, descriptor: *const u8) -> Bool;
}
