//! Reliability branching: a box is split on the variable expected to raise both children's bounds the most.
//!
//! The expectation is the variable's share in the relaxation's error, times what a unit of that error
//! has yielded before. A variable whose pseudocosts have too few samples gets strong branching.

use super::bounding::Tangents;
use super::{LpNode, LpRelaxator};
use crate::numerics::Interval;
use crate::numerics::lp::Lp;
use crate::oracle::monitor::Part;
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::values::Values;
use crate::oracle::problem::{INTEGER_TOLERANCE, POINT_TOLERANCE};
use crate::oracle::relaxation::{Relaxation, Shape};
use crate::oracle::search::Context;

/// A range narrower than this share of its magnitude is not split again.
const NARROWEST: f64 = 1e-9;
/// A term's error below this share of its value, or in effect of the precision, is no reason to split.
const NOISE: f64 = 1e-10;
/// What is left of a gain's weight after each later one.
const MEMORY: f64 = 0.95;
/// The samples that make the pseudocosts of a fractional integer reliable, and those of any other variable.
const RELIABLE_INTEGER: f64 = 3.0;
const RELIABLE_SPATIAL: f64 = 0.5;
/// A split of a fractional integer is final, and so is preferred until another promises this many times more.
const FINALITY: f64 = 10.0;
/// Beside a fractional integer, errors that are worth less than this share of the gap count only in proportion.
const FULL_ERROR: f64 = 0.3;
/// A range that begins beyond this, where variables are about 1, is not split again.
const FARTHEST: f64 = 1e12;
/// The candidates of strong branching: few in a young tree, which they could double, and one more for so many nodes.
/// A young tree tries a second only where the first is of a fractional integer.
const MOST_TRIALS: u64 = 8;
const NODES_PER_TRIAL: u64 = 500;
/// Where the convex error is this many times the rest, tangents go before a split.
const MOSTLY_CONVEX: f64 = 10.0;
/// How far a split lies from the relaxation's solution towards the middle.
const PULL: f64 = 0.6;

/// For each variable and side, the gains in the dual bound per unit of error.
#[derive(Clone, Default)]
pub struct Pseudocosts {
    averages: Vec<[Average; 2]>,
    /// Over all fractional integers, and over all others.
    overall: [Average; 2],
}

#[derive(Clone, Copy, Default)]
struct Average {
    sum: f64,
    count: f64,
}

impl Average {
    fn add(&mut self, gain: f64) {
        *self = Self { sum: MEMORY * self.sum + gain, count: MEMORY * self.count + 1.0 };
    }

    fn mean(self) -> Option<f64> {
        (self.count > 0.0).then(|| self.sum / self.count)
    }
}

#[derive(Clone, Copy)]
struct Split {
    variable: usize,
    fractional: bool,
    ranges: [Interval; 2],
    /// How much of the relaxation's error each side removes.
    errors: [f64; 2],
    score: f64,
}

impl Pseudocosts {
    pub fn new(variables: usize) -> Self {
        Self { averages: vec![Default::default(); variables], ..Self::default() }
    }

    fn expected(&self, split: &Split) -> [f64; 2] {
        let usual = self.overall[usize::from(split.fractional)].mean().unwrap_or(1.0);
        [0, 1].map(|side| {
            split.errors[side] * self.averages[split.variable][side].mean().unwrap_or(usual).max(0.01 * usual)
        })
    }

    fn is_reliable(&self, split: &Split) -> bool {
        let needed = if split.fractional { RELIABLE_INTEGER } else { RELIABLE_SPATIAL };
        self.averages[split.variable].iter().all(|average| average.count >= needed)
    }

    fn learn(&mut self, split: &Split, gains: [f64; 2]) {
        for (side, gain) in gains.into_iter().enumerate() {
            let rate = (gain / split.errors[side]).min(100.0);
            self.averages[split.variable][side].add(rate);
            self.overall[usize::from(split.fractional)].add(rate);
        }
    }
}

fn score([down, up]: [f64; 2]) -> f64 {
    (down + 1e-4) * (up + 1e-4)
}

impl LpRelaxator {
    /// The open children of the best split, or None if the box cannot be split to any purpose.
    pub(super) fn branch(
        &mut self,
        node: &LpNode,
        tangents: Tangents,
        relaxation: &Relaxation,
        cx: &mut Context,
    ) -> Option<[Option<LpNode>; 2]> {
        let (lp, monitor) = (&node.data.lp, cx.monitor);
        let errors = self.term_errors(lp, tangents, relaxation, cx).into_iter().enumerate();
        let mut splits = errors.filter_map(|(j, error)| self.split(j, error, lp, cx)).collect();
        if !self.big_ms.is_empty() {
            self.add_trickle_flows(&mut splits, lp, cx);
        }
        if node.bound == f64::NEG_INFINITY {
            self.prefer_unbounded_factors(&mut splits, lp, cx);
        }
        for split in &mut splits {
            let [down, up] = self.pseudocosts.expected(split);
            split.score = down * up * if split.fractional { FINALITY } else { 1.0 };
        }
        splits.sort_unstable_by(|a, b| b.score.total_cmp(&a.score));

        let gap = self.gap_above(lp.value(), cx);
        let fewest = 1 + u64::from(splits.first()?.fractional);
        let trials = (fewest + cx.nodes() / NODES_PER_TRIAL).min(MOST_TRIALS);
        let mut best: Option<(f64, f64, [Option<LpNode>; 2])> = None;
        for (rank, split) in splits.iter().take(trials as usize).enumerate() {
            let is_wanted = rank > 0 && !self.pseudocosts.is_reliable(split) && !cx.deadline.passed();
            let strong = is_wanted.then(|| monitor.call(Part::StrongBranching)).flatten();
            if rank > 0 && strong.is_none() {
                continue;
            }
            cx.record_branching(lp.bounds(), split.variable, split.ranges.map(Some));
            let (children, pruned_bound) = cx.trial(|cx| {
                split.ranges.map(|range| {
                    let child = self.child_of(node);
                    self.bound(child, Some((split.variable, range)), relaxation, cx)
                })
            });
            let gain = |child: &LpNode| ((child.data.lp.value() - lp.value()) / gap).clamp(0.0, 1.0);
            let gains = [0, 1].map(|side| children[side].as_ref().map_or(1.0, gain));
            self.pseudocosts.learn(split, gains);
            let decisive = children.iter().all(Option::is_none);
            if best.as_ref().is_none_or(|best| decisive || score(gains) > best.0) {
                strong.inspect(|_| monitor.succeed(Part::StrongBranching));
                best = Some((score(gains), pruned_bound, children));
            }
            if decisive {
                break;
            }
        }
        let (_, pruned_bound, children) = best?;
        cx.lower_pruned_bound(pruned_bound);
        Some(children)
    }

    /// Trickle flow: behind a big M, an integer that is whole within tolerance lets through what its whole value would not.
    fn add_trickle_flows(&self, splits: &mut Vec<Split>, lp: &Lp, cx: &Context) {
        let mut z = lp.x()[..cx.problem.len()].to_vec();
        cx.problem.snap(&mut z);
        let leaks = |&&(row, j): &&(usize, usize)| {
            let row = &cx.problem.rows[row];
            !lp.bounds()[j].is_point() && row.body.is_linear() && row.violation(&z) > POINT_TOLERANCE
        };
        let split = |&(_, j): &(usize, usize)| {
            let range = lp.bounds()[j];
            let ranges = Values::Whole.split(range, range.clamp(lp.x()[j]));
            Split { variable: j, fractional: true, ranges, errors: [1.0; 2], score: 0.0 }
        };
        let mut leaking: Vec<Split> = self.big_ms.iter().filter(leaks).map(split).collect();
        leaking.sort_unstable_by_key(|split| split.variable);
        leaking.dedup_by_key(|split| split.variable);
        splits.retain(|split| leaking.binary_search_by_key(&split.variable, |own| own.variable).is_err());
        splits.append(&mut leaking);
    }

    /// The LP of this box is unbounded, and an unbounded factor is the likely cause.
    fn prefer_unbounded_factors(&self, splits: &mut Vec<Split>, lp: &Lp, cx: &Context) {
        let unbounded = |j: usize| !lp.bounds()[j].is_bounded() && self.nonconvex.binary_search(&j).is_ok();
        if splits.iter().any(|split| unbounded(split.variable)) {
            splits.retain(|split| unbounded(split.variable));
        } else if let Some(&j) = self.nonconvex.iter().find(|&&j| unbounded(j)) {
            *splits = Vec::from_iter(self.split(j, 1.0, lp, cx));
        }
    }

    #[inline(always)]
    fn split(&self, j: usize, error: f64, lp: &Lp, cx: &Context) -> Option<Split> {
        let integer = cx.problem.integer[j];
        let (range, value) = (lp.bounds()[j], lp.bounds()[j].clamp(lp.x()[j]));
        let (fraction, least) = (value - value.floor(), range.clamp(0.0).abs());
        let fractional = integer && fraction.min(1.0 - fraction) > 1e-9;
        if (!fractional && error == 0.0) || range.width() <= NARROWEST * least.max(1e-6) || least > FARTHEST {
            return None;
        }
        let point = if fractional { value } else { spatial_point(range, value) };
        let ranges = Values::of(range, integer, cx.stationarity.two_valued[j]).split(range, point);
        let errors = if fractional { [fraction, 1.0 - fraction].map(|f| f + error) } else { [error; 2] };
        Some(Split { variable: j, fractional, ranges, errors, score: 0.0 })
    }

    /// Each variable's share in the error of the nonconvex terms, each weighted by its multiplier.
    fn term_errors(
        &mut self,
        lp: &Lp,
        tangents: Tangents,
        relaxation: &Relaxation,
        cx: &Context,
    ) -> Vec<f64> {
        let mut errors = vec![0.0; relaxation.variables()];
        let gap = self.gap_above(lp.value(), cx);
        let (vertex, prices) = self.tools.solver.priced(relaxation, lp);
        let (mut convex, mut total) = (0.0, 0.0);
        for term in &relaxation.terms {
            let error = term.error(&vertex);
            if error.abs() <= NOISE * lp.x()[term.column].abs() || !term.harmful.covers(error) {
                continue;
            }
            // The gap stands in for the multiplier of a term that has none yet.
            let weighted = (prices[term.column].abs() + gap) * error.abs();
            if weighted < NOISE * self.precision {
                continue;
            }
            let spread = |j: usize| lp.bounds()[j].width().min(1e12) / relaxation.bounds[j].width().min(FAR);
            match term.shape {
                Shape::Product(i, j) => {
                    let share = spread(i) / (spread(i) + spread(j) + 1e-300);
                    errors[i] += 2.0 * share * weighted;
                    errors[j] += 2.0 * (1.0 - share) * weighted;
                    total += weighted;
                }
                Shape::Square(i) if error < 0.0 => {
                    errors[i] += weighted;
                    total += weighted;
                }
                // A tangent that the LP's tolerance hides shows again in a smaller box.
                Shape::Square(i) if tangents == Tangents::All => errors[i] += weighted,
                Shape::FormSquare(form) if tangents == Tangents::All => {
                    relaxation.forms.entries(form).for_each(|(j, _)| errors[j] += spread(j) * weighted)
                }
                _ if tangents == Tangents::Worthwhile => convex += weighted,
                _ => {}
            }
        }
        let is_fractional =
            |(&integer, x): (&bool, &f64)| integer && (x - x.round()).abs() > INTEGER_TOLERANCE;
        let least =
            if relaxation.integer.iter().zip(lp.x()).any(is_fractional) { FULL_ERROR * gap } else { 1e-300 };
        let norm = if convex > MOSTLY_CONVEX * total {
            f64::INFINITY
        } else {
            errors.iter().sum::<f64>().max(least)
        };
        errors.iter_mut().for_each(|error| *error /= norm);
        errors
    }
}

/// Towards the relaxation's solution, where the error is, but never near an end. A vast range is split
/// geometrically.
fn spatial_point(range: Interval, value: f64) -> f64 {
    let (anchor, step) = (range.clamp(0.0), 4.0 * range.clamp(0.0).abs().max(1.0));
    match (anchor - range.lower > FAR * step, range.upper - anchor > FAR * step) {
        (false, false) => (1.0 - PULL) * value + PULL * range.middle(),
        (false, true) => anchor + step,
        (true, false) => anchor - step,
        (true, true) => 0.0,
    }
}
