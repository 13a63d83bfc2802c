//! The names of stored objects. A session's id enters them only escaped, and a block's name never.

use std::fmt::Write;

use object_store::path::Path;

use super::record::Generation;
use crate::service::{Code, Result};

/// Escaping can triple an id, and file systems allow names of 255 bytes.
const MAX_ID_BYTES: usize = 80;

pub(in crate::service) fn check_id(id: &str) -> Result<()> {
    if (1..=MAX_ID_BYTES).contains(&id.len()) {
        return Ok(());
    }
    Err(Code::InvalidField
        .because(format_args!("a session id has 1 to {MAX_ID_BYTES} bytes, not {}", id.len())))
}

pub(super) fn sessions() -> Path {
    Path::from("sessions")
}

pub(super) fn instance(id: &str) -> Path {
    sessions().join(escaped(id))
}

pub(super) fn parts(id: &str) -> Path {
    Path::from("parts").join(escaped(id))
}

pub(super) fn generation(id: &str, generation: Generation) -> Path {
    parts(id).join(generation.simple().to_string())
}

pub(super) fn upload(id: &str, of: Generation, number: u64) -> Path {
    generation(id, of).join(format!("block-{number}"))
}

pub(super) fn upload_number(path: &Path) -> Option<u64> {
    path.filename()?.strip_prefix("block-")?.parse().ok()
}

pub(super) fn points(id: &str, of: Generation, chunk: usize) -> Path {
    generation(id, of).join(format!("points-{chunk}"))
}

pub(super) fn is_points(path: &Path) -> bool {
    path.filename().is_some_and(|name| name.starts_with("points-"))
}

/// Capitals are escaped too, since some file systems do not tell them from small letters.
fn escaped(id: &str) -> String {
    id.bytes().fold(String::with_capacity(id.len()), |mut key, byte| {
        match byte {
            b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' => key.push(byte.into()),
            _ => drop(write!(key, "={byte:02x}")),
        }
        key
    })
}

/// None for an object that is no session's instance.
pub(super) fn id_of(path: &Path) -> Option<String> {
    let mut pieces = path.filename()?.split('=');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (hex, plain) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(hex, 16).ok()?);
        bytes.extend(plain.bytes());
    }
    String::from_utf8(bytes).ok().filter(|id| instance(id) == *path)
}
