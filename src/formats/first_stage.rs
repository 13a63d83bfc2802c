//! Picks a model's first-stage variables by name or by a pattern with `*`, and undoes what a scenario
//! that was written to be solved alone has done to them.

use std::collections::{HashMap, HashSet};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use wildmatch::WildMatchPattern;

use super::block::BlockOptions;
use super::error::{Cause, FormatError, Quoted, Result, invalid};
use super::limits::{Limits, at_most};
use super::names::{check_name, most_alike};
use crate::model::{Model, Variable, VariableKind};

/// Each pattern is tried on every variable, so their number is capped to keep the work linear.
const MAX_PATTERNS: usize = 256;

/// A cap on the characters compared in matching one block's patterns, at worst: some seconds of work.
const MAX_COMPARISONS: usize = u32::MAX as usize;

/// The wildcard for one character is U+FFFD, which no name may hold, so that `?` stands for itself.
type Pattern = WildMatchPattern<'*', { char::REPLACEMENT_CHARACTER }>;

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

impl<S: AsRef<str>> BlockOptions<'_, S> {
    /// Applies the options to the model. Gives indices in the order of the entries, and within a pattern
    /// in the model's order; each appears once.
    pub(super) fn settle_first_stage(&self, model: &mut Model, limits: &Limits) -> Result<Vec<usize>> {
        let (selected, absent) = self.select(model)?;
        at_most(model.variables.len() + absent.len(), limits.variables, "variables in a model")?;
        for name in absent {
            check_name(name, "variable")?;
            let (lower, upper, kind) = (f64::NEG_INFINITY, f64::INFINITY, VariableKind::Continuous);
            model.variables.push(Variable { name: name.to_owned(), lower, upper, kind });
        }
        selected.iter().try_for_each(|&j| limits.check_first_stage_name(&model.variables[j].name))?;
        if self.unfix == Some(true) {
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
        let (mut selected, mut absent, mut patterns, mut comparisons) = (vec![], vec![], 0, 0_usize);
        let allowed = self.missing == Missing::Allow;
        for entry in self.first_stage.iter().map(AsRef::as_ref) {
            if !seen.insert(entry) {
                return Err(invalid(format_args!("first_stage lists {} twice", Quoted(entry))));
            }
            if let Some(&j) = index.get(entry) {
                selected.extend(Some(j).filter(&mut is_new));
            } else if let Some((start, _)) = entry.split_once('*') {
                patterns += 1;
                at_most(patterns, MAX_PATTERNS, "patterns in first_stage")?;
                check_name(entry, "first-stage")?;
                let is_candidate = |(name, _): &(&str, usize)| {
                    name.starts_with(start) && (start.starts_with("__") || !Model::is_auxiliary(name))
                };
                let candidates: Vec<_> = names().filter(is_candidate).collect();
                let bytes: usize = candidates.iter().map(|(name, _)| name.len()).sum();
                comparisons = comparisons.saturating_add(bytes.saturating_mul(entry.len() - start.len()));
                at_most(comparisons, MAX_COMPARISONS, "comparisons to match first_stage; list the names")?;
                let pattern = Pattern::new(entry);
                let mut matching =
                    candidates.into_iter().filter(|(name, _)| pattern.matches(name)).peekable();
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

fn unmatched(entry: &str, model: &Model) -> FormatError {
    let hint = most_alike(entry, model.variables.iter().map(|variable| variable.name.as_str()));
    let error =
        invalid(format_args!("first_stage {} matches no variable; the model has {hint}", Quoted(entry)));
    let is_list = entry.contains(',') && !entry.contains(['[', '(']);
    error.with_hint(if is_list {
        "give each name an entry of its own"
    } else {
        "if this block does without it, set `missing` to `allow`"
    })
}
