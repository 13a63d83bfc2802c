//! Reliability branching (Achterberg, Koch and Martin): pseudocosts, which strong branching starts off.

use super::program::Program;
use crate::numerics::Interval;

/// A pseudocost is trusted after so many observations.
const RELIABLE: f64 = 2.0;
/// The candidates that one node may try by strong branching.
const MOST_TRIALS: usize = 8;

/// From a box to one of its two parts.
#[derive(Clone, Copy)]
pub struct Branch {
    pub variable: usize,
    pub range: Interval,
    /// 0 for the lower part, and 1 for the upper.
    side: usize,
    /// How far the part moves the variable.
    distance: f64,
    /// The program's value before.
    from: f64,
}

pub struct Pseudocosts {
    /// For each variable and side: the sum of the gains for each unit of distance, and their number.
    gains: Vec<[(f64, f64); 2]>,
    all: (f64, f64),
}

impl Pseudocosts {
    pub fn new(variables: usize) -> Self {
        Self { gains: vec![[(0.0, 0.0); 2]; variables], all: (0.0, 0.0) }
    }

    pub fn learn(&mut self, branch: Branch, value: f64) {
        let rate = (value - branch.from).max(0.0) / branch.distance.max(1e-3);
        if rate.is_finite() {
            for (sum, count) in [&mut self.gains[branch.variable][branch.side], &mut self.all] {
                (*sum, *count) = (*sum + rate, *count + 1.0);
            }
        }
    }

    /// The two parts of the program's box for the best of these variables, the more promising first.
    pub fn choose(
        &mut self,
        program: &mut Program,
        fractional: &[usize],
        cutoff: f64,
    ) -> Option<[Branch; 2]> {
        let (x, from) = (program.x(), program.value());
        let branches = |&j: &usize| {
            let Interval { lower, upper } = program.bounds()[j];
            let (down, up) = (x[j].floor(), x[j].floor() + 1.0);
            let parts = [(Interval::new(lower, down), x[j] - down), (Interval::new(up, upper), up - x[j])];
            let pair = [0, 1].map(|side| Branch {
                variable: j,
                range: parts[side].0,
                side,
                distance: parts[side].1,
                from,
            });
            (pair, pair.map(|branch| self.estimate(branch)))
        };
        let mut candidates: Vec<_> = fractional.iter().map(branches).collect();
        let least = 1e-9 * from.abs().clamp(1e-100, 1e100);
        let score = |gains: &[f64; 2]| gains[0].max(least) * gains[1].max(least);
        candidates.sort_by(|a, b| score(&b.1).total_cmp(&score(&a.1)));
        for (pair, gains) in
            candidates.iter_mut().take(MOST_TRIALS).filter(|_| from.is_finite() && fractional.len() > 1)
        {
            if self.gains[pair[0].variable].iter().any(|&(_, count)| count < RELIABLE) {
                *gains = pair.map(|branch| {
                    let value = program.probe(branch.variable, branch.range, cutoff).min(cutoff);
                    self.learn(branch, value);
                    value - from
                });
            }
        }
        let ([down, up], gains) =
            candidates.into_iter().max_by(|a, b| score(&a.1).total_cmp(&score(&b.1)))?;
        Some(if gains[0] < gains[1] { [down, up] } else { [up, down] })
    }

    fn estimate(&self, branch: Branch) -> f64 {
        let known =
            [self.gains[branch.variable][branch.side], self.all].into_iter().find(|gains| gains.1 > 0.0);
        branch.distance * known.map_or(1.0, |(sum, count)| sum / count)
    }
}
