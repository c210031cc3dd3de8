//! Running a command within limits.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{io, thread};

pub struct Finished {
    pub status: ExitStatus,
    pub output: String,
    pub errors: String,
}

/// Runs a command to its end, or kills it when it has run, or printed, far too much.
pub fn finish(command: &mut Command, folder: &Path, limit: Duration) -> io::Result<Finished> {
    let (output, errors) = (folder.join("output"), folder.join("errors"));
    command.stdin(Stdio::null()).stdout(File::create(&output)?).stderr(File::create(&errors)?);
    let mut child = command.spawn().map_err(|error| {
        io::Error::new(error.kind(), format!("{}: {error}", command.get_program().display()))
    })?;
    let start = Instant::now();
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        if start.elapsed() > limit || fs::metadata(&output)?.len() > 256 << 20 {
            child.kill()?;
        }
        thread::sleep(Duration::from_millis(2));
    };
    let read = |path| fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Ok(Finished { status, output: read(output)?, errors: read(errors)? })
}
