//! Cuts as the proof takes them: weighted sums of the blocks' cuts, with the rounding enclosed.

use std::collections::BTreeMap;

use crate::numerics::Interval;
use crate::numerics::conic::Affine;

/// An affine function of x whose true coefficients lie in these intervals.
#[derive(Clone, Default)]
pub struct Cut {
    pub constant: Interval,
    /// Sorted, with no variable twice.
    pub slope: Vec<(usize, Interval)>,
}

impl Cut {
    /// Σ weight·part
    pub fn sum<'a>(parts: impl IntoIterator<Item = (f64, &'a Affine)>) -> Self {
        let (mut constant, mut slope) = (Interval::ZERO, BTreeMap::<_, Interval>::new());
        for (weight, part) in parts {
            constant += Interval::point(part.constant) * weight;
            part.terms.iter().for_each(|&(j, a)| *slope.entry(j).or_default() += Interval::point(a) * weight);
        }
        Self { constant, slope: slope.into_iter().filter(|&(_, a)| a != Interval::ZERO).collect() }
    }

    pub fn rounded(&self) -> Affine {
        Affine::new(self.constant.middle(), self.slope.iter().map(|&(j, a)| (j, a.middle())))
    }
}

/// A cut with its multiplier.
#[derive(Clone, Copy)]
pub struct Weighted<'a> {
    pub cut: &'a Cut,
    /// The cut is at most this group's part of Σ weight·φ. Without a group it is at most zero.
    pub group: Option<usize>,
    pub weight: f64,
}

/// Encloses multipliers in proportion to the given ones that add up to exactly one in each group.
pub(super) fn shares(cuts: &[Weighted]) -> Vec<Interval> {
    let mut totals = BTreeMap::<_, Interval>::new();
    cuts.iter().for_each(|cut| *totals.entry(cut.group).or_default() += Interval::point(cut.weight));
    let share = |cut: &Weighted| match (Interval::point(cut.weight), totals[&cut.group]) {
        (weight, _) if cut.group.is_none() => weight,
        (weight, total) if total.lower > 0.0 => weight.over(total.upper).hull(weight.over(total.lower)),
        _ => Interval::REALS,
    };
    cuts.iter().map(share).collect()
}
