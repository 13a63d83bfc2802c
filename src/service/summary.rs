//! Describes sessions and blocks to clients.

use super::session::Session;
use super::slot::Slot;
use super::warnings;
use crate::formats::json::{RiskJson, VariableJson};
use crate::model::{Variable, VariableKind};
use crate::wire::{BlockSummary, Interval, SessionSummary};

pub(super) fn of_session(id: &str, session: &Session) -> SessionSummary {
    let free = |name: &String| Variable {
        name: name.clone(),
        lower: f64::NEG_INFINITY,
        upper: f64::INFINITY,
        kind: VariableKind::Continuous,
    };
    let mut variables: Vec<_> = session.first_stage().iter().map(free).collect();
    let mut blocks = Vec::with_capacity(session.blocks().len());
    for slot in session.blocks().values() {
        let summary = of_block(slot);
        for (&j, (name, interval)) in slot.block.first_stage.iter().zip(&summary.bounds) {
            if let Some(position) = session.first_stage().get_index_of(name) {
                restrict(&mut variables[position], *interval, slot.block.model.variables[j].kind);
            }
        }
        blocks.push(summary);
    }
    SessionSummary {
        id: id.to_owned(),
        first_stage: session.first_stage().iter().cloned().collect(),
        variables: variables.iter().map(VariableJson::from).collect(),
        blocks,
        master: None,
        risk: session.risk().map(RiskJson::from),
    }
}

fn restrict(variable: &mut Variable, interval: Interval, kind: VariableKind) {
    let (lower, upper) = interval.sides();
    variable.lower = variable.lower.max(lower);
    variable.upper = variable.upper.min(upper);
    if variable.kind == VariableKind::Continuous || kind == VariableKind::Binary {
        variable.kind = kind;
    }
}

pub(super) fn of_block(slot: &Slot) -> BlockSummary {
    let (block, model, facts) = (&slot.block, &slot.block.model, slot.facts());
    let stated = || block.first_stage.iter().map(|&j| (model.variables[j].lower, model.variables[j].upper));
    let bounds = facts.derived_bounds.unwrap_or_else(|| stated().collect());
    let intervals = bounds.into_iter().map(|(lower, upper)| Interval::new(lower, upper));
    let first_stage: Vec<_> = block.first_stage_names().map(str::to_owned).collect();
    let in_rows: usize = model.constraints.iter().map(|row| row.body.quadratic.len()).sum();
    BlockSummary {
        name: block.name.clone(),
        sense: model.sense.into(),
        weight: block.weight,
        bounds: first_stage.iter().cloned().zip(intervals).collect(),
        first_stage,
        variables: model.variables.len(),
        integers: model.variables.iter().filter(|variable| variable.is_integer()).count(),
        constraints: model.constraints.len(),
        quadratic_terms: model.objective.quadratic.len() + in_rows,
        counters: facts.counters,
        warnings: warnings::of_block(block, facts.is_empty),
    }
}
