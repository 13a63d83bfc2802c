//! The size that each variable of a model is likely to have, estimated from its data.
//!
//! In a row, a term is likely to rival the largest of the side and the other terms. Each variable takes the
//! median of what its rows say, so that one stand-in for infinity sways nothing. A change of units changes
//! every estimate in proportion.

use crate::model::Model;

/// Sizes spread by one row in each pass. The first estimates rest on the sides alone, so a few passes follow them.
const MOST_PASSES: usize = 16;
const SETTLING_PASSES: usize = 2;

/// Positive and finite.
pub fn typical_sizes(model: &Model) -> Vec<f64> {
    let magnitude = |j: usize| model.variables[j].upper.max(-model.variables[j].lower);
    let mut sizes = vec![0.0; model.variables.len()];
    spread(model, &mut sizes);
    // What no side reaches is sized by its bounds, or by where its cost turns.
    for (j, size) in sizes.iter_mut().enumerate().filter(|(_, size)| **size == 0.0) {
        *size = Some(magnitude(j)).filter(|bound| bound.is_finite()).unwrap_or(0.0);
    }
    for &(j, _, c) in model.objective.quadratic.iter().filter(|term| term.0 == term.1) {
        if sizes[j] == 0.0 {
            sizes[j] = (model.objective.coefficient(j) / c).abs();
        }
    }
    spread(model, &mut sizes);
    // A small side, such as a margin of 1e-9, is no reason to magnify a variable whose bounds are ordinary.
    let settled = |(j, size): (usize, f64)| match magnitude(j) {
        _ if !size.is_normal() => 1.0,
        bound if bound.is_finite() => size.max(bound.min(1.0)),
        _ => size,
    };
    sizes.into_iter().enumerate().map(settled).collect()
}

/// A size of 0 is unknown.
fn spread(model: &Model, sizes: &mut [f64]) {
    let mut settled_for = 0;
    for _ in 0..MOST_PASSES {
        settled_for += 1;
        let mut votes = votes(model, sizes);
        for votes in votes.chunk_by_mut(|a, b| a.0 == b.0) {
            let (j, median) = votes[(votes.len() - 1) / 2];
            let variable = &model.variables[j];
            settled_for *= usize::from(sizes[j] > 0.0 || variable.lower == variable.upper);
            let least = variable.nearest(0.0).abs().max(f64::from(variable.is_integer()));
            sizes[j] = median.max(least).min(variable.upper.max(-variable.lower));
        }
        if settled_for >= SETTLING_PASSES {
            break;
        }
    }
}

/// (variable, size), sorted.
fn votes(model: &Model, sizes: &[f64]) -> Vec<(usize, f64)> {
    let mut votes = vec![];
    for row in &model.constraints {
        let linear = row.body.linear.iter().map(|&(j, a)| (a * sizes[j]).abs());
        let terms = linear.chain(row.body.quadratic.iter().map(|&(i, j, c)| (c * sizes[i] * sizes[j]).abs()));
        let sides = [row.lower, row.upper].map(|side| (side - row.body.constant).abs());
        let side = sides.into_iter().filter(|side| side.is_finite()).fold(0.0, f64::max);
        let (largest, second) = terms.fold((side, 0.0_f64), |(a, b), term| (a.max(term), b.max(a.min(term))));
        let rival = |own: f64| if own.abs() < largest { largest } else { second };
        votes.extend(row.body.linear.iter().map(|&(j, a)| (j, rival(a * sizes[j]) / a.abs())));
        for &(i, j, c) in &row.body.quadratic {
            let product = rival(c * sizes[i] * sizes[j]) / c.abs();
            if i == j {
                votes.push((i, product.sqrt()));
            } else {
                votes.extend([(i, product / sizes[j]), (j, product / sizes[i])]);
            }
        }
    }
    votes.retain(|vote| vote.1.is_normal());
    votes.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    votes
}
