//! Of the cuts that are high enough at x̄, the one highest on average, or at a second point.
//!
//! The highest cut at x̄ is far from unique, and most are spikes. So a second dual maximises the mean,
//! with the value at x̄ held up. Its optimum touches φ in many places, which makes an exact proof
//! dear. When finding or proving it drags on, it is blended ever more with the cut already proven.

use super::conic::Cones;
use super::family::{Cap, Caps, Family};
use super::restricted::{Optimum, Restricted};
use super::ridges::ridges;
use super::{Best, Dual, PROVEN};
use crate::cuts::moments::Moments;
use crate::cuts::region::Region;
use crate::cuts::search::LocalSearch;
use crate::cuts::{CutKind, CutType};
use crate::model::Expression;
use crate::numerics::{Deadline, Interval};
use crate::oracle::Goal;

/// The share of the allowed gap that is traded for width. The rest is the proof's.
const TRADED: f64 = 0.4;
/// Up to this many curved variables W is full. Beyond, it is a diagonal and some squares of linear forms.
const FULL_ORDER: usize = 6;
/// Beyond this many W is diagonal, as it is under a stated cap, which a sum of squares could pass.
const RIDGE_ORDER: usize = 50;
/// Rounds that try for the exact optimum.
const EXACT_ROUNDS: usize = 12;
/// Nodes for a proof, beside a multiple of what the call has used so far.
const NODES: u64 = 2_000;

pub struct Widening<'a> {
    pub kind: CutKind,
    pub toward: Option<&'a [f64]>,
    /// Of the domain.
    pub moments: Moments,
    pub caps: Caps,
}

impl Dual {
    /// Replaces the best cut by a wider one that is still high enough, if one can be proven.
    pub fn widen(&mut self, widening: &Widening, region: &mut Region, deadline: &Deadline) {
        let Some(anchor) = &self.best else { return };
        let family = curved_family(self.family(), widening, region);
        let convex = widening.kind == CutKind::Convex;
        if widening.kind != CutKind::Affine
            && family.pairs.is_empty()
            && region.axes.iter().any(|axis| axis.loose)
        {
            return;
        }
        let mut weights = family.mean_features(&widening.moments);
        if let Some(toward) = widening.toward {
            // A trace of the mean settles the ties that one point leaves.
            let there = family.mean_features(&Moments::of(&[toward.to_vec()]));
            weights
                .iter_mut()
                .zip(there)
                .for_each(|(weight, there)| *weight += (1.0 - 1e-5) * (there - *weight));
        }
        let narrow = embed(&anchor.coefficients, self.family(), &family);
        let mut ranges = family.ranges(widening.caps);
        for (k, range) in ranges.iter_mut().enumerate() {
            let is_square = |k: usize| family.pairs.get(k).is_none_or(|pair| pair.0 == pair.1);
            let square = k.checked_sub(family.dimension()).is_some_and(is_square);
            *range = range.hull(Interval::point(narrow[k]));
            range.lower = if convex && square { 0.0 } else { range.lower };
        }
        let restricted = Restricted::new(family, ranges, region);
        let (ceiling, gap) = (self.ceiling.value, self.ceiling.allowed);
        let cones = Cones { epsilon: self.aim.epsilon, convex, weights: Some(&weights), floor: 0.0 };
        let mut search = WideSearch { restricted, cones, narrow, ceiling, gap };
        if let Some(wide) = search.run(region, deadline) {
            self.best = Some(wide);
        }
    }
}

struct WideSearch<'a> {
    restricted: Restricted,
    cones: Cones<'a>,
    /// The coefficients of the proven cut.
    narrow: Vec<f64>,
    ceiling: f64,
    gap: f64,
}

impl WideSearch<'_> {
    fn run(&mut self, region: &mut Region, deadline: &Deadline) -> Option<Best> {
        let most_nodes = NODES + 2 * region.work.nodes;
        let cut_type = self.restricted.family.cut_type;
        let mut blend: f64 = 0.0;
        for round in 0.. {
            if round >= EXACT_ROUNDS {
                blend = (1.2 * blend).max(1e-3);
            }
            if blend >= 1.0 || deadline.passed() {
                break;
            }
            self.restricted.update(region);
            let (coefficients, contacts) = self.propose(blend, deadline)?;
            let penalty = self.cones.epsilon * self.restricted.family.slope_norm(&coefficients);
            let least = self.ceiling + penalty - PROVEN * self.gap;
            let height = self.restricted.height(&coefficients);
            let room = (height - least).min(self.gap);
            if room <= 0.0 {
                blend = (4.0 * blend).max(1e-3);
                continue;
            }

            let shape = self.restricted.family.shape(&coefficients);
            let refuting = height - 0.5 * room;
            let search = LocalSearch {
                patience: contacts + 2,
                ..LocalSearch::new(cut_type, 2 * contacts + 2, height, 0.02 * room)
            };
            region.search_locally(&shape, search, deadline);
            self.restricted.update(region);
            if self.restricted.height(&coefficients) < refuting {
                continue;
            }
            let goal =
                Goal { target: height - room, stop_below: refuting, most_nodes, ..Goal::gap(0.5 * room) };
            let verdict = region.test_about(&self.restricted.family.x, cut_type, &shape, goal, deadline);
            self.restricted.update(region);
            if verdict.margin - penalty >= self.ceiling - self.gap && verdict.margin >= height - 1.02 * room {
                return verdict.proof.map(|proof| Best {
                    proof,
                    coefficients,
                    value: verdict.margin - penalty,
                });
            }
            if self.restricted.height(&coefficients) >= refuting {
                blend = (5.0 * blend).max(4e-3);
            }
        }
        None
    }

    /// The widest cut that the known points allow, blended, and the number of points that it touches.
    fn propose(&mut self, blend: f64, deadline: &Deadline) -> Option<(Vec<f64>, usize)> {
        let penalty = self.cones.epsilon * self.restricted.family.slope_norm(&self.narrow);
        let floor = (self.ceiling - TRADED * self.gap)
            .min(self.restricted.height(&self.narrow) - penalty - 0.01 * self.gap);
        let coupled = self.cones.convex && !self.restricted.coupled_axes().is_empty();
        let Optimum { mut coefficients, support, .. } = match coupled || self.cones.epsilon > 0.0 {
            true => self.restricted.solve_conic(Cones { floor, ..self.cones }, &self.narrow, deadline)?.0,
            false => self.restricted.solve(self.cones.weights, floor, deadline)?,
        };
        coefficients
            .iter_mut()
            .zip(&self.narrow)
            .for_each(|(wide, narrow)| *wide += blend * (narrow - *wide));
        coefficients.iter_mut().zip(&self.restricted.ranges).for_each(|(a, range)| *a = range.clamp(*a));
        self.restricted.drop_negligible(&mut coefficients, self.gap);
        if self.cones.convex {
            self.restricted.make_convex(&mut coefficients);
        }
        Some((coefficients, support.iter().filter(|atom| atom.1 > 1e-6).count()))
    }
}

fn curved_family(narrow: &Family, &Widening { kind, caps, .. }: &Widening, region: &Region) -> Family {
    if kind == CutKind::Affine {
        return narrow.clone();
    }
    let convex = kind == CutKind::Convex;
    let mut family = narrow.clone().with_squares(region, convex);
    let mut axes: Vec<usize> = match convex {
        true => family.pairs.iter().map(|&(i, _)| i).collect(),
        false => (0..family.dimension()).filter(|&i| region.axes[i].can_curve()).collect(),
    };
    axes.retain(|&i| !region.axes[i].loose);
    if axes.len() <= FULL_ORDER {
        family
            .pairs
            .extend(axes.iter().flat_map(|&i| axes.iter().filter(move |&&j| i < j).map(move |&j| (i, j))));
    } else if axes.len() <= RIDGE_ORDER && matches!(caps.curvature, Cap::Scaled(_)) {
        let cost = if narrow.cut_type == CutType::Optimality { &region.cost } else { &Expression::default() };
        family.ridges = ridges(&family, &axes, cost, region);
    }
    family
}

/// The same cut's coefficients in a larger family.
fn embed(coefficients: &[f64], from: &Family, into: &Family) -> Vec<f64> {
    let (slopes, curvatures) = coefficients.split_at(from.dimension());
    let curvature = |pair| from.pairs.iter().position(|own| own == pair).map_or(0.0, |k| curvatures[k]);
    slopes
        .iter()
        .copied()
        .chain(into.pairs.iter().map(curvature))
        .chain(into.ridges.iter().map(|_| 0.0))
        .collect()
}
