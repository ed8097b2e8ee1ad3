//! Runs other programs and measures them. A failure's message names the program and quotes its complaint.

use anyhow::{Context, Result, anyhow, bail};
use serde::{Deserialize, Serialize};
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use wait4::Wait4;

/// A program that prints more than this is cut off, so that a runaway cannot fill the memory.
const OUTPUT_LIMIT: u64 = 256 << 20;
const COMPLAINT_LINES: usize = 8;

/// What a process and its children consumed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Usage {
    /// User and system time.
    pub cpu_seconds: f64,
    pub peak_memory_bytes: u64,
}

impl Usage {
    /// Accounts for a process that ran before or after this one.
    pub fn add(&mut self, other: Usage) {
        self.cpu_seconds += other.cpu_seconds;
        self.peak_memory_bytes = self.peak_memory_bytes.max(other.peak_memory_bytes);
    }
}

pub struct Finished {
    pub status: ExitStatus,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    pub usage: Usage,
}

impl Finished {
    /// The telling part of the standard error: from the first error on, and short of any stack dump. The
    /// machine verifier names the pass that upset it further up.
    pub fn complaint(&self) -> String {
        let text = String::from_utf8_lossy(&self.stderr);
        let lines = text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with("remark: "));
        let lines: Vec<&str> = lines.take_while(|line| !line.starts_with("PLEASE submit")).collect();
        let is_error = |line: &&str| {
            ["error:", "ERROR:", "*** Bad", "undefined reference", "relocation truncated"]
                .iter()
                .any(|mark| line.contains(mark))
        };
        let first = lines.iter().position(is_error).unwrap_or(0);
        let pass = lines[..first].iter().find(|line| line.starts_with("# After "));
        pass.into_iter().chain(&lines[first..]).take(COMPLAINT_LINES).map(|line| format!("\n    {line}")).collect()
    }
}

/// Runs `command` to its end, whatever its exit status.
pub fn capture(command: &mut Command, stdin: Stdio) -> Result<Finished> {
    let spawned = command.stdin(stdin).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = spawned.map_err(|error| explain_spawn(command, &error))?;
    let (stdout, stderr) = (child.stdout.take(), child.stderr.take());
    let (stdout, stderr) = std::thread::scope(|scope| {
        let errors = scope.spawn(|| drain(stderr));
        (drain(stdout), errors.join().expect("reading a pipe does not panic"))
    });
    let end = child.wait4().context("cannot wait for a child process")?;
    let cpu_seconds = (end.rusage.utime + end.rusage.stime).as_secs_f64();
    let usage = Usage { cpu_seconds, peak_memory_bytes: end.rusage.maxrss };
    Ok(Finished { status: end.status, stdout: stdout?, stderr: stderr?, usage })
}

/// Runs a tool that has to succeed.
pub fn run(command: &mut Command) -> Result<Finished> {
    let finished = capture(command, Stdio::null())?;
    if !finished.status.success() {
        let tool = Path::new(command.get_program()).file_name().unwrap_or_default();
        bail!("{} failed ({}){}", tool.display(), finished.status, finished.complaint());
    }
    Ok(finished)
}

/// Writes to the standard output. A reader that has left, as `head` does, is no error.
pub fn print(text: &str) -> Result<()> {
    match io::Write::write_all(&mut io::stdout(), text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).context("cannot write the output"),
        _ => Ok(()),
    }
}

fn drain(pipe: Option<impl Read>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if let Some(pipe) = pipe {
        pipe.take(OUTPUT_LIMIT).read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}

fn explain_spawn(command: &Command, error: &io::Error) -> anyhow::Error {
    let program = command.get_program().display();
    match command.get_current_dir() {
        Some(directory) if !directory.is_dir() => anyhow!("the directory {} does not exist", directory.display()),
        _ if error.kind() == ErrorKind::NotFound => anyhow!("the tool {program} is not installed"),
        _ => anyhow!("cannot start {program}: {error}"),
    }
}
