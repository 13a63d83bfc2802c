//! From a mixture to feasible points: its mean, and the points of its support, each tried in every block.

use std::cmp::Reverse;

use crate::master::error::Halt;
use crate::master::feasible::{FEASIBLE, satisfies, snap};
use crate::master::pool::Column;
use crate::master::run::{Mixture, Run};
use crate::numerics::Interval;
use crate::numerics::conic::{Affine, Solution};

/// A small share of a set-up allows a quantity, so integers follow the other variables, and do not lead them.
const INTEGER_WEIGHT: f64 = 0.01;

/// Tries the mixture's mean, and up to `candidates` distinct points of its support, the nearest first.
pub fn round_mixture(run: &mut Run, mixture: &Mixture, candidates: usize) -> Result<(), Halt> {
    if run.is_optimal() {
        return Ok(());
    }
    let problem = run.problem;
    let point = |run: &Run, block: usize, k: usize| run.session.pools[block].columns()[k].x.clone();
    let heaviest = heaviest_point(run, mixture);
    let mut trials = vec![];
    for (block, support) in
        mixture.support.iter().enumerate().filter(|&(block, _)| !problem.is_private(block))
    {
        for &(k, _) in support {
            trials.push((run.distance(block, &point(run, block, k), &mixture.x), block, k));
        }
    }
    trials.sort_by(|a, b| a.0.total_cmp(&b.0));

    try_point(run, mixture.x.clone())?;
    if trials.is_empty() && heaviest != mixture.x {
        return try_point(run, heaviest);
    }
    let mut tried = vec![];
    for (_, block, k) in trials {
        let mut x = heaviest.clone();
        problem.set_part(block, &mut x, &point(run, block, k));
        if tried.len() == candidates || run.is_optimal() {
            break;
        } else if !tried.contains(&x) {
            tried.push(x.clone());
            try_point(run, x)?;
        }
    }
    Ok(())
}

/// The mean, with each block's part replaced by its heaviest column.
pub fn heaviest_point(run: &Run, mixture: &Mixture) -> Vec<f64> {
    let mut x = mixture.x.clone();
    for (block, support) in mixture.support.iter().enumerate() {
        if let Some(&(k, _)) = support.first() {
            run.problem.set_part(block, &mut x, &run.session.pools[block].columns()[k].x);
        }
    }
    x
}

/// Rounds x, completes it, and offers it as the incumbent if the master and every block accept it.
pub fn try_point(run: &mut Run, mut x: Vec<f64>) -> Result<(), Halt> {
    let problem = run.problem;
    let is_known = |run: &Run, x: &[f64]| run.record.incumbent.as_ref().is_some_and(|best| best.x == x);
    if is_known(run, &x) {
        return Ok(());
    }
    complete(run, &mut x)?;
    if is_known(run, &x) || !satisfies(&problem.master, &x) {
        return Ok(());
    }
    // A point that is refused is found out by the few blocks that have refused most often.
    let is_open = |&block: &usize| {
        let own = &problem.blocks[block];
        let has_recourse = own.model.variables.len() > own.first_stage.len();
        known(run, block, &x).is_none_or(|column| has_recourse && !column.is_evaluated)
    };
    let mut unknown: Vec<usize> = (0..problem.blocks.len()).filter(is_open).collect();
    unknown.sort_by_key(|&block| Reverse(run.session.refusals[block]));
    let (first, rest) = unknown.split_at(unknown.len().min(4));
    for blocks in [first, rest].into_iter().filter(|blocks| !blocks.is_empty()) {
        run.session.evaluate(&x, blocks, 0.1 * run.tolerance)?;
        if blocks.iter().any(|&block| known(run, block, &x).is_none()) {
            return Ok(());
        }
    }
    let costs: Vec<_> = (0..problem.blocks.len()).map(|block| Some(known(run, block, &x)?.cost)).collect();
    run.offer_costs(&x, costs.into_iter());
    Ok(())
}

fn known<'a>(run: &'a Run, block: usize, x: &[f64]) -> Option<&'a Column> {
    let pool = &run.session.pools[block];
    pool.find(&run.problem.part(block, x)).map(|k| &pool.columns()[k])
}

/// Makes x a point of the master if it can: rounds it, moves it onto the rows if it has left them, and
/// optimises the variables that no block has.
pub fn complete(run: &Run, x: &mut [f64]) -> Result<(), Halt> {
    let (problem, target) = (run.problem, x.to_vec());
    snap(&problem.master, x);
    if !satisfies(&problem.master, x) {
        dive(run, x, run.session.bounds.clone(), Some(&target))?;
    }
    if problem.sharing.contains(&0) {
        let range =
            |j: usize| if problem.sharing[j] == 0 { run.session.bounds[j] } else { Interval::point(x[j]) };
        let bounds = (0..x.len()).map(range).collect();
        dive(run, x, bounds, None)?;
    }
    Ok(())
}

/// Minimises the master's objective, or the distance to a target, fixing the integers one by one, each the
/// way that costs less. x stays as it is if that fails.
fn dive(run: &Run, x: &mut [f64], mut bounds: Vec<Interval>, target: Option<&[f64]>) -> Result<(), Halt> {
    let variables = &run.problem.master.variables;
    let mut solution = relaxed(run, &bounds, target)?;
    while let Some(Solution { x: found, .. }) = solution {
        let offset = |j: usize| (found[j] - found[j].round()).abs();
        let open = (0..x.len()).filter(|&j| variables[j].is_integer() && !bounds[j].is_point());
        let (whole, fractional): (Vec<usize>, Vec<usize>) = open.partition(|&j| offset(j) <= 0.1 * FEASIBLE);
        // Whole ones are fixed last, since a big M can hide a large error behind a small offset.
        if let Some(j) = fractional.into_iter().min_by(|&i, &j| offset(i).total_cmp(&offset(j))) {
            let mut ways = vec![];
            for value in [found[j].floor(), found[j].ceil()].map(|value| bounds[j].clamp(value + 0.0)) {
                bounds[j] = Interval::point(value);
                ways.extend(relaxed(run, &bounds, target)?.map(|solution| (value, solution)));
            }
            let Some((value, best)) = ways.into_iter().min_by(|a, b| a.1.objective.total_cmp(&b.1.objective))
            else {
                break;
            };
            (bounds[j], solution) = (Interval::point(value), Some(best));
        } else if whole.is_empty() {
            x.iter_mut().zip(&found).zip(&bounds).for_each(|((x, &found), range)| *x = range.clamp(found));
            break;
        } else {
            whole.into_iter().for_each(|j| bounds[j] = Interval::point(found[j].round() + 0.0));
            solution = relaxed(run, &bounds, target)?;
        }
    }
    Ok(())
}

/// One solve of a dive. In the 1-norm most variables stay exactly where they were.
fn relaxed(run: &Run, bounds: &[Interval], target: Option<&[f64]>) -> Result<Option<Solution>, Halt> {
    let (problem, convex) = (run.problem, &run.problem.convex);
    let (mut program, _) =
        if target.is_some() { convex.feasible_set(bounds) } else { convex.program(bounds) };
    for (j, &at) in target.into_iter().flatten().enumerate().filter(|&(j, _)| problem.sharing[j] > 0) {
        let weight = if problem.master.variables[j].is_integer() { INTEGER_WEIGHT } else { 1.0 };
        let distance = Affine::variable(program.variable(weight / run.session.unit(j)));
        program.nonnegative(distance.clone() - Affine::variable(j) + at);
        program.nonnegative(distance + Affine::variable(j) - at);
    }
    Ok(run.solve(&program, None)?.ok())
}
