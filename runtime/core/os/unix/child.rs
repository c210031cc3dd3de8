//! Running another program.

use core::ffi::{c_char, c_int};
use core::ptr::null;

use super::errno::{Errno, retry};
use super::file::{File, OwnedFile};
use super::libc::{self, Poll, by_system};
use super::path::Path;
use super::process::environment_variable;
use crate::os::Capture;
use crate::text::buffer::HeapBuffer;

const X_OK: c_int = 1;
const O_NONBLOCK: c_int = by_system(0x800, 4);
const SIGKILL: c_int = 9;
const WNOHANG: c_int = 1;
/// `POSIX_SPAWN_SETSIGDEF` and `POSIX_SPAWN_SETSIGMASK`.
const SET_SIGNALS: i16 = 4 | 8;
/// As much as a pipe holds.
const READ_SIZE: usize = 64 << 10;
/// How often to ask whether a child that has closed its outputs has ended, in milliseconds.
const PATIENCE: c_int = 20;

/// At least as large as a `posix_spawnattr_t` or a `posix_spawn_file_actions_t`.
type Settings = [u64; 48];
/// At least as large as a `sigset_t`, in which signal `n` is bit `n - 1`.
type Signals = [u32; 32];

unsafe extern "C" {
    #[cfg(not(target_os = "macos"))]
    static environ: *const *const c_char;
    #[cfg(target_os = "macos")]
    fn _NSGetEnviron() -> *const *const *const c_char;
    #[cfg(not(target_os = "macos"))]
    safe fn pipe2(ends: &mut [c_int; 2], flags: c_int) -> c_int;
    #[cfg(target_os = "macos")]
    safe fn pipe(ends: &mut [c_int; 2]) -> c_int;
    fn posix_spawn(
        child: &mut c_int,
        path: *const c_char,
        actions: &Settings,
        attributes: &Settings,
        arguments: *const *const c_char,
        environment: *const *const c_char,
    ) -> Errno;
    fn posix_spawn_file_actions_init(actions: &mut Settings) -> Errno;
    fn posix_spawn_file_actions_adddup2(actions: &mut Settings, from: c_int, to: c_int) -> Errno;
    fn posix_spawn_file_actions_destroy(actions: &mut Settings) -> Errno;
    fn posix_spawnattr_init(attributes: &mut Settings) -> Errno;
    fn posix_spawnattr_setflags(attributes: &mut Settings, flags: i16) -> Errno;
    fn posix_spawnattr_setsigdefault(attributes: &mut Settings, signals: &Signals) -> Errno;
    fn posix_spawnattr_setsigmask(attributes: &mut Settings, signals: &Signals) -> Errno;
    fn posix_spawnattr_destroy(attributes: &mut Settings) -> Errno;
    safe fn waitpid(child: c_int, status: &mut c_int, options: c_int) -> c_int;
    fn kill(child: c_int, signal: c_int) -> c_int;
    #[cfg(not(target_os = "macos"))]
    fn pthread_sigmask(how: c_int, signals: &Signals, old: Option<&mut Signals>) -> Errno;
    #[cfg(not(target_os = "macos"))]
    fn sigtimedwait(signals: &Signals, info: *mut u8, limit: &[i64; 2]) -> c_int;
}

/// A process that is killed and reaped if it is dropped before it has ended.
struct Child {
    id: c_int,
    status: Option<u32>,
}

/// Runs a program to its end, and gives its status, or 128 and the number of the signal that ended
/// it. `words` is its name and then its arguments, each followed by a NUL. With no `capture` it
/// shares this process's streams.
pub unsafe fn run_program(words: &[u8], capture: Option<Capture>) -> Result<u32, Errno> {
    let path = find(words.split(|&byte| byte == 0).next().unwrap_or_default())?;
    let Some(capture) = capture else { return spawn(&path, words, &[])?.wait() };
    let ([its_input, input], [output, its_output], [errors, its_errors]) =
        (open_pipe()?, open_pipe()?, open_pipe()?);
    retry(|| libc::fcntl((*input).0, libc::F_SETFL, O_NONBLOCK))?;
    let its_ends = [its_input, its_output, its_errors];
    let mut child = spawn(&path, words, &its_ends)?;
    drop(its_ends);
    child.converse([input, output, errors].map(Some), capture)?;
    child.wait()
}

/// `posix_spawnp` could search, but under an emulator it cannot report that it found nothing.
unsafe fn find(name: &[u8]) -> Result<Path, Errno> {
    let runnable = |path: Path| match path.status()?.is_regular() {
        true => retry(|| libc::access(path.pointer(), X_OK)).map(|_| path),
        false => Err(libc::EACCES),
    };
    if name.is_empty() || name.contains(&b'/') {
        return runnable(Path::new(&[name])?);
    }
    let mut cause = libc::ENOENT;
    for folder in environment_variable(c"PATH").unwrap_or(b"/usr/bin:/bin").split(|&it| it == b':')
    {
        let Ok(path) = Path::new(&[if folder.is_empty() { b"." } else { folder }, b"/", name])
        else {
            continue;
        };
        if path.status().is_ok_and(|status| status.is_regular()) {
            match runnable(path) {
                Ok(path) => return Ok(path),
                Err(errno) => cause = errno,
            }
        }
    }
    Err(cause)
}

/// The end to read, then the end to write. No other child inherits either.
fn open_pipe() -> Result<[OwnedFile; 2], Errno> {
    let mut ends = [0; 2];
    #[cfg(not(target_os = "macos"))]
    retry(|| pipe2(&mut ends, libc::O_CLOEXEC))?;
    #[cfg(target_os = "macos")]
    retry(|| pipe(&mut ends))?;
    let [reader, writer] = ends.map(|end| {
        let file = OwnedFile(File(end));
        // A copy closes when a program starts, and is never in the place of a standard stream.
        if end < 3 || cfg!(target_os = "macos") { file.duplicate() } else { Ok(file) }
    });
    Ok([reader?, writer?])
}

/// `streams` become the child's descriptors from 0 up.
unsafe fn spawn(path: &Path, words: &[u8], streams: &[OwnedFile]) -> Result<Child, Errno> {
    let words = || words.split_inclusive(|&byte| byte == 0);
    let mut table = HeapBuffer::new((words().count() + 1) * size_of::<usize>())?;
    let arguments = table.start().cast::<*const c_char>();
    for (ordinal, word) in words().map(|word| word.as_ptr().cast()).chain([null()]).enumerate() {
        arguments.add(ordinal).write(word);
    }
    #[cfg(not(target_os = "macos"))]
    let environment = environ;
    #[cfg(target_os = "macos")]
    let environment = *_NSGetEnviron();

    let (mut actions, mut attributes, mut id) = ([0; _], [0; _], 0);
    succeeded(posix_spawn_file_actions_init(&mut actions))?;
    let result = succeeded(posix_spawnattr_init(&mut attributes)).and_then(|()| {
        // An executable ignores these two, and a child would go on ignoring them.
        posix_spawnattr_setsigdefault(&mut attributes, &signals(&[libc::SIGPIPE, libc::SIGXFSZ]));
        posix_spawnattr_setsigmask(&mut attributes, &signals(&[]));
        posix_spawnattr_setflags(&mut attributes, SET_SIGNALS);
        let connected = streams.iter().zip(0..).try_for_each(|(stream, number)| {
            succeeded(posix_spawn_file_actions_adddup2(&mut actions, (**stream).0, number))
        });
        let started = connected.and_then(|()| {
            succeeded(posix_spawn(
                &mut id,
                path.pointer(),
                &actions,
                &attributes,
                arguments,
                environment,
            ))
        });
        posix_spawnattr_destroy(&mut attributes);
        started
    });
    posix_spawn_file_actions_destroy(&mut actions);
    result.map(|()| Child { id, status: None })
}

impl Child {
    /// Writes the input and reads both outputs as each becomes ready, so no full pipe blocks either
    /// side. A pipe is `None` once it is closed.
    unsafe fn converse(
        &mut self,
        mut pipes: [Option<OwnedFile>; 3],
        Capture { mut input, receive }: Capture,
    ) -> Result<(), Errno> {
        let mut buffer = HeapBuffer::new(READ_SIZE)?;
        loop {
            let is_silent = pipes[1..].iter().all(Option::is_none);
            // Something that the child started may hold its input open, and never read it.
            if input.is_empty() || (is_silent && self.reap(WNOHANG)?.is_some()) {
                pipes[0] = None;
            }
            if is_silent && pipes[0].is_none() {
                return Ok(());
            }
            let mut polls: [Poll; 3] = core::array::from_fn(|number| Poll {
                descriptor: pipes[number].as_deref().map_or(-1, |pipe| pipe.0),
                events: if number == 0 { libc::POLLOUT } else { libc::POLLIN },
                returned: 0,
            });
            retry(|| libc::poll(polls.as_mut_ptr(), 3, if is_silent { PATIENCE } else { -1 }))?;
            if polls[0].returned != 0 {
                match write_without_signal(polls[0].descriptor, input) {
                    Ok(size) => input = &input[size..],
                    Err(libc::EAGAIN) => {}
                    Err(libc::EPIPE) => input = &[],
                    Err(errno) => return Err(errno),
                }
            }
            for number in (1..3).filter(|&number| polls[number].returned != 0) {
                match File(polls[number].descriptor).read_some(buffer.start(), READ_SIZE)? {
                    0 => pipes[number] = None,
                    size => receive(number as u32, crate::bytes(buffer.start(), size as u32))?,
                }
            }
        }
    }

    fn wait(mut self) -> Result<u32, Errno> {
        self.reap(0)?.ok_or(libc::EIO)
    }

    fn reap(&mut self, options: c_int) -> Result<Option<u32>, Errno> {
        let mut status = 0;
        if self.status.is_none() {
            // After a failure the number may belong to another process, which must not be killed.
            let reaped = retry(|| waitpid(self.id, &mut status, options));
            if reaped.inspect_err(|_| self.status = Some(0))? != 0 {
                let signal = status as u32 & 0x7F;
                self.status =
                    Some(if signal == 0 { status as u32 >> 8 & 0xFF } else { 128 + signal });
            }
        }
        Ok(self.status)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if self.status.is_none() {
            // SAFETY: the child has not been reaped, so the number is still its own.
            unsafe { kill(self.id, SIGKILL) };
            let _ = self.reap(0);
        }
    }
}

/// A library leaves `SIGPIPE` as its host has it, which may be fatal.
unsafe fn write_without_signal(pipe: c_int, data: &[u8]) -> Result<usize, Errno> {
    let write = || retry(|| libc::write(pipe, data.as_ptr(), data.len().min(libc::MAX_TRANSFER)));
    #[cfg(target_os = "macos")]
    let written = {
        const F_SETNOSIGPIPE: c_int = 73;
        libc::fcntl(pipe, F_SETNOSIGPIPE, 1);
        write()
    };
    #[cfg(not(target_os = "macos"))]
    let written = {
        const SIG_BLOCK: c_int = 0;
        const SIG_SETMASK: c_int = 2;
        let (blocked, mut old) = (signals(&[libc::SIGPIPE]), signals(&[]));
        pthread_sigmask(SIG_BLOCK, &blocked, Some(&mut old));
        let written = write();
        // A write that the reader's closing cuts short raises the signal too.
        if written != Ok(data.len() as isize) {
            let _ = retry(|| sigtimedwait(&blocked, core::ptr::null_mut(), &[0; 2]));
        }
        pthread_sigmask(SIG_SETMASK, &old, None);
        written
    };
    written.map(|size| size as usize)
}

fn signals(numbers: &[c_int]) -> Signals {
    let mut set = [0; _];
    numbers.iter().for_each(|number| set[0] |= 1 << (number - 1));
    set
}

fn succeeded(errno: Errno) -> Result<(), Errno> {
    if errno == 0 { Ok(()) } else { Err(errno) }
}
