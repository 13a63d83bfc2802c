//! From a mixture to feasible points: its mean, and the points of its support, each tried in every block.

use crate::master::error::Halt;
use crate::master::pool::FEASIBLE;
use crate::master::run::{Alone, Mixture, Run};
use crate::numerics::Interval;

/// Tries the mixture's mean, and up to `candidates` distinct points of its support, the nearest first.
pub fn round_mixture(run: &mut Run, mixture: &Mixture, candidates: usize) -> Result<(), Halt> {
    let problem = run.problem;
    let point = |run: &Run, block: usize, k: usize| run.session.pools[block].columns()[k].x.clone();
    let heaviest = heaviest_point(run, mixture);
    let mut trials = vec![];
    for (block, support) in
        mixture.support.iter().enumerate().filter(|&(block, _)| !problem.is_private(block))
    {
        for &(k, _) in support {
            let part = point(run, block, k);
            let offsets = problem.links[block]
                .iter()
                .zip(&part)
                .map(|(&j, x)| (x - mixture.x[j]) / run.session.unit(j));
            trials.push((offsets.map(|offset| offset * offset).sum::<f64>(), block, k));
        }
    }
    trials.sort_by(|a, b| a.0.total_cmp(&b.0));

    try_point(run, mixture.x.clone())?;
    if trials.is_empty() {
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
    snap(run, &mut x);
    if problem.sharing.contains(&0) {
        complete(run, &mut x)?;
    }
    if problem.master.violation(&x) > FEASIBLE {
        return Ok(());
    }
    let cost = |run: &Run, block: usize| {
        let pool = &run.session.pools[block];
        pool.find(&problem.part(block, &x)).map(|k| problem.blocks[block].weight * pool.columns()[k].cost)
    };
    let unknown: Vec<usize> = (0..problem.blocks.len()).filter(|&block| cost(run, block).is_none()).collect();
    // A point that most blocks refuse is found out by the first few.
    let (first, rest) = unknown.split_at(unknown.len().min(4));
    for blocks in [first, rest].into_iter().filter(|blocks| !blocks.is_empty()) {
        run.session.evaluate(&x, blocks, 0.1 * run.tolerance)?;
        if blocks.iter().any(|&block| cost(run, block).is_none()) {
            return Ok(());
        }
    }
    if let Some(costs) = (0..problem.blocks.len()).map(|block| cost(run, block)).sum::<Option<f64>>() {
        let value = problem.master.objective.value(&x) + costs;
        run.record.offer(x, value);
    }
    Ok(())
}

fn snap(run: &Run, x: &mut [f64]) {
    for (value, variable) in x.iter_mut().zip(&run.problem.master.variables) {
        let within = Interval::new(variable.lower, variable.upper).clamp(*value);
        *value = if variable.is_integer() { within.round() + 0.0 } else { within };
    }
}

/// Optimises the variables that no block has, fixing the integers among them one by one.
fn complete(run: &Run, x: &mut [f64]) -> Result<(), Halt> {
    let problem = run.problem;
    let own = || (0..problem.sharing.len()).filter(|&j| problem.sharing[j] == 0);
    let mut bounds: Vec<_> = x.iter().map(|&value| Interval::point(value)).collect();
    own().for_each(|j| bounds[j] = run.session.bounds[j]);
    let mut other_way: Option<(usize, f64)> = None;
    loop {
        let Alone::Solved { x: found, .. } = run.solve_alone(std::iter::empty(), &bounds)? else {
            let Some((j, value)) = other_way.take() else { return Ok(()) };
            bounds[j] = Interval::point(value);
            continue;
        };
        let offset = |j: usize| found[j] - found[j].round();
        let fractional =
            own().filter(|&j| problem.master.variables[j].is_integer() && offset(j).abs() > 0.1 * FEASIBLE);
        let open = fractional.filter(|&j| !bounds[j].is_point());
        let Some(j) = open.min_by(|&i, &j| offset(i).abs().total_cmp(&offset(j).abs())) else {
            own().for_each(|j| x[j] = found[j]);
            snap(run, x);
            return Ok(());
        };
        bounds[j] = Interval::point(found[j].round());
        other_way = Some((j, run.session.bounds[j].clamp(found[j].round() + offset(j).signum())));
    }
}
