//! Constraints beyond bounds and rows, each restated exactly by added variables and quadratic rows.
//!
//! Readers only record them. They are restated once the model is whole, since a big M comes from the
//! bounds that all the rows imply, and an added name must avoid all the user's.

mod algebraic;
mod cone;
mod derive;
mod disjunction;
mod piecewise;
mod writer;

use self::derive::Bounds;
use self::writer::Writer;
use super::builder::Builder;
use super::construct::{Construct, Function, General};
use super::error::{Result, invalid};
use crate::model::Model;

/// The last step of every reader: the checked model, with rows in place of its other constraints.
pub(super) fn finish(mut builder: Builder<'_>) -> Result<Model> {
    builder.check()?;
    let generals = std::mem::take(&mut builder.generals);
    if !generals.is_empty() {
        restate(&mut builder, &generals)?;
        builder.check()?;
    }
    builder.model.variables.shrink_to_fit();
    builder.model.constraints.shrink_to_fit();
    Ok(builder.model)
}

fn restate(builder: &mut Builder<'_>, generals: &[General]) -> Result<()> {
    let mut is_conditional = vec![false; builder.model.constraints.len()];
    let mut is_repriced = vec![false; builder.model.variables.len()];
    for general in generals {
        if let Construct::PiecewiseCost { variable, .. } = general.construct
            && std::mem::replace(&mut is_repriced[variable], true)
        {
            return Err(general.refusal(invalid("the variable has two piecewise-linear costs")));
        }
        if let Construct::Indicator { row, .. } = general.construct
            && std::mem::replace(&mut is_conditional[row], true)
        {
            return Err(general.refusal(invalid("the row has two indicators")));
        }
    }
    builder.model.objective.linear.retain(|&(j, _)| !is_repriced[j]);

    let sides = algebraic::sides(&builder.model, generals);
    let mut conditional = Vec::new();
    for (row, is_conditional) in
        std::mem::take(&mut builder.model.constraints).into_iter().zip(is_conditional)
    {
        if is_conditional {
            conditional.push(Some(row));
        } else {
            conditional.push(None);
            builder.model.constraints.push(row);
        }
    }
    let bounds = Bounds::derive(&builder.model, generals);
    let mut writer = Writer::new(builder, bounds);
    for (general, sides) in generals.iter().zip(sides) {
        writer.open(&general.name);
        let written = match general.construct {
            Construct::Indicator { switch, value, row } => {
                conditional[row].take().map_or(Ok(()), |row| writer.indicator(switch, value, &row))
            }
            Construct::Sos { width, ref members } => writer.sos(width, members),
            Construct::ZeroOr { variable, lower, upper } => writer.zero_or(variable, lower, upper),
            Construct::IntegerBelow { variable, threshold } => writer.integer_below(variable, threshold),
            Construct::Cone { order, ref entries } => writer.cone(order, entries),
            Construct::RotatedCone { ref entries } => writer.rotated_cone(entries),
            Construct::PiecewiseCost { variable, ref points } => writer.piecewise_cost(variable, points),
            Construct::Definition { result, ref function, ref operands } => match function {
                Function::Extremum(sense) => writer.extremum(result, *sense, operands),
                &Function::Algebraic(operation) => writer.operation(result, operation, operands, sides),
                Function::And => writer.logic(result, operands, true),
                Function::Or => writer.logic(result, operands, false),
                Function::Norm(order) => writer.norm(result, *order, operands),
                Function::Piecewise(points) => writer.piecewise(result, operands, points),
            },
        };
        written.map_err(|error| general.refusal(error))?;
    }
    Ok(())
}
