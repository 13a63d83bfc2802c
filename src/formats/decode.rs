//! From bytes as people save them to text: gzip, then the encoding that the bytes declare, or else UTF-8.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8};

use super::error::{Cause, Quoted, Result};
use super::limits::{Limits, at_most};

const GZIP: &[u8] = b"\x1f\x8b";

const OTHER_ARCHIVES: [(&[u8], &str); 5] = [
    (b"BZh", "bzip2"),
    (b"PK\x03\x04", "zip"),
    (b"\xfd7zXZ\0", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"7z\xbc\xaf", "7z"),
];

/// The text of a model file. Bytes that are wrong in its encoding become U+FFFD, which is harmless in a
/// comment and refused in a name.
pub fn decode_file<'a>(bytes: &'a [u8], limits: &Limits) -> Result<Cow<'a, str>> {
    decode(bytes, limits).map(|(text, _)| text)
}

/// The text, and whether any bytes were wrong in its encoding. Plain UTF-8 is borrowed, not copied.
pub(super) fn decode<'a>(bytes: &'a [u8], limits: &Limits) -> Result<(Cow<'a, str>, bool)> {
    at_most(bytes.len(), limits.bytes, "bytes")?;
    if !bytes.starts_with(GZIP) {
        return text(bytes);
    }
    text(&gunzip(bytes, limits.bytes)?).map(|(text, is_damaged)| (text.into_owned().into(), is_damaged))
}

/// Less a byte-order mark, and the Ctrl-Z or zeros with which some Windows tools end a file.
pub(super) fn unpadded(text: &str) -> &str {
    text.trim_start_matches('\u{feff}').trim_end_matches(['\x1a', '\0'])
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

fn text(bytes: &[u8]) -> Result<(Cow<'_, str>, bool)> {
    if let Some((_, name)) = OTHER_ARCHIVES.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(Cause::Encoding.error(format_args!("this is a {name} archive; unpack it, or use gzip")));
    }
    // A byte-order mark overrules the encoding that is passed.
    let (text, _, is_damaged) = declared_encoding(bytes)?.decode(bytes);
    if text.chars().take(4).any(|c| c == '\0') {
        let message = "the text opens with zero bytes, as UTF-32 and UTF-16 with no byte-order mark do; \
                       save it as UTF-8";
        return Err(Cause::Encoding.error(message));
    }
    Ok((text, is_damaged))
}

/// CPLEX states an LP file's encoding among its opening comments, as `\ENCODING=ISO-8859-1`.
fn declared_encoding(bytes: &[u8]) -> Result<&'static Encoding> {
    let lines = bytes.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty());
    let mut comments = lines.map_while(|line| line.strip_prefix(b"\\"));
    let label = comments.find_map(|comment| comment.trim_ascii().strip_prefix(b"ENCODING="));
    // Bytes that spell their own label in ASCII are not UTF-16, and then `output_encoding` gives UTF-8.
    label.map_or(Ok(UTF_8), |label| {
        Encoding::for_label_no_replacement(label).map(Encoding::output_encoding).ok_or_else(|| {
            Cause::Encoding.error(format_args!(
                "the declared encoding {} is unknown; save the file as UTF-8, and delete that line",
                Quoted(&String::from_utf8_lossy(label))
            ))
        })
    })
}
