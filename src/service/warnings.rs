//! The traps of decomposition: what is legal in a block, but seldom meant.
//!
//! Each is read off the model, so that it is the same on every replica and after a restart.

use super::quoted;
use crate::model::{Block, Constraint, Variable};
use crate::wire::Warning;

/// A warning names this many variables, and counts the others.
const NAMED: usize = 5;

const FLAT: &str = "so the cuts say nothing about other values";

pub(super) fn of_block(block: &Block) -> Vec<Warning> {
    let model = &block.model;
    let mut used = vec![false; model.variables.len()];
    let mut pinned_by = vec![None; model.variables.len()];
    model.objective.variables().for_each(|j| used[j] = true);
    for (i, row) in model.constraints.iter().enumerate() {
        row.body.variables().for_each(|j| used[j] = true);
        if let Some(j) = pinned(row) {
            pinned_by[j] = Some(i);
        }
    }

    let first_stage = || block.first_stage.iter().map(|&j| (j, &model.variables[j]));
    let name = |(_, variable): (usize, &Variable)| quoted(&variable.name);
    let with_row = |(j, variable): (usize, &Variable)| {
        let i: usize = pinned_by[j]?;
        let row = model.constraints[i].name.as_deref();
        let row = row.map_or_else(|| format!("constraints[{i}]"), |name| format!("row {}", quoted(name)));
        Some(format!("{} ({row})", quoted(&variable.name)))
    };
    let by_bounds = listed(first_stage().filter(|(_, variable)| variable.lower == variable.upper).map(name))
        .map(|names| format!("equal bounds fix first-stage {names}, {FLAT}; `unfix=true` drops such bounds"));
    let by_rows = listed(first_stage().filter_map(with_row)).map(|names| {
        format!("an equation fixes first-stage {names}, {FLAT}; remove it, and send the value as `x`")
    });
    let absent = listed(first_stage().filter(|&(j, variable)| !used[j] && is_free(variable)).map(name))
        .map(|names| format!("the model makes no use of first-stage {names}, so φ does not depend on it"));

    [("fixed_first_stage", by_bounds), ("fixed_first_stage", by_rows), ("absent_first_stage", absent)]
        .into_iter()
        .filter_map(|(code, detail)| Some(Warning { code: code.into(), detail: detail? }))
        .collect()
}

/// The variable of an equation that has only one.
fn pinned(row: &Constraint) -> Option<usize> {
    match row.body.linear[..] {
        [(j, _)] if row.body.is_linear() && row.lower == row.upper => Some(j),
        _ => None,
    }
}

fn is_free(variable: &Variable) -> bool {
    variable.lower.is_infinite() && variable.upper.is_infinite() && !variable.is_integer()
}

fn listed(mut names: impl Iterator<Item = String>) -> Option<String> {
    let first = names.by_ref().take(NAMED).collect::<Vec<_>>().join(", ");
    match names.count() {
        _ if first.is_empty() => None,
        0 => Some(first),
        others => Some(format!("{first} and {others} more")),
    }
}
