//! Uses of serde_json and miniz_oxide. Generic code is compiled where it is used, so this is measured with them.

use miniz_oxide::{deflate, inflate};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::BTreeMap;
use std::ffi::{CStr, c_char};
use std::panic;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Record {
    id: u64,
    name: String,
    weight: f64,
    parent: Option<i32>,
    shapes: Vec<Shape>,
    counts: BTreeMap<String, u16>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Shape {
    Point,
    Circle { radius: f32 },
    Path { steps: Vec<(i8, i8)>, closed: bool },
}

fn record(line: &str) -> Record {
    let id = line.bytes().fold(1u64, |hash, byte| hash.wrapping_mul(0x100_0000_01b3) ^ u64::from(byte));
    let shape = |word: &str| match word.len() % 3 {
        0 => Shape::Point,
        1 => Shape::Circle { radius: word.len() as f32 / 4.0 },
        _ => Shape::Path { steps: word.bytes().map(|byte| (byte as i8, -1)).collect(), closed: word < "c" },
    };
    let mut counts = BTreeMap::new();
    line.split(' ').for_each(|word| *counts.entry(word.to_owned()).or_default() += 1);
    let (weight, parent) = (id as f64 / 7e11, (id % 3 > 0).then_some(id as i32));
    Record { id, name: line.into(), weight, parent, shapes: line.split(' ').map(shape).collect(), counts }
}

/// Makes a record of each line, and takes them through JSON and zlib and back. Returns the compressed JSON.
fn archive(text: &str, level: u8) -> Vec<u8> {
    let records: Vec<Record> = text.lines().map(record).collect();
    let json = if level % 2 == 0 { serde_json::to_vec(&records) } else { serde_json::to_vec_pretty(&records) }.unwrap();
    let packed = deflate::compress_to_vec_zlib(&json, level);
    let unpacked = inflate::decompress_to_vec_zlib(&packed).unwrap();
    assert_eq!(serde_json::from_slice::<Vec<Record>>(&unpacked).unwrap(), records);
    let tree: Value = serde_json::from_reader(&unpacked[..]).unwrap();
    assert_eq!(tree.pointer("/0/name").and_then(Value::as_str), text.lines().next());
    assert_eq!(serde_json::from_value::<Vec<Record>>(tree).unwrap(), records);
    assert!(inflate::decompress_to_vec_zlib(&packed[..packed.len() / 2]).is_err());
    packed
}

type Sink = extern "C" fn(*const u8, usize);

/// # Safety
/// `bytes` points to `size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn round_trip(bytes: *const u8, size: usize, level: u8, sink: Sink) {
    // SAFETY: the caller vouches for the bytes.
    let packed = archive(&String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(bytes, size) }), level);
    sink(packed.as_ptr(), packed.len());
}

/// Gives `sink` the JSON in its shortest form, or the parser's complaint.
///
/// # Safety
/// `json` is a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn normalise(json: *const c_char, sink: Sink) {
    // SAFETY: the caller vouches for the string.
    let parsed = serde_json::from_slice::<Value>(unsafe { CStr::from_ptr(json) }.to_bytes());
    let text = parsed.map_or_else(|error| error.to_string(), |value| value.to_string());
    sink(text.as_ptr(), text.len());
}

/// Unwinds with its number as soon as it is serialised or parsed.
struct Tripwire;

impl Serialize for Tripwire {
    fn serialize<S: serde::Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
        panic::resume_unwind(Box::new(1u32))
    }
}

impl<'de> Deserialize<'de> for Tripwire {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Tripwire, D::Error> {
        panic::resume_unwind(Box::new(u32::deserialize(deserializer)?))
    }
}

/// Unwinds through a half-written and a half-parsed document, and returns the sum of the two numbers that were thrown.
#[unsafe(no_mangle)]
pub extern "C" fn unwind(number: u32) -> u32 {
    let json = serde_json::to_string(&[(record("a bb"), None), (record("ccc dddd"), Some(number))]).unwrap();
    let writing = panic::catch_unwind(|| serde_json::to_value((record("e ff"), Tripwire)).is_ok());
    let parsing = panic::catch_unwind(|| serde_json::from_str::<Vec<(Record, Option<Tripwire>)>>(&json).is_ok());
    [writing, parsing].into_iter().map(|caught| *caught.unwrap_err().downcast::<u32>().unwrap()).sum()
}
