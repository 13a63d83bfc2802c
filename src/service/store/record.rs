//! The bytes of one stored object: a line `copocut 2 GENERATION REVISION SHA256`, then JSON.
//!
//! One changed digit would still be a model, and its cuts would be wrong; hence the checksum, of the line
//! before it and the JSON. Version 1 has no revision, and a checksum of the JSON alone. Every later release
//! must read every earlier version: `tests/http/stored` holds a sample of each.

use std::fmt::{Display, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::service::{Code, Result};

const VERSION: u32 = 2;

/// Enough of an object's start to hold its first line.
pub(super) const HEADER_BYTES: usize = 160;

pub(super) type Generation = uuid::Uuid;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub generation: Generation,
    /// None in version 1, whose checksum also leaves out the generation.
    pub number: Option<u64>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    Damaged(String),
    Newer(u32),
}

type Checked<T> = std::result::Result<T, Flaw>;

impl Flaw {
    pub fn damaged(cause: impl Display) -> Self {
        Self::Damaged(cause.to_string())
    }
}

struct Record<'a> {
    header: Header,
    /// What the checksum covers of the first line.
    covered: &'a str,
    checksum: &'a str,
    json: &'a [u8],
}

pub(super) fn is_long(bytes: &[u8]) -> bool {
    bytes.len() > 128 << 10
}

pub(super) fn encode(generation: Generation, number: u64, content: &impl Serialize) -> Result<Vec<u8>> {
    let covered = format!("copocut {VERSION} {} {number} ", generation.simple());
    let line = |json: &[u8]| format!("{covered}{}\n", checksum(&covered, json));
    // Every checksum has the same length, so the JSON is written in its place and never copied.
    let mut bytes = line(&[]).into_bytes();
    let start = bytes.len();
    serde_json::to_writer(&mut bytes, content).map_err(|error| Code::Internal.because(error))?;
    let (first_line, json) = bytes.split_at_mut(start);
    first_line.copy_from_slice(line(json).as_bytes());
    Ok(bytes)
}

pub(super) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Checked<(Header, T)> {
    let (header, json) = verify(bytes)?;
    Ok((header, serde_json::from_slice(json).map_err(Flaw::damaged)?))
}

/// The header and the JSON, if the checksum matches.
pub(super) fn verify(bytes: &[u8]) -> Checked<(Header, &[u8])> {
    let record = split(bytes)?;
    if record.checksum != checksum(record.covered, record.json) {
        return Err(Flaw::damaged("its checksum does not match"));
    }
    Ok((record.header, record.json))
}

/// Needs only the first [`HEADER_BYTES`], and so cannot check them.
pub(super) fn header(start: &[u8]) -> Checked<Header> {
    split(start).map(|record| record.header)
}

fn split(bytes: &[u8]) -> Checked<Record<'_>> {
    let unreadable = || Flaw::damaged("its first line is unreadable");
    let end = bytes.iter().position(|&byte| byte == b'\n').ok_or_else(unreadable)?;
    let line = str::from_utf8(&bytes[..end]).map_err(|_| unreadable())?;
    let words: Vec<_> = line.strip_prefix("copocut ").ok_or_else(unreadable)?.splitn(5, ' ').collect();
    let (generation, number, covered, checksum) = match (words[0].parse(), &words[1..]) {
        (Ok(1), &[generation, checksum]) => (generation, None, "", checksum),
        (Ok(VERSION), &[generation, number, checksum]) => {
            let number = number.parse().map_err(|_| unreadable())?;
            (generation, Some(number), &line[..line.len() - checksum.len()], checksum)
        }
        (Ok(version), _) if version > VERSION => return Err(Flaw::Newer(version)),
        _ => return Err(unreadable()),
    };
    let header = Header { generation: generation.parse().map_err(|_| unreadable())?, number };
    Ok(Record { header, covered, checksum, json: &bytes[end + 1..] })
}

fn checksum(line: &str, json: &[u8]) -> String {
    let digest = Sha256::new().chain_update(line).chain_update(json).finalize();
    digest.iter().fold(String::with_capacity(64), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_bit_of_a_record_can_change_unnoticed() {
        let bytes = encode(Generation::from_u128(0xabc_def << 64), u64::MAX - 1, &[1.5]).unwrap();
        assert_eq!(decode::<[f64; 1]>(&bytes).map(|(_, content)| content), Ok([1.5]));
        assert!(header(&bytes[..bytes.len().min(HEADER_BYTES)]).is_ok());
        for bit in 0..8 * bytes.len() {
            let mut flipped = bytes.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(verify(&flipped).is_err(), "{}", String::from_utf8_lossy(&flipped));
        }
    }
}
