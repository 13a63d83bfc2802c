//! A short tree search for points, for blocks that share variables or rows.
//!
//! It splits the variable on which the mixtures disagree most and bounds each half again. In a small box
//! the envelope is close to φ, so the mixture rounds well.

use super::rounding::round_mixture;
use crate::master::bound::{Ascent, Outcome};
use crate::master::error::Halt;
use crate::master::run::{Mixture, Run};
use crate::numerics::Interval;

const ROUNDS: usize = 400;
const ROUNDS_PER_NODE: usize = 8;
/// A node is worth a visit only if it may hold a point this much better, relatively.
const WORTHWHILE: f64 = 1e-4;
/// Columns that differ by less than this share of a variable's range agree on it.
const AGREED: f64 = 1e-5;

pub fn explore(run: &mut Run, root: Ascent) -> Result<(), Halt> {
    let tolerance = run.tolerance.max(WORTHWHILE);
    let (mut next, mut open, mut rounds) = (Some(root), vec![], 0);
    while let Some(mut node) = next.take().or_else(|| most_promising(&mut open)) {
        let mut outcome = Outcome::Rising;
        let last_round = rounds + ROUNDS_PER_NODE;
        while outcome == Outcome::Rising
            && rounds < last_round
            && !run.record.is_closed_by(node.bound, tolerance)
        {
            outcome = node.round(run, tolerance)?;
            rounds += 1;
        }
        let is_alive = outcome != Outcome::Empty && !run.record.is_closed_by(node.bound, tolerance);
        if let Some(mixture) = node.mixture.as_ref().filter(|_| is_alive) {
            round_mixture(run, mixture, 1)?;
            if let Some((variable, [near, far])) = split(run, mixture, &node.bounds) {
                next = Some(node.narrowed(variable, near));
                open.push(node.narrowed(variable, far));
            }
        }
        if rounds >= ROUNDS || run.is_optimal() {
            break;
        }
    }
    Ok(())
}

fn most_promising(open: &mut Vec<Ascent>) -> Option<Ascent> {
    let least = (0..open.len()).min_by(|&i, &j| open[i].bound.total_cmp(&open[j].bound))?;
    Some(open.swap_remove(least))
}

/// A variable and its two parts, the likelier first. Integers are split before all others.
fn split(run: &Run, Mixture { x, support }: &Mixture, bounds: &[Interval]) -> Option<(usize, [Interval; 2])> {
    let problem = run.problem;
    let is_integer = |j: usize| problem.master.variables[j].is_integer();
    // For each variable: the mean distance of the columns from x, and the weight above less that below.
    let (mut spread, mut lean) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    for (block, support) in support.iter().enumerate() {
        for &(k, weight) in support {
            for (&j, value) in problem.links[block].iter().zip(&run.session.pools[block].columns()[k].x) {
                spread[j] +=
                    weight * (value - x[j]).abs() / (run.session.unit(j) * problem.sharing[j] as f64);
                lean[j] += weight * (value - x[j]).signum();
            }
        }
    }
    for j in (0..x.len()).filter(|&j| is_integer(j) && problem.sharing[j] == 0) {
        (spread[j], lean[j]) = ((x[j] - x[j].round()).abs(), x[j].round() - x[j]);
    }
    let disputed = (0..x.len()).filter(|&j| spread[j] > AGREED && !bounds[j].is_point());
    let j =
        disputed.max_by(|&i, &j| is_integer(i).cmp(&is_integer(j)).then(spread[i].total_cmp(&spread[j])))?;

    let Interval { lower, upper } = bounds[j];
    let (below, above) = if is_integer(j) {
        let floor = x[j].floor().max(lower).min(upper - 1.0);
        (floor, floor + 1.0)
    } else {
        let margin = 0.1 * bounds[j].width().min(run.session.unit(j));
        let at = x[j].max(lower + margin).min(upper - margin);
        (at, at)
    };
    let (low, high) = (Interval::new(lower, below), Interval::new(above, upper));
    Some((j, if lean[j] > 0.0 { [high, low] } else { [low, high] }))
}
