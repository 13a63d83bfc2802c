//! The size that each variable is likely to have, which a stand-in for no bound must not sway.
//!
//! A row's sides and its firm terms say how large its other terms may be. Sizes spread from row to row.

use crate::model::Expression;
use crate::oracle::problem::Problem;

/// A range up to this is taken at its word.
const PLAUSIBLE_WIDTH: f64 = 1e3;
/// A range this many times what the rows suggest is a stand-in for none,
const LOOSE: f64 = 1e4;
/// as is one this wide of which they say nothing.
const IMPLAUSIBLE_WIDTH: f64 = 1e7;
const MOST_PASSES: usize = 6;

#[derive(Clone, Copy)]
pub struct Typical {
    pub size: f64,
    /// Its range is missing, or says nothing of its size.
    pub loose: bool,
}

pub fn sizes(problem: &Problem, cost: &Expression) -> Vec<Typical> {
    let firm = |j: usize| problem.bounds[j].magnitude() <= PLAUSIBLE_WIDTH;
    let mut known: Vec<f64> =
        (0..problem.len()).map(|j| if firm(j) { problem.bounds[j].magnitude() } else { f64::NAN }).collect();
    let mut suggested = vec![f64::NAN; problem.len()];
    // A big M says nothing of sizes, so integers are asked last.
    for pass in (0..MOST_PASSES).take_while(|_| (0..problem.len()).any(|j| !firm(j))) {
        let trusted = |j: usize| {
            if problem.integer[j] && firm(j) && pass + 2 < MOST_PASSES { f64::NAN } else { known[j] }
        };
        let votes = votes(problem, cost, trusted, |j| known[j].is_nan());
        for (j, (sum, count)) in votes.into_iter().enumerate().filter(|(_, votes)| votes.1 > 0.0) {
            suggested[j] = (sum / count).exp2();
            let range = problem.bounds[j];
            let loose = range.width() > LOOSE * suggested[j];
            known[j] = if loose { suggested[j].max(range.clamp(0.0).abs()) } else { range.magnitude() };
        }
    }
    let typical = |j: usize| {
        let (width, least) = (problem.bounds[j].width(), problem.bounds[j].clamp(0.0).abs());
        let suggested = if problem.integer[j] && suggested[j] < 1.0 { 1.0 } else { suggested[j] };
        let loose = if suggested.is_nan() { width > IMPLAUSIBLE_WIDTH } else { width > LOOSE * suggested };
        let size = match suggested.is_nan() {
            _ if !loose || width <= PLAUSIBLE_WIDTH => width.min((width * PLAUSIBLE_WIDTH).sqrt()),
            true => least.max(1.0),
            false => least.max(suggested),
        };
        Typical { size, loose: loose && width > PLAUSIBLE_WIDTH }
    };
    (0..problem.len()).map(typical).collect()
}

/// For each variable that is `open`: Σ log₂ of the sizes at which it rivals what is `known`, and their number.
fn votes(
    problem: &Problem,
    cost: &Expression,
    known: impl Fn(usize) -> f64,
    open: impl Fn(usize) -> bool,
) -> Vec<(f64, f64)> {
    let mut votes = vec![(0.0, 0.0); problem.len()];
    let mut vote = |j: usize, size: f64| {
        if open(j) && size > 1e-9 && size < 1e15 {
            votes[j] = (votes[j].0 + size.log2(), votes[j].1 + 1.0);
        }
    };
    for row in &problem.rows {
        let sides = [row.sides.lower, row.sides.upper].into_iter().filter(|side| side.is_finite());
        let linear = row.body.linear.iter().map(|&(j, a)| a * known(j));
        let products = row.body.quadratic.iter().map(|&(i, j, c)| c * known(i) * known(j));
        let rival = sides.chain(linear).chain(products).fold(0.0, |rival: f64, term| rival.max(term.abs()));
        row.body.linear.iter().for_each(|&(j, a)| vote(j, rival / a.abs()));
        for &(i, j, c) in &row.body.quadratic {
            if i == j {
                vote(i, (rival / c.abs()).sqrt());
            } else {
                vote(i, rival / (c * known(j)).abs());
                vote(j, rival / (c * known(i)).abs());
            }
        }
    }
    let squares = cost.quadratic.iter().filter(|term| term.0 == term.1);
    squares.for_each(|&(j, _, c)| vote(j, (cost.coefficient(j) / c).abs()));
    votes
}
