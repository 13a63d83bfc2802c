//! One cut on Σ weight·φ, from an optimality cut of each block: the single-cut form of Benders's method.

use indexmap::IndexMap;

use super::rounding::{as_meant, weighted_sum, without_dust};
use super::{Bounds, Cut, validity_box};
use crate::model::{Block, Expression};
use crate::numerics::Interval;

/// Its variables index `names`, and `holds_within` follows their order.
pub struct Aggregate<'a> {
    pub names: Vec<&'a str>,
    pub expression: Expression,
    pub value: f64,
    pub local: bool,
    pub holds_within: Option<Bounds>,
}

/// A block's optimality cut, with the point that it was asked at in the order of the block's `first_stage`.
pub struct Share<'a> {
    pub block: &'a Block,
    pub x: &'a [f64],
    pub cut: &'a Cut,
}

impl<'a> Aggregate<'a> {
    /// None if there is no block, or if the blocks' weighted cuts are not all on the same side of their φ.
    pub fn of(shares: &[Share<'a>]) -> Option<Self> {
        let sense = shares.first()?.block.model.sense;
        if shares.iter().any(|share| share.block.model.sense != sense || share.block.weight < 0.0) {
            return None;
        }
        // The sum is finite only where every block's is, so all their bounds hold at once.
        let mut variables = IndexMap::<&str, (f64, Interval, Interval)>::new();
        let mut cuts = Vec::with_capacity(shares.len());
        for Share { block, x, cut } in shares {
            let mut places = IndexMap::with_capacity(x.len());
            for (k, (&j, &x)) in block.first_stage.iter().zip(*x).enumerate() {
                let stated = &block.model.variables[j];
                let entry = variables.entry(&stated.name);
                places.insert(j, entry.index());
                let (_, range, limits) = entry.or_insert((x, Interval::REALS, Interval::REALS));
                *range = range.intersect(as_meant(Interval::new(stated.lower, stated.upper)));
                let own = cut.holds_within().map_or(Interval::REALS, |own| Interval::new(own[k].0, own[k].1));
                *limits = limits.intersect(own);
            }
            cuts.push((sense.sign() * block.weight, cut.expression().clone().renamed(|j| places[&j])));
        }
        let x: Vec<f64> = variables.values().map(|&(x, ..)| x).collect();
        let mut limits: Vec<Interval> = variables.values().map(|&(.., limits)| limits).collect();
        // Bounds that contradict each other leave nothing to promise, but must not upset the arithmetic.
        let stated =
            |k: usize| Some(variables[k].1).filter(|range| !range.is_empty()).unwrap_or(Interval::REALS);
        let sum = |limits: &[Interval]| {
            weighted_sum(cuts.iter().map(|(factor, cut)| (*factor, cut)), |k| stated(k).intersect(limits[k]))
        };
        let mut expression = sum(&limits);
        if !expression.constant.is_finite() {
            let wide = validity_box::around((0..x.len()).map(stated), &x);
            limits
                .iter_mut()
                .zip(wide)
                .for_each(|(limits, (l, u))| *limits = limits.intersect(Interval::new(l, u)));
            expression = Some(sum(&limits)).filter(|sum| sum.constant.is_finite())?;
        }
        let size = |k: usize| {
            Some(stated(k).magnitude()).filter(|size| size.is_finite()).unwrap_or(1.0).max(x[k].abs())
        };
        let expression = without_dust(expression, |k| x[k], (stated, size), 0.0).scaled(sense.sign());
        let is_limited = limits.iter().any(|&limits| limits != Interval::REALS);
        Some(Self {
            names: variables.keys().copied().collect(),
            value: expression.value(&x),
            expression,
            local: shares.iter().any(|share| share.cut.is_local()),
            holds_within: is_limited
                .then(|| limits.iter().map(|limits| (limits.lower, limits.upper)).collect()),
        })
    }
}
