//! Picks a model's first-stage variables by name or by a pattern with `*`.

use std::collections::{HashMap, HashSet};

use super::error::{FormatError, Quoted, Result, invalid};
use super::limits::at_most;
use crate::model::Model;

/// Each pattern is tried on every variable, so their number is capped to keep the work linear.
const MAX_PATTERNS: usize = 256;

/// Indices in the order of `entries`, and within a pattern in the model's order; each appears once.
/// An entry that is a variable's exact name means that variable alone, even if it holds a `*`.
pub fn select_first_stage(model: &Model, entries: &[impl AsRef<str>]) -> Result<Vec<usize>> {
    let names = || model.variables.iter().map(|variable| variable.name.as_str()).zip(0..);
    let index: HashMap<&str, usize> = names().collect();
    let mut seen = HashSet::with_capacity(entries.len());
    let mut taken = vec![false; model.variables.len()];
    let mut selected = Vec::with_capacity(entries.len());
    let mut take = |j: usize| {
        if !std::mem::replace(&mut taken[j], true) {
            selected.push(j);
        }
    };
    let mut patterns = 0;
    for entry in entries.iter().map(AsRef::as_ref) {
        if !seen.insert(entry) {
            return Err(invalid(format_args!("first_stage lists {} twice", Quoted(entry))));
        }
        if let Some(&j) = index.get(entry) {
            take(j);
            continue;
        }
        let pattern = Pattern::new(entry).ok_or_else(|| unmatched(entry, model))?;
        patterns += 1;
        at_most(patterns, MAX_PATTERNS, "patterns in first_stage")?;
        let mut matching = names().filter(|(name, _)| pattern.matches(name)).peekable();
        matching.peek().ok_or_else(|| unmatched(entry, model))?;
        matching.for_each(|(_, j)| take(j));
    }
    Ok(selected)
}

/// `start*middle*…*end`
struct Pattern<'a> {
    start: &'a str,
    middle: Vec<&'a str>,
    end: &'a str,
}

impl<'a> Pattern<'a> {
    fn new(entry: &'a str) -> Option<Self> {
        let mut pieces = entry.split('*');
        let (start, end) = (pieces.next()?, pieces.next_back()?);
        Some(Self { start, middle: pieces.filter(|piece| !piece.is_empty()).collect(), end })
    }

    fn matches(&self, name: &str) -> bool {
        let inner = name.strip_prefix(self.start).and_then(|rest| rest.strip_suffix(self.end));
        // Taking each piece at its earliest place leaves the most room for the others.
        let after = |rest: &'_ str, piece: &str| (piece.len() <= rest.len()).then(|| rest.find(piece))?;
        inner.is_some_and(|inner| {
            let mut pieces = self.middle.iter();
            pieces.try_fold(inner, |rest, piece| Some(&rest[after(rest, piece)? + piece.len()..])).is_some()
        })
    }
}

/// Shows the names most like the entry, since writers often respell them: `x[1]` as `x(1)` or `x_1`.
fn unmatched(entry: &str, model: &Model) -> FormatError {
    let shared_start =
        |name: &str| name.bytes().zip(entry.bytes()).take_while(|(a, b)| a.eq_ignore_ascii_case(b)).count();
    let names = model.variables.iter().map(|variable| variable.name.as_str());
    let most = names.clone().map(shared_start).max();
    let alike = names.filter(|name| Some(shared_start(name)) == most).take(5);
    let alike: Vec<_> = alike.map(|name| Quoted(name).to_string()).collect();
    let hint =
        if alike.is_empty() { "none".to_owned() } else { format!("names such as {}", alike.join(", ")) };
    let error =
        invalid(format_args!("first_stage {} matches no variable; the model has {hint}", Quoted(entry)));
    let is_list = entry.contains(',') && !entry.contains(['[', '(']);
    if is_list { error.with_hint("give each name an entry of its own") } else { error }
}
