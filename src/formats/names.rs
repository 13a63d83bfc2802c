//! What makes a name fit for a model, and how one is shown when it is missing.

use super::error::{Cause, Quoted, Result, invalid};

/// In characters. A constraint's name is repeated in all that it adds, so it is cut short to keep memory linear.
const LONGEST_LABEL: usize = 80;

/// A hint compares a name with at most this many others.
const MOST_COMPARED: usize = 200_000;

pub(super) fn check_name(name: &str, what: &str) -> Result<()> {
    if name.is_empty() {
        return Err(invalid(format_args!("a {what} has an empty name")));
    }
    if name.contains(char::REPLACEMENT_CHARACTER) {
        let name = Quoted(name);
        return Err(Cause::Encoding.error(format_args!(
            "the {what} name {name} is in an unknown code page; save the file as UTF-8"
        )));
    }
    Ok(())
}

pub(super) fn label_of(name: &str) -> &str {
    name.char_indices().nth(LONGEST_LABEL).map_or(name, |(end, _)| &name[..end])
}

/// A row in words: by its name, or else by its position.
pub fn row_label(name: Option<&str>, position: usize) -> String {
    name.map_or_else(|| format!("constraints[{position}]"), |name| format!("row {}", Quoted(name)))
}

/// Less punctuation and letter case, since writers respell `x[1]` as `x(1)` or `x_1`.
fn letters(name: &str) -> String {
    label_of(name).to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
}

/// Whether two names differ by no more than a slip of the hand. Other digits make another index, not a slip.
pub(super) fn is_misspelling(a: &str, b: &str) -> bool {
    let digits = |name| str::bytes(name).filter(u8::is_ascii_digit);
    a.len().abs_diff(b.len()) <= 2 && digits(a).eq(digits(b)) && {
        let (a, b) = (letters(a), letters(b));
        strsim::osa_distance(&a, &b) <= usize::from(a.len() >= 4)
    }
}

/// The three names most like `wanted`, in words.
pub(super) fn most_alike<'n>(wanted: &str, names: impl Iterator<Item = &'n str>) -> String {
    let wanted = letters(wanted);
    let scored = |name| (strsim::jaro_winkler(&wanted, &letters(name)), name);
    let mut alike: Vec<_> = names.take(MOST_COMPARED).map(scored).collect();
    alike.sort_by(|a, b| b.0.total_cmp(&a.0));
    let alike: Vec<_> = alike.iter().take(3).map(|(_, name)| Quoted(name).to_string()).collect();
    if alike.is_empty() { "none".to_owned() } else { format!("names such as {}", alike.join(", ")) }
}
