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

pub(super) fn row_label(name: Option<&str>, position: usize) -> String {
    name.map_or_else(|| format!("constraints[{position}]"), |name| format!("row {}", Quoted(name)))
}

/// Whether a name is of the form `__role(origin)`, which readers give to what they add.
pub(super) fn is_auxiliary(name: &str) -> bool {
    name.starts_with("__") && name.ends_with(')')
}

/// The three names most like `wanted`, in words. Punctuation is passed over, since writers respell
/// `x[1]` as `x(1)` or `x_1`.
pub(super) fn most_alike<'n>(wanted: &str, names: impl Iterator<Item = &'n str>) -> String {
    let letters = |name: &str| label_of(name).to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let wanted = letters(wanted);
    let scored = |name| (strsim::jaro_winkler(&wanted, &letters(name)), name);
    let mut alike: Vec<_> = names.take(MOST_COMPARED).map(scored).collect();
    alike.sort_by(|a, b| b.0.total_cmp(&a.0));
    let alike: Vec<_> = alike.iter().take(3).map(|(_, name)| Quoted(name).to_string()).collect();
    if alike.is_empty() { "none".to_owned() } else { format!("names such as {}", alike.join(", ")) }
}
