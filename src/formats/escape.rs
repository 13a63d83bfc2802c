//! Xpress's way to write a name that a format cannot hold: `x[1]` is `x@5B1@5D`, with each byte in hexadecimal.

use std::fmt::Write;

/// The opening comment by which a file says that it does so.
pub(super) const ESCAPE_NOTICE: &str = "Names escaped using: @";

/// `is_plain` is given each character, with its offset. It must reject `@`.
pub(super) fn escaped(name: &str, mut is_plain: impl FnMut(usize, char) -> bool) -> String {
    let mut word = String::with_capacity(name.len());
    for (offset, c) in name.char_indices() {
        if is_plain(offset, c) {
            word.push(c);
        } else {
            c.encode_utf8(&mut [0; 4]).bytes().for_each(|byte| _ = write!(word, "@{byte:02X}"));
        }
    }
    word
}

pub(super) fn unescaped(word: &str) -> String {
    let mut pieces = word.split('@');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        let code = piece
            .split_at_checked(2)
            .and_then(|(code, rest)| Some((u8::from_str_radix(code, 16).ok()?, rest)));
        let (byte, rest) = code.unwrap_or((b'@', piece));
        bytes.push(byte);
        bytes.extend(rest.bytes());
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
