//! Runs a process to its end, or to a time limit.

use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

/// Long enough for a loaded machine, so that only a hang reaches it.
const PATIENCE: Duration = Duration::from_secs(180);

#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it, or the time limit.
    pub status: Option<i32>,
    pub timed_out: bool,
    pub stdout: String,
    pub stderr: String,
}

/// Runs `command` with nothing on its standard input.
pub fn run(command: &mut Command) -> Finished {
    run_with(command, b"", PATIENCE)
}

pub fn run_with(command: &mut Command, input: &[u8], limit: Duration) -> Finished {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child =
        command.spawn().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let (stdin, stdout, stderr) = (child.stdin.take(), child.stdout.take(), child.stderr.take());
    thread::scope(|scope| {
        // A program need not read all its input.
        scope.spawn(|| stdin.map(|mut stdin| stdin.write_all(input)));
        let (stdout, stderr) = (scope.spawn(|| drain(stdout)), scope.spawn(|| drain(stderr)));
        let start = Instant::now();
        let mut timed_out = false;
        let status = loop {
            if let Some(status) = child.try_wait().expect("the child can be waited for") {
                break status.code();
            }
            if start.elapsed() > limit {
                timed_out = true;
                let _ = child.kill();
            }
            thread::sleep(
                (start.elapsed() / 16).clamp(Duration::from_micros(500), Duration::from_millis(20)),
            );
        };
        let [stdout, stderr] =
            [stdout, stderr].map(|reader| reader.join().expect("reading succeeds"));
        Finished { status, timed_out, stdout, stderr }
    })
}

pub(crate) fn run_on(command: &mut Command, input: &str) -> Finished {
    run_with(command, input.as_bytes(), PATIENCE)
}

impl Finished {
    /// Fails the test unless the process exited with `status`.
    #[track_caller]
    pub fn exits(self, status: i32) -> Finished {
        assert!(self.status == Some(status), "expected exit {status}, but {}", self.describe());
        self
    }

    /// Fails the test unless standard output is `text`, and the process succeeded.
    #[track_caller]
    pub fn prints(self, text: &str) -> Finished {
        let finished = self.exits(0);
        assert_eq!(finished.stdout, text);
        finished
    }

    /// Fails the test unless standard error contains `text`.
    #[track_caller]
    pub fn complains(self, text: &str) -> Finished {
        assert!(self.stderr.contains(text), "expected `{text}` on stderr, but {}", self.describe());
        self
    }

    pub fn describe(&self) -> String {
        let ending = match self.status {
            _ if self.timed_out => "it ran out of time".to_owned(),
            Some(status) => format!("it exited with {status}"),
            None => "a signal killed it".to_owned(),
        };
        let [stdout, stderr] =
            [&self.stdout, &self.stderr].map(|text| &text[..text.floor_char_boundary(3000)]);
        format!("{ending}\n--- stdout\n{stdout}--- stderr\n{stderr}")
    }
}

/// Reads to the end, keeping only as much as a test could want from a program that never stops.
fn drain(stream: Option<impl Read>) -> String {
    let mut bytes = Vec::new();
    if let Some(mut stream) = stream {
        let _ = stream.by_ref().take(256 << 20).read_to_end(&mut bytes);
        let _ = std::io::copy(&mut stream, &mut std::io::sink());
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
