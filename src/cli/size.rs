//! Sizes in bytes, as an operator writes them.

/// A number, with or without a unit such as `MiB`, `M` (the same) or `MB`.
pub(super) fn parse_bytes(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let unit = unit.to_ascii_lowercase();
    let (prefix, base) = match unit.strip_suffix('b') {
        Some(prefix) if !prefix.ends_with('i') => (prefix, 1000_f64),
        _ => (unit.trim_end_matches('b').trim_end_matches('i'), 1024.0),
    };
    let power = ["", "k", "m", "g", "t"].into_iter().zip(0..).find(|&(known, _)| known == prefix);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some((_, power))) if number >= 0.0 => Ok((number * base.powi(power)) as usize),
        _ => Err("expected a size such as 65536, 512MiB or 1.5GB".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::parse_bytes;

    #[test]
    fn units_are_binary_unless_they_say_otherwise() {
        let sizes = [
            ("12", 12),
            ("12B", 12),
            ("2KiB", 2048),
            ("2k", 2048),
            ("3 Mi", 3 << 20),
            ("1.5GB", 1_500_000_000),
        ];
        for (text, bytes) in sizes {
            assert_eq!(parse_bytes(text), Ok(bytes), "{text}");
        }
        for text in ["", "MiB", "-1", "12 apples", "1e3"] {
            assert!(parse_bytes(text).is_err(), "{text}");
        }
    }
}
