//! Where to split a box: on a variable that the blocks' mixtures disagree on, or that is not whole.
//!
//! Each candidate's disagreement is weighed by what splitting that variable has gained so far.

use super::Region;
use crate::master::run::{Mixture, Run};
use crate::model::feasibility::FEASIBLE;
use crate::numerics::Interval;

/// Points that differ by less than this share of a variable's range in the whole problem agree on it.
const AGREED: f64 = 1e-8;
/// A split leaves each part at least this share of the range.
const MARGIN: f64 = 0.1;
/// An integer that is disputed by this much goes before any continuous variable.
const URGENT: f64 = 0.01;
/// In a first stage this short, every disputed variable is split once before any is split again.
const MOST_TRIED: usize = 8;

/// From a box to one of its two parts.
#[derive(Clone, Copy)]
pub struct Step {
    pub variable: usize,
    pub range: Interval,
    /// How far the part moves the mixtures, in the variable's unit.
    pub distance: f64,
    /// The box's own bound.
    from: f64,
}

pub struct Branching {
    /// For each variable, the sums of the gains and of the distances of its steps.
    history: Vec<(f64, f64)>,
}

impl Branching {
    pub fn new(run: &Run) -> Self {
        Self { history: vec![(0.0, 0.0); run.problem.sharing.len()] }
    }

    pub fn learn(&mut self, run: &Run, step: Step, bound: f64) {
        // As a share of the gap, so that steps near the root do not outweigh all others.
        let best = run.record.best_value();
        let gain = (bound.min(best) - step.from) / (best - step.from);
        if gain.is_finite() && step.distance > 0.0 {
            let (gains, distances) = &mut self.history[step.variable];
            (*gains, *distances) = (*gains + gain.max(0.0), *distances + step.distance);
        }
    }

    /// The two parts, the likelier first. `None` if the region's solution is a point of the problem itself.
    pub fn choose(&self, run: &Run, region: &Region) -> Option<[Step; 2]> {
        let mixture = region.mixture.as_ref()?;
        let (spread, lean) = disagreement(run, region, mixture);
        let all = self.history.iter().fold((1e-9, 1e-9), |sum, own| (sum.0 + own.0, sum.1 + own.1));
        let score = |j: usize| {
            // The mean over all variables counts as much as one more step of this size.
            let (gains, distances) = self.history[j];
            let rate = (gains + spread[j] * all.0 / all.1) / (distances + spread[j]);
            let is_urgent = is_integer(run, j) && spread[j] * run.session.unit(j) > URGENT;
            // A loose range makes a wide dispute look small, which only a trial can show.
            let is_untried = distances == 0.0 && spread.len() <= MOST_TRIED && spread[j] > 1e-4;
            ((is_urgent, is_untried), rate * spread[j])
        };
        let least = |j: usize| if is_integer(run, j) { 0.1 * FEASIBLE / run.session.unit(j) } else { AGREED };
        let disputed = (0..spread.len()).filter(|&j| spread[j] > least(j) && can_split(run, region, j));
        let j =
            disputed.map(|j| (score(j), j)).max_by(|a, b| a.0.0.cmp(&b.0.0).then(a.0.1.total_cmp(&b.0.1)))?.1;
        let [low, high] = split(run, region, j, mixture.x[j], spread[j]);
        Some(if lean[j] > 0.0 { [high, low] } else { [low, high] })
    }
}

/// Halves the widest range, for a box whose solution is missing or says nothing.
pub fn bisect(run: &Run, region: &Region) -> Option<[Step; 2]> {
    let helps =
        |j: usize| is_integer(run, j) || (run.problem.sharing[j] > 0 && !run.problem.has_convex_blocks);
    let share = |j: usize| region.bounds[j].width() / run.session.unit(j);
    let candidates = (0..region.bounds.len()).filter(|&j| helps(j) && can_split(run, region, j));
    let j = candidates.max_by(|&i, &j| share(i).total_cmp(&share(j)))?;
    let range = region.bounds[j];
    let known = region.mixture.as_ref().map_or(range.clamp(0.0), |mixture| mixture.x[j]);
    Some(split(run, region, j, if range.is_bounded() { range.middle() } else { known }, 0.0))
}

fn is_integer(run: &Run, variable: usize) -> bool {
    run.problem.master.variables[variable].is_integer()
}

fn can_split(run: &Run, region: &Region, variable: usize) -> bool {
    let range = region.bounds[variable];
    let size = run.session.unit(variable).min(1.0).max(range.clamp(0.0).abs());
    !range.is_point() && (is_integer(run, variable) || range.width() > AGREED * size)
}

/// For each variable: the mean distance of the blocks' points from their own mean, or of an integer from
/// the nearest whole number, in its unit; and the weight above x less that below.
fn disagreement(run: &Run, region: &Region, Mixture { x, support }: &Mixture) -> (Vec<f64>, Vec<f64>) {
    let problem = run.problem;
    let (mut spread, mut lean, mut weights) = (vec![0.0; x.len()], vec![0.0; x.len()], vec![0.0; x.len()]);
    for (block, support) in support.iter().enumerate() {
        let (columns, weight) = (run.session.pools[block].columns(), problem.blocks[block].weight);
        for (i, &j) in problem.links[block].iter().enumerate() {
            weights[j] += weight;
            for &(k, share) in support {
                let offset = region.bounds[j].clamp(columns[k].x[i]) - x[j];
                spread[j] += weight * share * offset.abs();
                lean[j] += weight * share * offset.signum();
            }
        }
    }
    for j in 0..x.len() {
        spread[j] /= weights[j].max(f64::MIN_POSITIVE);
        let rounding = x[j].round() - x[j];
        if is_integer(run, j) && rounding.abs() >= spread[j] {
            (spread[j], lean[j]) = (rounding.abs(), rounding);
        }
        spread[j] /= run.session.unit(j);
    }
    (spread, lean)
}

/// The lower part and the upper, which together hold every allowed value.
fn split(run: &Run, region: &Region, variable: usize, at: f64, distance: f64) -> [Step; 2] {
    let range @ Interval { lower, upper } = region.bounds[variable];
    let (below, above) = if is_integer(run, variable) {
        let floor = at.floor().max(lower).min(upper - 1.0);
        (floor, floor + 1.0)
    } else {
        let margin = MARGIN * if range.is_bounded() { range.width() } else { at.abs().max(1.0) };
        let at = at.max(lower + margin).min(upper - margin);
        (at, at)
    };
    [Interval::new(lower, below), Interval::new(above, upper)].map(|range| Step {
        variable,
        range,
        distance,
        from: region.bound,
    })
}
