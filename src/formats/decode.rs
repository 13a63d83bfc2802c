//! From bytes as people save them to text: gzip, byte-order marks, UTF-16 and UTF-32.

use std::borrow::Cow;
use std::io::Read;

use super::error::{Cause, FormatError, Result};
use super::limits::{Limits, at_most};

const GZIP: &[u8] = b"\x1f\x8b";

const OTHER_ARCHIVES: [(&[u8], &str); 5] = [
    (b"BZh", "bzip2"),
    (b"PK\x03\x04", "zip"),
    (b"\xfd7zXZ\0", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"7z\xbc\xaf", "7z"),
];

/// What becomes of bytes that are not UTF-8. Their code page cannot be known.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LegacyBytes {
    Refuse,
    /// They become U+FFFD, which is harmless in a comment and refused in a name.
    Mark,
}

/// The text of a model file. Some Windows tools end one with Ctrl-Z, or pad it with zeros.
pub fn decode_file<'a>(bytes: &'a [u8], limits: &Limits) -> Result<Cow<'a, str>> {
    const PADDING: [char; 2] = ['\x1a', '\0'];
    Ok(match decode(bytes, LegacyBytes::Mark, limits)? {
        Cow::Borrowed(text) => Cow::Borrowed(text.trim_end_matches(PADDING)),
        Cow::Owned(mut text) => {
            text.truncate(text.trim_end_matches(PADDING).len());
            Cow::Owned(text)
        }
    })
}

/// Plain UTF-8 is borrowed, not copied.
pub(super) fn decode<'a>(bytes: &'a [u8], legacy: LegacyBytes, limits: &Limits) -> Result<Cow<'a, str>> {
    at_most(bytes.len(), limits.bytes, "bytes")?;
    if !bytes.starts_with(GZIP) {
        return text(bytes, legacy);
    }
    let plain = gunzip(bytes, limits.bytes)?;
    Ok(Cow::Owned(text(&plain, legacy)?.into_owned()))
}

fn gunzip(bytes: &[u8], limit: usize) -> Result<Vec<u8>> {
    let mut plain = Vec::new();
    flate2::bufread::MultiGzDecoder::new(bytes)
        .take((limit as u64).saturating_add(1))
        .read_to_end(&mut plain)
        .map_err(|error| Cause::Encoding.error(format_args!("the gzip data is damaged: {error}")))?;
    at_most(plain.len(), limit, "bytes after decompression")?;
    if plain.starts_with(GZIP) {
        return Err(Cause::Encoding.error("the data is gzipped twice; compress it once"));
    }
    Ok(plain)
}

fn text(bytes: &[u8], legacy: LegacyBytes) -> Result<Cow<'_, str>> {
    if let Some((_, name)) = OTHER_ARCHIVES.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(Cause::Encoding.error(format_args!("this is a {name} archive; unpack it, or use gzip")));
    }
    // Without a mark, the zero bytes of the first character give it away: all formats open in ASCII.
    let wide = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => return utf8(bytes, legacy),
    };
    Ok(Cow::Owned(without_mark(&wide?).to_owned()))
}

fn without_mark(text: &str) -> &str {
    text.trim_start_matches('\u{feff}')
}

fn utf8(mut bytes: &[u8], legacy: LegacyBytes) -> Result<Cow<'_, str>> {
    while let Some(rest) = bytes.strip_prefix(b"\xef\xbb\xbf") {
        bytes = rest;
    }
    let offset = match str::from_utf8(bytes) {
        Ok(text) => return Ok(Cow::Borrowed(text)),
        Err(error) => error.valid_up_to(),
    };
    if legacy == LegacyBytes::Mark {
        return Ok(String::from_utf8_lossy(bytes));
    }
    let message = format!("byte 0x{:02X} is not UTF-8; save the text as UTF-8", bytes[offset]);
    Err(Cause::Encoding.error(message).at(&String::from_utf8_lossy(&bytes[..offset]), offset))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text = char::decode_utf16(units.iter().copied().map(unit)).collect::<std::result::Result<_, _>>();
    text.ok().filter(|_| rest.is_empty()).ok_or_else(|| damaged("UTF-16"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    let (units, rest) = bytes.as_chunks();
    let text = units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect::<Option<_>>();
    text.filter(|_| rest.is_empty()).ok_or_else(|| damaged("UTF-32"))
}

fn damaged(encoding: &str) -> FormatError {
    Cause::Encoding.error(format_args!("the data opens like {encoding} text, but is not valid {encoding}"))
}
