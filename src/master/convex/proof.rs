//! A lower bound that holds whatever the cone solver's error (after Neumaier and Shcherbina).
//!
//! At every feasible x the whole objective is at least L(x) = f(x) + Σ w·cut + Σ μ·(row − limit). Around
//! any x̂, convexity gives L(x̂ + d) ≥ L(x̂) + Σ gⱼdⱼ + κⱼdⱼ², whose minimum over a box separates. Good
//! multipliers leave g ≈ 0 and so lose nothing; bad ones lose strength, never validity.
//!
//! Along an unbounded variable g ≈ 0 is not enough, so the multipliers are mended until g has the safe
//! sign. A free variable has no safe sign. Space is then split by which free variable moves furthest, and
//! which way, and each part gets multipliers of its own.

use super::cut::{Weighted, shares};
use super::expansion::Expansion;
use super::function::ConvexFunction;
use super::mend::{Item, Mender};
use super::{ConvexMaster, Multiplier};
use crate::model::Expression;
use crate::numerics::Interval;

/// An interior-point solver leaves about this much on a row whose multiplier is zero.
const NOISE: f64 = 1e-7;
/// The slope that a mended variable is given, relative to the terms of that slope.
const NUDGE: f64 = 1e-12;
/// Mending factors a dense matrix, whose order is at most this.
const MOST_MENDED: usize = 1500;
/// A side further from x̂ than this multiple of max(1, |x̂|) turns noise in g into a loss that matters.
const FAR: f64 = 1e3;

impl ConvexMaster {
    /// At most the minimum of the whole objective over the rows and the box. The blocks form so many `groups`.
    pub fn lower_bound(
        &self,
        groups: usize,
        cuts: &[Weighted],
        rows: &[Multiplier],
        x: &[f64],
        bounds: &[Interval],
    ) -> f64 {
        let mut has_cut = vec![false; groups];
        cuts.iter().filter_map(|cut| cut.group).for_each(|group| has_cut[group] = true);
        if has_cut.contains(&false) {
            return f64::NEG_INFINITY;
        }
        let mut fixed = Expansion::zero(x);
        fixed.add(&self.objective, 0.0, 1.0, &[]);
        Lagrangian { master: self, fixed, cuts, rows, x, bounds }.minimum()
    }

    /// Whether the multipliers prove that no x in the box satisfies the rows and has cuts ≤ 0.
    pub fn is_empty(&self, cuts: &[Weighted], rows: &[Multiplier], bounds: &[Interval]) -> bool {
        let x: &Vec<f64> = &bounds.iter().map(|range| range.clamp(0.0)).collect();
        Lagrangian { master: self, fixed: Expansion::zero(x), cuts, rows, x, bounds }.minimum() > 0.0
    }
}

/// At most the minimum of a function over a box, and close to it if the function is convex and least at x.
pub fn box_minimum(function: Expression, x: &[f64], bounds: &[Interval]) -> f64 {
    ConvexFunction::new(function).map_or(f64::NEG_INFINITY, |function| {
        let mut expansion = Expansion::zero(x);
        expansion.add(&function, 0.0, 1.0, &[]);
        expansion.minimum(bounds)
    })
}

/// Its multipliers are those of the cuts, and then those of the rows.
struct Lagrangian<'a> {
    master: &'a ConvexMaster,
    /// The part that has no multiplier.
    fixed: Expansion<'a>,
    cuts: &'a [Weighted<'a>],
    rows: &'a [Multiplier],
    x: &'a [f64],
    bounds: &'a [Interval],
}

impl<'a> Lagrangian<'a> {
    fn minimum(&self) -> f64 {
        let given = self.cuts.iter().map(|cut| cut.weight).chain(self.rows.iter().map(|row| row.weight));
        let weights = self.signed(given.clone());
        let plain = self.expansion(&weights).minimum(self.bounds);
        if (0..self.x.len()).all(|j| self.far_sides(j) == [false; 2]) {
            return plain;
        }
        let quiet = self.signed(given.map(|weight| if weight.abs() > NOISE { weight } else { 0.0 }));
        let best = plain.max(self.expansion(&quiet).minimum(self.bounds));
        [weights, quiet].iter().filter_map(|weights| self.mended(weights)).fold(best, f64::max)
    }

    /// Whether a variable's lower side, and its upper side, is missing or as good as that.
    fn far_sides(&self, j: usize) -> [bool; 2] {
        let reach = FAR * self.x[j].abs().max(1.0);
        [self.x[j] - self.bounds[j].lower > reach, self.bounds[j].upper - self.x[j] > reach]
    }

    /// Only an equation may have a negative multiplier.
    fn signed(&self, weights: impl Iterator<Item = f64>) -> Vec<f64> {
        let is_equation =
            |k: usize| k.checked_sub(self.cuts.len()).is_some_and(|r| self.master.rows[r].is_equation);
        let signed = |(k, weight): (usize, f64)| match weight.is_finite() && (weight > 0.0 || is_equation(k))
        {
            true => weight,
            false => 0.0,
        };
        weights.enumerate().map(signed).collect()
    }

    fn expansion(&self, weights: &[f64]) -> Expansion<'a> {
        let (of_cuts, of_rows) = weights.split_at(self.cuts.len());
        let cuts: Vec<_> =
            self.cuts.iter().zip(of_cuts).map(|(cut, &weight)| Weighted { weight, ..*cut }).collect();
        let mut sum = self.fixed.clone();
        for (cut, share) in cuts.iter().zip(shares(&cuts)).filter(|&(_, share)| share != Interval::ZERO) {
            sum.add_cut(cut.cut, share);
        }
        for ((row, multiplier), &weight) in self.master.rows.iter().zip(self.rows).zip(of_rows) {
            if weight != 0.0 {
                sum.add(&row.body, row.limit, weight, &multiplier.tangent);
            }
        }
        sum
    }

    fn mended(&self, weights: &[f64]) -> Option<f64> {
        let start = self.expansion(weights);
        let is_open = |&j: &usize| self.far_sides(j) != [false; 2] && start.curvature[j].lower <= 0.0;
        let open: Vec<usize> = (0..self.x.len()).filter(is_open).collect();
        if open.is_empty() || open.len() > MOST_MENDED {
            return None;
        }
        // The safe sign of each slope, and how much of it is already safe.
        let signs: Vec<f64> = open
            .iter()
            .map(|&j| self.far_sides(j))
            .map(|[low, high]| f64::from(high) - f64::from(low))
            .collect();
        let slopes: Vec<f64> = open.iter().map(|&j| start.slope[j].middle()).collect();
        let slack: Vec<f64> =
            signs.iter().zip(&slopes).map(|(sign, slope)| (sign * slope).max(0.0)).collect();
        let sizes = open.iter().map(|&j| self.fixed.slope[j].magnitude()).collect();
        let mender = Mender::new(self.items(weights, &open), sizes, &slack)?;

        let with = |nudge: f64, leader: Option<(usize, f64)>| {
            let wanted = |p: usize| signs[p] * (slack[p] + nudge * mender.sizes[p]);
            let mut change: Vec<f64> = (0..open.len()).map(|p| wanted(p) - slopes[p]).collect();
            leader.into_iter().for_each(|(p, slope)| change[p] += slope);
            self.expansion(&self.signed(mender.weights(&change).into_iter()))
        };
        // With no nudge, which a direction along which nothing changes could not take, far sides cost least.
        let best = with(0.0, None).minimum(self.bounds).max(with(NUDGE, None).minimum(self.bounds));
        let is_free = |&p: &usize| {
            let range = self.bounds[open[p]];
            range.lower.is_infinite() && range.upper.is_infinite() && start.slope[open[p]] != Interval::ZERO
        };
        let places: Vec<usize> = (0..open.len()).filter(is_free).collect();
        if best.is_finite() || places.is_empty() {
            return Some(best);
        }
        let free: Vec<usize> = places.iter().map(|&p| open[p]).collect();
        let lead = NUDGE * places.iter().map(|&p| mender.sizes[p]).sum::<f64>();
        let mut parts = places.iter().flat_map(|&p| [(p, 1.0), (p, -1.0)]);
        parts.try_fold(f64::INFINITY, |least, (p, sign)| {
            let part = with(NUDGE, Some((p, sign * lead))).minimum_led_by(open[p], sign, &free, self.bounds);
            part.is_finite().then_some(least.min(part))
        })
    }

    /// Each cut and row, with its gradient along the `open` variables.
    fn items(&self, weights: &[f64], open: &[usize]) -> Vec<Item> {
        let along = |slope: &mut dyn Iterator<Item = (usize, f64)>| -> Vec<(usize, f64)> {
            slope
                .filter(|&(_, a)| a != 0.0)
                .filter_map(|(j, a)| Some((open.binary_search(&j).ok()?, a)))
                .collect()
        };
        let cuts = self
            .cuts
            .iter()
            .map(|cut| (along(&mut cut.cut.slope.iter().map(|&(j, a)| (j, a.middle()))), false, cut.group));
        let rows = self.master.rows.iter().zip(self.rows).map(|(row, multiplier)| {
            if row.body.expression.is_linear() {
                return (along(&mut row.body.expression.linear.iter().copied()), row.is_equation, None);
            }
            let mut alone = Expansion::zero(self.x);
            alone.add(&row.body, row.limit, 1.0, &multiplier.tangent);
            (along(&mut alone.slope.iter().map(|slope| slope.middle()).enumerate()), false, None)
        });
        let item = |((gradient, is_equation, group), &weight)| Item { gradient, weight, is_equation, group };
        cuts.chain(rows).zip(weights).map(item).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::master::problem::propagate::stated_bounds;
    use crate::model::{Constraint, Model, Variable, VariableKind};

    /// min (x − y)² − x − y subject to x² + xy + y² ≤ 3 has the value −2 at (1, 1), with multiplier 1/3.
    #[test]
    fn wrong_multipliers_and_points_never_raise_the_bound() {
        let free = |name: &str| Variable {
            name: name.into(),
            lower: -9.0,
            upper: 9.0,
            kind: VariableKind::Continuous,
        };
        let form = |cross, linear| Expression {
            constant: 0.0,
            linear,
            quadratic: vec![(0, 0, 1.0), (0, 1, cross), (1, 1, 1.0)],
        };
        let model = Model {
            variables: vec![free("x"), free("y")],
            objective: form(-2.0, vec![(0, -1.0), (1, -1.0)]),
            constraints: vec![Constraint {
                name: None,
                body: form(1.0, vec![]),
                lower: f64::NEG_INFINITY,
                upper: 3.0,
            }],
            ..Model::default()
        };
        let bounds = stated_bounds(&model);
        let master = ConvexMaster::new(&model, &bounds).unwrap();
        let exact: Vec<f64> =
            master.rows[0].body.factor.iter().map(|row| row.iter().map(|term| term.1).sum()).collect();
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for digits in (0..16).cycle().take(1600) {
            let size = 0.1_f64.powi(digits);
            let mut near = |value: f64| value + size * random.random_range(-1.0..1.0);
            let multiplier =
                Multiplier { weight: near(1.0 / 3.0), tangent: exact.iter().map(|&u| near(u)).collect() };
            let bound = master.lower_bound(0, &[], &[multiplier], &[near(1.0), near(1.0)], &bounds);
            assert!(bound <= -2.0 && bound >= -2.0 - 1e-8 - 300.0 * size, "{bound} with errors of {size}");
        }
    }
}
