//! Picks a model's first-stage variables by name or by a pattern with `*`, and undoes what a scenario
//! that was written to be solved alone has done to them.

use std::collections::{HashMap, HashSet};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::builder::check_name;
use super::error::{Cause, FormatError, Quoted, Result, invalid};
use super::limits::{Limits, at_most};
use crate::model::{Model, Variable, VariableKind};

/// Each pattern is tried on every variable, so their number is capped to keep the work linear.
const MAX_PATTERNS: usize = 256;

/// What becomes of a first-stage name that the model lacks. `refuse` takes it for a misspelling. `allow`
/// adds it as a variable on which φ does not depend, and lets a pattern match nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(rename_all = "lowercase", try_from = "String")]
pub enum Missing {
    #[default]
    Refuse,
    Allow,
}

/// A block's first stage, as the user states it.
pub struct FirstStage<'a, S> {
    /// An entry that is a variable's exact name means that variable alone, even if it holds a `*`.
    pub entries: &'a [S],
    /// Drops the bounds of first-stage variables whose bounds are equal.
    pub unfix: bool,
    pub missing: Missing,
}

impl<S: AsRef<str>> FirstStage<'_, S> {
    /// Applies the options to the model. Gives indices in the order of the entries, and within a pattern
    /// in the model's order; each appears once.
    pub fn settle(&self, model: &mut Model, limits: &Limits) -> Result<Vec<usize>> {
        let (selected, absent) = self.select(model)?;
        at_most(model.variables.len() + absent.len(), limits.variables, "variables in a model")?;
        for name in absent {
            check_name(name, "variable")?;
            let (lower, upper, kind) = (f64::NEG_INFINITY, f64::INFINITY, VariableKind::Continuous);
            model.variables.push(Variable { name: name.to_owned(), lower, upper, kind });
        }
        if self.unfix {
            selected.iter().for_each(|&j| unfix(&mut model.variables[j]));
        }
        Ok(selected)
    }

    /// The indices, and the absent names, which are numbered on from the model's last variable.
    fn select(&self, model: &Model) -> Result<(Vec<usize>, Vec<&str>)> {
        let names = || model.variables.iter().map(|variable| variable.name.as_str()).zip(0..);
        let index: HashMap<&str, usize> = names().collect();
        let mut seen = HashSet::new();
        let mut taken = vec![false; model.variables.len()];
        let mut is_new = |j: &usize| !std::mem::replace(&mut taken[*j], true);
        let (mut selected, mut absent, mut patterns) = (vec![], vec![], 0);
        let allowed = self.missing == Missing::Allow;
        for entry in self.entries.iter().map(AsRef::as_ref) {
            if !seen.insert(entry) {
                return Err(invalid(format_args!("first_stage lists {} twice", Quoted(entry))));
            }
            if let Some(&j) = index.get(entry) {
                selected.extend(Some(j).filter(&mut is_new));
            } else if let Some(pattern) = Pattern::new(entry) {
                patterns += 1;
                at_most(patterns, MAX_PATTERNS, "patterns in first_stage")?;
                let mut matching = names().filter(|(name, _)| pattern.matches(name)).peekable();
                if matching.peek().is_none() && !allowed {
                    return Err(unmatched(entry, model));
                }
                selected.extend(matching.map(|(_, j)| j).filter(&mut is_new));
            } else if allowed {
                selected.push(model.variables.len() + absent.len());
                absent.push(entry);
            } else {
                return Err(unmatched(entry, model));
            }
        }
        Ok((selected, absent))
    }
}

fn unfix(variable: &mut Variable) {
    if variable.lower == variable.upper {
        (variable.lower, variable.upper) = match variable.kind {
            VariableKind::Binary => (0.0, 1.0),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        };
    }
}

/// Whether a name is of the form `__role(origin)`, which readers give to the variables that they add.
fn is_auxiliary(name: &str) -> bool {
    name.starts_with("__") && name.ends_with(')')
}

impl FromStr for Missing {
    type Err = FormatError;

    fn from_str(word: &str) -> Result<Self> {
        match word.to_ascii_lowercase().as_str() {
            "refuse" => Ok(Self::Refuse),
            "allow" => Ok(Self::Allow),
            _ => {
                Err(Cause::InvalidField
                    .error(format_args!("{} is neither `refuse` nor `allow`", Quoted(word))))
            }
        }
    }
}

impl TryFrom<String> for Missing {
    type Error = FormatError;

    fn try_from(word: String) -> Result<Self> {
        word.parse()
    }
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
        if is_auxiliary(name) && !self.start.starts_with("__") {
            return false;
        }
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
    error.with_hint(if is_list {
        "give each name an entry of its own"
    } else {
        "if this block does without it, set `missing` to `allow`"
    })
}
