//! A problem in a file: what `-mcnf-dump` writes and `mcnf solve` reads.
//!
//! The file is two lines of JSON: a header with the format and its version, then the [`Problem`]. Whatever [`read`]
//! returns is valid and of bounded size, so it can be given to any allocator.

mod limits;
#[cfg(test)]
mod tests;

use crate::model::problem::{InvalidProblem, Problem};
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// Raised when a field changes its meaning. A new field has a default, and does not raise it.
pub const VERSION: u32 = 1;
pub const EXTENSION: &str = "mcnf";
const FORMAT: &str = "mcnf-problem";
const MOST_BYTES: u64 = 256 << 20;
const MOST_HEADER_BYTES: u64 = 256;
/// How much of a function's name goes into its file's.
const STEM_LENGTH: usize = 80;

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
}

/// Why a file cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it is not a dump written by -mcnf-dump")]
    Foreign,
    #[error("it has format version {0}, and this mcnf reads version {VERSION}")]
    Version(u32),
    #[error("it is too large: it has more than {limit} {what}")]
    Oversized { what: &'static str, limit: u64 },
    #[error("it is damaged: {0}")]
    Damaged(String),
}

impl From<InvalidProblem> for Refusal {
    fn from(error: InvalidProblem) -> Refusal {
        Refusal::Damaged(error.0)
    }
}

/// Writes a problem into a directory, which is created if need be. The file appears whole or not at all.
///
/// Its name has a hash of its contents, so only equal problems share a file.
pub fn write(directory: &Path, problem: &Problem) -> io::Result<PathBuf> {
    let bytes = encode(problem)?;
    let path = directory.join(file_name(&problem.name, &bytes));
    fs::create_dir_all(directory)?;
    let mut file = tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o666)).tempfile_in(directory)?;
    file.write_all(&bytes)?;
    file.persist(&path)?;
    Ok(path)
}

pub fn read(path: &Path) -> Result<Problem, Refusal> {
    // Opening a pipe could wait for ever.
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        return Err(Refusal::Foreign);
    }
    decode(BufReader::new(File::open(path)?), metadata.len())
}

fn encode(problem: &Problem) -> io::Result<Vec<u8>> {
    let mut bytes = serde_json::to_vec(&Header { format: FORMAT.into(), version: VERSION })?;
    bytes.push(b'\n');
    serde_json::to_writer(&mut bytes, problem)?;
    bytes.push(b'\n');
    Ok(bytes)
}

fn decode(mut source: impl BufRead, length: u64) -> Result<Problem, Refusal> {
    let mut bytes = Vec::new();
    source.by_ref().take(MOST_HEADER_BYTES).read_until(b'\n', &mut bytes)?;
    let header = serde_json::from_slice(&bytes).ok().filter(|header: &Header| header.format == FORMAT);
    match header.ok_or(Refusal::Foreign)?.version {
        VERSION => limits::at_most(length, MOST_BYTES, "bytes")?,
        other => return Err(Refusal::Version(other)),
    }
    // The blank line keeps the line numbers in a complaint true.
    bytes = vec![b'\n'];
    source.take(MOST_BYTES).read_to_end(&mut bytes)?;
    let damaged = |error: serde_json::Error| Refusal::Damaged(error.to_string().replace(char::is_control, "?"));
    let problem = serde_json::from_slice(&bytes).map_err(damaged)?;
    limits::validate(&problem)?;
    Ok(problem)
}

fn file_name(function: &str, contents: &[u8]) -> String {
    let mut hasher = DefaultHasher::new();
    hasher.write(contents);
    format!("{}{:016x}.{EXTENSION}", name_prefix(function), hasher.finish())
}

/// How the names of a function's files begin. Functions with like names can share it.
pub fn name_prefix(function: &str) -> String {
    let safe = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
    let stem: String = function.chars().map(safe).take(STEM_LENGTH).collect();
    format!("{}-", if stem.is_empty() { "_" } else { &stem })
}
