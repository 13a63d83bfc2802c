//! The dual restricted to the known points: max ν + weightsᵀa subject to ν + aᵀf(p) ≤ q(p), within the caps.
//!
//! It is a relaxation, so its optimum bounds every true cut from above. That bound is taken from the
//! multipliers μ, which weigh the support: no cut exceeds Σ μ·q(p) + max over the caps of −aᵀΣ μ·f(p).

use super::family::Family;
use crate::cuts::CutType;
use crate::cuts::pool::Pool;
use crate::numerics::interval::power_of_two;
use crate::numerics::projection::{Constraints, Matrix, Projection};
use crate::numerics::simd::{self, Aligned};
use crate::numerics::simplex::{Forms, Outcome, Row, Simplex, Workspace};
use crate::numerics::{Deadline, Interval};

/// Of the linear program, in its own units.
const PRECISION: f64 = 1e-8;

pub struct Restricted {
    pub family: Family,
    pub ranges: Vec<Interval>,
    /// f(p) and q(p) for each point of the pool.
    pub(super) features: Matrix,
    pub(super) costs: Vec<f64>,
    /// The programs work in (q − origin)/unit, which is near 1 where the tolerance is.
    pub(super) origin: f64,
    pub(super) unit: f64,
    /// Columns: a, then ν.
    lp: Simplex,
    forms: Forms,
    rows: Vec<Row>,
    work: Workspace,
    qp: Projection,
}

/// The best cut that the known points allow.
pub struct Optimum {
    pub height: f64,
    pub coefficients: Vec<f64>,
    /// (index in the pool, μ)
    pub support: Vec<(usize, f64)>,
}

/// What a support proves.
#[derive(Clone)]
pub struct Ceiling {
    /// No cut within the caps is higher at x̄.
    pub value: f64,
    pub support: Vec<(usize, f64)>,
    /// For each coefficient held by a cap: how far the support's mean feature is from 0, and the cap.
    pub strain: Vec<(f64, f64)>,
    /// How far below `value` a cut may stay.
    pub allowed: f64,
}

impl Restricted {
    /// The pool must have a point.
    pub fn new(family: Family, ranges: Vec<Interval>, pool: &Pool) -> Self {
        let (origin, unit) = match family.cut_type {
            CutType::Optimality => {
                (pool.lowest_cost(), power_of_two(pool.spread().min(pool.lowest_cost().abs().max(1.0))))
            }
            CutType::Feasibility => (0.0, 1.0),
        };
        let mut features = Matrix::default();
        features.reset(0, family.len());
        let lp = Simplex::new(vec![Interval::ZERO; family.len() + 1]);
        let (forms, work, qp) = Default::default();
        Self {
            family,
            ranges,
            features,
            costs: Vec::new(),
            origin,
            unit,
            lp,
            forms,
            rows: Vec::new(),
            work,
            qp,
        }
    }

    /// Takes in the points that the pool has gained.
    pub fn update(&mut self, pool: &Pool) {
        let n = self.family.len();
        for known in &pool[self.costs.len()..] {
            let features = self.features.push_row();
            self.family.write_features(&known.values, features);
            let cost = if self.family.cut_type == CutType::Optimality { known.cost } else { 0.0 };
            let form = self.forms.add(features[..n].iter().copied().enumerate().chain([(n, 1.0)]));
            let sides = Interval::new(f64::NEG_INFINITY, (cost - self.origin) / self.unit);
            self.rows.push(Row::of(form, sides));
            self.costs.push(cost);
        }
    }

    /// The highest ν that the known points allow with these coefficients.
    pub fn height(&self, coefficients: &[f64]) -> f64 {
        self.heights(coefficients).fold(f64::INFINITY, f64::min)
    }

    /// q(p) − aᵀf(p) for each point.
    pub(super) fn heights(&self, coefficients: &[f64]) -> impl Iterator<Item = f64> {
        let mut padded = Aligned::zeros(coefficients.len());
        padded[..coefficients.len()].copy_from_slice(coefficients);
        self.costs.iter().enumerate().map(move |(p, cost)| cost - simd::dot(self.features.row(p), &padded))
    }

    /// The best cut with ν ≥ `floor`, or None if the points allow none.
    pub fn solve(&mut self, weights: Option<&[f64]>, floor: f64, deadline: &Deadline) -> Option<Optimum> {
        let n = self.family.len();
        let mut bounds: Vec<Interval> = self.ranges.iter().map(|range| range.over(self.unit)).collect();
        let reach: f64 =
            bounds.iter().zip(self.features.row(0)).map(|(range, f)| range.magnitude() * f.abs()).sum();
        bounds.push(Interval::new((floor - self.origin) / self.unit, self.rows[0].sides.upper + reach + 1.0));
        if bounds[n].is_empty() {
            return None;
        }
        self.lp.set_box(&bounds);
        let cost: Vec<f64> =
            (0..n).map(|k| weights.map_or(0.0, |weights| -weights[k])).chain([-1.0]).collect();
        let widest = bounds[..n].iter().fold(1.0, |widest: f64, range| widest.max(range.magnitude()));
        self.lp.set_cost(&cost, 0.0, PRECISION / widest, &self.forms, &mut self.work);

        let (mut stuck, mut rebuilt) = (false, false);
        for round in 0..200 + 20 * n {
            let mut violated = Vec::new();
            self.lp.vertex(&self.forms, &mut self.work).gather(&self.rows, &mut violated);
            if round > 3 && deadline.passed() {
                break;
            }
            if round > 0 && violated.is_empty() {
                // Wide caps magnify a blurred tableau's error in the multipliers, which then prove too little.
                let lost = self.lp.value() - self.lp.proven_bound(&self.forms, &mut self.work);
                if lost <= PRECISION || std::mem::replace(&mut rebuilt, true) {
                    break;
                }
                self.lp.refactor(&self.forms, &mut self.work);
                continue;
            }
            match self.lp.solve(&mut violated, f64::INFINITY, &self.forms, &mut self.work) {
                Outcome::Infeasible => return None,
                Outcome::Stuck if std::mem::replace(&mut stuck, true) => break,
                Outcome::Stuck => self.lp.refactor(&self.forms, &mut self.work),
                _ => self.lp.refresh(&self.forms, &mut self.work),
            }
        }
        let index = |row: &Row| self.rows.partition_point(|known| known.form() < row.form());
        let support = self
            .lp
            .active_rows()
            .filter(|(_, dual)| *dual < 0.0)
            .map(|(row, dual)| (index(row), -dual))
            .collect();
        let coefficients =
            self.ranges.iter().zip(self.lp.x()).map(|(range, a)| range.clamp(a * self.unit)).collect();
        Some(Optimum { height: self.origin + self.lp.x()[n] * self.unit, coefficients, support })
    }

    /// `relief` is the part of the mean features that the penalty ε·‖slope‖ pays for.
    pub fn ceiling(&self, mut support: Vec<(usize, f64)>, relief: &[f64]) -> Ceiling {
        let total: f64 = support.iter().map(|&(_, weight)| weight).sum();
        if total <= 0.0 {
            support = vec![(0, 1.0)];
        } else {
            support.iter_mut().for_each(|(_, weight)| *weight /= total);
        }
        support.sort_by_key(|&(p, _)| p);
        let mut value: f64 = support.iter().map(|&(p, weight)| weight * self.costs[p]).sum();
        let mut strain = vec![(0.0, 0.0); self.ranges.len()];
        for (k, range) in self.ranges.iter().enumerate() {
            let mean = support.iter().map(|&(p, weight)| weight * self.features.row(p)[k]).sum::<f64>();
            let mean = mean - relief.get(k).unwrap_or(&0.0);
            let limit = if mean > 0.0 { range.lower } else { range.upper };
            value -= limit * mean;
            if !self.family.is_ray_limit(k, limit) {
                strain[k] = (mean.abs(), limit.abs());
            }
        }
        Ceiling { value, support, strain, allowed: 0.0 }
    }

    /// Zeroes the coefficients that move the cut by a tiny share of `gap`, and would only trouble a master.
    pub fn drop_negligible(&self, coefficients: &mut [f64], gap: f64) {
        let largest = coefficients.iter().fold(0.0, |largest: f64, a| largest.max(a.abs()));
        let least = (1e-3 * gap / coefficients.len() as f64).min(1e-6 * largest.max(self.unit));
        for (k, (a, range)) in coefficients.iter_mut().zip(&self.ranges).enumerate() {
            if a.abs() * self.features.row(0)[k].abs().max(1.0) < least {
                *a = range.clamp(0.0);
            }
        }
    }

    /// The coefficients nearest to `centre` among those with which the points allow ν = `level`.
    pub fn project(&mut self, centre: &[f64], level: f64, precision: f64) -> Option<Vec<f64>> {
        let rows = self.costs.iter().map(|cost| Interval::new(f64::NEG_INFINITY, cost - level));
        let sides: Vec<Interval> = rows.chain(self.ranges.iter().copied()).collect();
        self.qp.start(centre);
        let constraints =
            Constraints { rows: &self.features, supports: &[], sides: &sides, tolerance: precision };
        let solved = simd::widest(
            #[inline(always)]
            || self.qp.solve(&constraints, 0),
        );
        solved.then(|| self.ranges.iter().zip(self.qp.x()).map(|(range, &a)| range.clamp(a)).collect())
    }
}
