//! The traps of decomposition: what is legal in a block, but seldom meant.
//!
//! None is stored: each is read off the model, or follows from setting it up.

use super::quoted;
use crate::formats::row_label;
use crate::model::{Block, Fixing, Model, Variable};
use crate::wire::Warning;

/// A warning names this many variables, and counts the others.
const NAMED: usize = 5;

const FLAT: &str = "so the cuts say nothing about other values";

const EMPTY: &str = "the block has no feasible point, whatever the first stage; `/cuts` with `explain` names the \
                     rows and bounds that conflict";

pub(super) fn of_block(block: &Block, is_empty: bool) -> Vec<Warning> {
    let (model, fixings) = (&block.model, block.fixings());
    let mut used = vec![false; model.variables.len()];
    let bodies = model.constraints.iter().map(|row| &row.body).chain([&model.objective]);
    bodies.flat_map(|body| body.variables()).for_each(|j| used[j] = true);

    let name = |j: usize| quoted(&model.variables[j].name);
    let with_row =
        |fixing: &Fixing| Some(format!("{} ({})", name(fixing.variable), row_name(model, fixing.row?)));
    let by_bounds = listed(
        fixings.iter().filter(|fixing| fixing.row.is_none()).map(|fixing| name(fixing.variable)),
    )
    .map(|names| format!("equal bounds fix first-stage {names}, {FLAT}; `unfix=true` drops such bounds"));
    let by_rows = listed(fixings.iter().filter_map(with_row)).map(|names| {
        format!("an equation fixes first-stage {names}, {FLAT}; remove it, and send the value as `x`")
    });
    let is_absent = |&j: &usize| !used[j] && is_free(&model.variables[j]);
    let absent = listed(block.first_stage.iter().copied().filter(is_absent).map(name))
        .map(|names| format!("the model makes no use of first-stage {names}, so φ does not depend on it"));

    [
        ("fixed_first_stage", by_bounds),
        ("fixed_first_stage", by_rows),
        ("absent_first_stage", absent),
        ("empty_block", is_empty.then(|| EMPTY.to_owned())),
    ]
    .into_iter()
    .filter_map(|(code, detail)| Some(Warning { code: code.into(), detail: detail? }))
    .collect()
}

pub(super) fn row_name(model: &Model, row: usize) -> String {
    row_label(model.constraints[row].name.as_deref(), row)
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
