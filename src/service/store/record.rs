//! The bytes of one stored object: a line `copocut VERSION GENERATION SHA256`, then JSON.
//!
//! One changed digit would still be a model, and its cuts would be wrong; hence the checksum. Every
//! later release must read every earlier version: `tests/http/stored` holds a sample of each.

use std::fmt::{Display, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::service::{Code, Result};

const VERSION: u32 = 1;

/// Enough of an object's start to hold its first line.
pub(super) const HEADER_BYTES: usize = 128;

pub(super) type Generation = uuid::Uuid;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    Damaged(String),
    Newer(u32),
}

impl Flaw {
    pub fn damaged(cause: impl Display) -> Self {
        Self::Damaged(cause.to_string())
    }
}

pub(super) fn is_long(bytes: &[u8]) -> bool {
    bytes.len() > 128 << 10
}

pub(super) fn encode(generation: Generation, content: &impl Serialize) -> Result<Vec<u8>> {
    let header = |json: &[u8]| format!("copocut {VERSION} {} {}\n", generation.simple(), checksum(json));
    // Every header has the same length, so the JSON is written in its place and never copied.
    let mut bytes = header(&[]).into_bytes();
    let start = bytes.len();
    serde_json::to_writer(&mut bytes, content).map_err(|error| Code::Internal.because(error))?;
    let (line, json) = bytes.split_at_mut(start);
    line.copy_from_slice(header(json).as_bytes());
    Ok(bytes)
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> std::result::Result<(Generation, T), Flaw> {
    let (generation, stated, json) = split(bytes)?;
    if stated != checksum(json) {
        return Err(Flaw::damaged("its checksum does not match"));
    }
    Ok((generation, serde_json::from_slice(json).map_err(Flaw::damaged)?))
}

/// Needs only the first [`HEADER_BYTES`].
pub(super) fn generation(start: &[u8]) -> std::result::Result<Generation, Flaw> {
    split(start).map(|(generation, ..)| generation)
}

fn split(bytes: &[u8]) -> std::result::Result<(Generation, &str, &[u8]), Flaw> {
    let unreadable = || Flaw::damaged("its first line is unreadable");
    let end = bytes.iter().position(|&byte| byte == b'\n').ok_or_else(unreadable)?;
    let line = str::from_utf8(&bytes[..end]).ok().and_then(|line| line.strip_prefix("copocut "));
    let mut words = line.ok_or_else(unreadable)?.split(' ');
    match words.next().and_then(|version| version.parse().ok()) {
        Some(VERSION) => {}
        Some(version) if version > VERSION => return Err(Flaw::Newer(version)),
        _ => return Err(unreadable()),
    }
    let generation = words.next().and_then(|word| word.parse().ok()).ok_or_else(unreadable)?;
    Ok((generation, words.next().ok_or_else(unreadable)?, &bytes[end + 1..]))
}

fn checksum(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().fold(String::with_capacity(64), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    })
}
