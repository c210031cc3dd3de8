//! Running another program.

use super::command_line;
use super::errno::{Errno, check};
use super::file::{File, OwnedFile};
use super::path::Path;
use super::process::environment_variable;
use super::tree::unique_name;
use super::wide::Wide;
use super::win32::*;
use crate::os::Capture;
use crate::text::buffer::HeapBuffer;

/// As much as a pipe holds.
const PIPE_SIZE: usize = 64 << 10;

/// A process that is killed if it is dropped before it has ended.
struct Child(OwnedFile);

/// This process's end of a pipe. It must not move while a transfer is under way.
struct Pipe {
    file: OwnedFile,
    finished: OwnedFile,
    transfer: Overlapped,
    is_busy: bool,
}

/// Runs a program to its end, and gives its status. `words` is its name and then its arguments,
/// each followed by a NUL. With no `capture` it shares this process's streams.
pub unsafe fn run_program(words: &[u8], capture: Option<Capture>) -> Result<u32, Errno> {
    let path = find(words.split(|&byte| byte == 0).next().unwrap_or_default())?;
    let Some(capture) = capture else {
        let streams = [0, 1, 2].map(|number| inheritable(File::standard(number)).ok());
        return spawn(&path, words, streams)?.wait();
    };
    let [(input, its_input), (output, its_output), (errors, its_errors)] =
        [Pipe::open(false)?, Pipe::open(true)?, Pipe::open(true)?];
    let child = spawn(&path, words, [its_input, its_output, its_errors].map(Some))?;
    child.converse([input, output, errors].map(Some), capture)?;
    child.wait()
}

/// Only `PATH` is searched, not the current folder.
unsafe fn find(name: &[u8]) -> Result<Wide, Errno> {
    let is_path = name.is_empty() || name.iter().any(|byte| b"/\\:".contains(byte));
    let folders = environment_variable(c"PATH").unwrap_or_default().split(|&byte| byte == b';');
    let folders = folders.filter_map(|it| it.split(|&byte| byte == b'"').find(|it| !it.is_empty()));
    let mut places = folders.map(|folder| [folder, b"/"]).filter(|_| !is_path);
    let in_place = |[folder, slash]: [&[u8]; 2]| {
        let paths = [&b".exe"[..], b""].map(|suffix| Path::new(&[folder, slash, name, suffix]));
        paths.into_iter().flatten().find(|path| path.status().is_ok_and(|it| it.is_regular()))
    };
    let path = match is_path {
        true => in_place([b"", b""]).map_or_else(|| Path::new(&[name]), Ok)?,
        false => places.find_map(in_place).ok_or(ERROR_FILE_NOT_FOUND)?,
    };
    if !path.status()?.is_regular() {
        return Err(ERROR_ACCESS_DENIED);
    }
    // The system would hand a batch file to the shell, which reads its arguments as commands.
    let path = path.wide()?;
    let ending = path.units().last_chunk().map(|last| last.map(|unit: u16| unit | 0x20));
    let is_batch = [b".bat", b".cmd"].iter().any(|batch| ending == Some(batch.map(u16::from)));
    if is_batch { Err(ERROR_BAD_EXE_FORMAT) } else { Ok(path) }
}

/// The child inherits these three handles and no other.
unsafe fn spawn(
    path: &Wide,
    words: &[u8],
    streams: [Option<OwnedFile>; 3],
) -> Result<Child, Errno> {
    const HANDLE_LIST: usize = 0x2_0002;
    const USE_STANDARD_HANDLES: u32 = 0x100;
    const EXTENDED_STARTUP: u32 = 0x8_0000;
    let line = command_line::join(words)?;
    let mut startup: StartupInfo = core::mem::zeroed();
    (startup.size, startup.flags) = (size_of::<StartupInfo>() as u32, USE_STANDARD_HANDLES);
    startup.streams = streams.each_ref().map(|stream| stream.as_ref().map_or(0, |it| it.handle()));
    let mut inherited = startup.streams;
    inherited.sort_unstable();
    let inherited = &inherited[inherited.partition_point(|&handle| handle == 0)..];

    let mut size = 0;
    InitializeProcThreadAttributeList(core::ptr::null_mut(), 1, 0, &mut size);
    let mut room = HeapBuffer::new(size)?;
    startup.attributes = room.start();
    check(InitializeProcThreadAttributeList(startup.attributes, 1, 0, &mut size))?;
    let (mut started, inherits) = ([0; 3], !inherited.is_empty());
    let (list, size) = (inherited.as_ptr(), size_of_val(inherited));
    let is_ready = !inherits
        || UpdateProcThreadAttribute(startup.attributes, 0, HANDLE_LIST, list, size, 0, 0) != 0;
    let outcome = check(is_ready.into()).and_then(|()| {
        let (path, line, inherits) = (path.pointer(), line.pointer(), inherits.into());
        check(CreateProcessW(
            path,
            line,
            0,
            0,
            inherits,
            EXTENDED_STARTUP,
            0,
            0,
            &startup,
            &mut started,
        ))
    });
    DeleteProcThreadAttributeList(startup.attributes);
    outcome?;
    let [process, thread, _] = started;
    CloseHandle(thread);
    OwnedFile::own(process).map(Child)
}

unsafe fn inheritable(file: File) -> Result<OwnedFile, Errno> {
    const SAME_ACCESS: u32 = 2;
    let mut copy = 0;
    // The number for no handle is also the one for this process.
    if file.handle() != INVALID_HANDLE {
        check(DuplicateHandle(
            THIS_PROCESS,
            file.handle(),
            THIS_PROCESS,
            &mut copy,
            0,
            1,
            SAME_ACCESS,
        ))?;
    }
    OwnedFile::own(copy)
}

impl Child {
    /// Keeps a transfer under way on each pipe, so no full pipe blocks either side. A pipe is
    /// `None` once it is closed.
    unsafe fn converse(
        &self,
        pipes: [Option<Pipe>; 3],
        Capture { mut input, receive }: Capture,
    ) -> Result<(), Errno> {
        let mut buffer = HeapBuffer::new(2 * PIPE_SIZE)?;
        // Declared second, so that their transfers end before the buffer goes.
        let mut pipes = pipes;
        let rooms = [input.as_ptr().cast_mut(), buffer.start(), buffer.start().add(PIPE_SIZE)];
        loop {
            for (number, pipe) in pipes.iter_mut().enumerate() {
                let started = match pipe {
                    Some(_) if number == 0 && input.is_empty() => Err(ERROR_BROKEN_PIPE),
                    Some(pipe) if !pipe.is_busy && number == 0 => pipe.start_write(input),
                    Some(pipe) if !pipe.is_busy => pipe.start_read(rooms[number]),
                    _ => Ok(()),
                };
                unless_closed(started, pipe)?;
            }
            let (mut events, mut numbers, mut count) = ([self.0.handle(); 3], [0; 3], 0);
            for (number, pipe) in pipes.iter().enumerate() {
                let Some(pipe) = pipe else { continue };
                (events[count], numbers[count]) = (pipe.finished.handle(), number);
                count += 1;
            }
            if count == 0 {
                return Ok(());
            }
            // Something that the child started may hold its input open, and never read it. So once
            // the outputs are closed, the child's own end is awaited too.
            let is_silent = pipes[1..].iter().all(Option::is_none);
            let awaited = (count + usize::from(is_silent)) as u32;
            let number =
                match WaitForMultipleObjects(awaited, events.as_ptr(), 0, INFINITE) as usize {
                    ready if ready < count => numbers[ready],
                    ready if ready == count => return Ok(()),
                    _ => return Err(GetLastError()),
                };
            let outcome = pipes[number].as_mut().map_or(Ok(0), |pipe| pipe.finish());
            match unless_closed(outcome, &mut pipes[number])? {
                size if number == 0 => input = &input[size as usize..],
                size => receive(number as u32, crate::bytes(rooms[number], size))?,
            }
        }
    }

    unsafe fn wait(self) -> Result<u32, Errno> {
        let mut status = 0;
        check((WaitForMultipleObjects(1, &self.0.handle(), 0, INFINITE) == 0).into())?;
        check(GetExitCodeProcess(self.0.handle(), &mut status)).map(|()| status)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // SAFETY: the handle is the child's. One that has ended is left as it is.
        unsafe { TerminateProcess(self.0.handle(), 1) };
    }
}

impl Pipe {
    /// With the child's end. Only a pipe that has a name can be waited for beside others.
    unsafe fn open(is_read_here: bool) -> Result<(Pipe, OwnedFile), Errno> {
        const OVERLAPPED_AND_FIRST: u32 = 0x4000_0000 | 0x8_0000;
        const ONLY_LOCAL: u32 = 0x8;
        let name = Wide::of(Path::new(&[br"\\.\pipe\", unique_name().bytes()])?.bytes())?;
        let (direction, access) = if is_read_here { (1, GENERIC_WRITE) } else { (2, GENERIC_READ) };
        let (mode, size) = (direction | OVERLAPPED_AND_FIRST, PIPE_SIZE as u32);
        let file = OwnedFile::own(CreateNamedPipeW(
            name.pointer(),
            mode,
            ONLY_LOCAL,
            1,
            size,
            size,
            0,
            0,
        ))?;
        let theirs = inheritable(*OwnedFile::open_with(&name, access, OPEN_EXISTING, 0, None)?)?;
        let finished = OwnedFile::own(CreateEventW(0, 1, 0, 0))?;
        let transfer = Overlapped { event: finished.handle(), ..Overlapped::default() };
        Ok((Pipe { file, finished, transfer, is_busy: false }, theirs))
    }

    unsafe fn start_write(&mut self, data: &[u8]) -> Result<(), Errno> {
        let (size, at) = (data.len().min(PIPE_SIZE) as u32, Some(&mut self.transfer));
        let started = check(WriteFile(self.file.handle(), data.as_ptr(), size, None, at));
        self.started(started)
    }

    unsafe fn start_read(&mut self, room: *mut u8) -> Result<(), Errno> {
        let at = Some(&mut self.transfer);
        let started = check(ReadFile(self.file.handle(), room, PIPE_SIZE as u32, None, at));
        self.started(started)
    }

    fn started(&mut self, outcome: Result<(), Errno>) -> Result<(), Errno> {
        self.is_busy = matches!(outcome, Ok(()) | Err(ERROR_IO_PENDING));
        if self.is_busy { Ok(()) } else { outcome }
    }

    /// Waits for the transfer, and gives its size.
    unsafe fn finish(&mut self) -> Result<u32, Errno> {
        let mut size = 0;
        self.is_busy = false;
        check(GetOverlappedResult(self.file.handle(), &mut self.transfer, &mut size, 1))
            .map(|()| size)
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        if self.is_busy {
            // SAFETY: the transfer is still where it was started.
            unsafe {
                CancelIo(self.file.handle());
                let _ = self.finish();
            }
        }
    }
}

/// That the child has closed its end is no failure: this end is then closed too.
fn unless_closed<T: Default>(
    outcome: Result<T, Errno>,
    pipe: &mut Option<Pipe>,
) -> Result<T, Errno> {
    if let Err(ERROR_BROKEN_PIPE | ERROR_NO_DATA | ERROR_PIPE_NOT_CONNECTED) = outcome {
        *pipe = None;
        return Ok(T::default());
    }
    outcome
}
