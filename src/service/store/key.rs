//! The names of stored objects. A session's id enters them only escaped, and a block's name never.

use std::fmt::Write;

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

/// Names joined by `/`, each safe as it is in a URL and as a file's name.
pub(super) type Key = String;

pub(super) const SESSIONS: &str = "sessions";
pub(super) const PARTS: &str = "parts";

pub(super) fn instance(id: &str) -> Key {
    format!("{SESSIONS}/{}", escaped(id))
}

/// A name of its own for the write that tries out a store.
pub(super) fn trial() -> Key {
    format!("trial-{}", Generation::new_v4().simple())
}

pub(super) fn parts(id: &str) -> Key {
    format!("{PARTS}/{}", escaped(id))
}

/// An object in the folder of one generation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    /// The change that made this revision.
    Change(u64),
    /// Empty. Its name says that the log reaches this revision.
    End(u64),
    Checkpoint,
    /// Empty. A checkpoint of this revision is being written, since this many seconds after 1970.
    Pin(u64, u64),
    Points(usize),
}

impl Part {
    pub fn key(self, id: &str, generation: Generation) -> Key {
        let name = match self {
            Self::Change(number) => format!("block-{number}"),
            Self::End(number) => format!("end-{number}"),
            Self::Checkpoint => "checkpoint".to_owned(),
            Self::Pin(number, time) => format!("pin-{number}-{time}"),
            Self::Points(chunk) => format!("points-{chunk}"),
        };
        format!("{}/{}/{name}", parts(id), generation.simple())
    }

    pub fn of(key: &str) -> Option<Self> {
        Some(match last_name(key).split('-').collect::<Vec<_>>()[..] {
            ["block", number] => Self::Change(number.parse().ok()?),
            ["end", number] => Self::End(number.parse().ok()?),
            ["checkpoint"] => Self::Checkpoint,
            ["pin", number, time] => Self::Pin(number.parse().ok()?, time.parse().ok()?),
            ["points", chunk] => Self::Points(chunk.parse().ok()?),
            _ => return None,
        })
    }
}

/// The generation of a part.
pub(super) fn generation_of(key: &str) -> Option<Generation> {
    key.split('/').nth(2)?.parse().ok()
}

/// The session of a part.
pub(super) fn owner_of(key: &str) -> Option<String> {
    id_of(&format!("{SESSIONS}/{}", key.split('/').nth(1)?))
}

fn last_name(key: &str) -> &str {
    key.rsplit_once('/').map_or(key, |(_, name)| name)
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
pub(super) fn id_of(key: &str) -> Option<String> {
    let mut pieces = last_name(key).split('=');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (hex, plain) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(hex, 16).ok()?);
        bytes.extend(plain.bytes());
    }
    String::from_utf8(bytes).ok().filter(|id| instance(id) == key)
}
