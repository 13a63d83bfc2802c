//! The dual restricted to the known points: max ν + weightsᵀa subject to ν + aᵀf(p) ≤ q(p), within the caps.
//!
//! It is a relaxation, so its optimum bounds every true cut from above. That bound is taken from the
//! multipliers μ, which weigh the support: no cut exceeds Σ μ·q(p) + max over the caps of −aᵀΣ μ·f(p).
//! A ray of F is a row without ν.

use super::family::{Cap, Caps, Family};
use crate::cuts::CutType;
use crate::cuts::region::Region;
use crate::numerics::interval::power_of_two;
use crate::numerics::lp::{Candidate, Forms, Lp, Outcome, Row, Workspace};
use crate::numerics::projection::{Constraints, Projection};
use crate::numerics::simd::{self, Aligned, smaller};
use crate::numerics::{Deadline, Interval, Matrix};

/// Of the linear program, in its own units.
const PRECISION: f64 = 1e-8;
/// A cut keeps this share of its terms below a point that is this many scales away, for rounding to spend.
const FAR_POINT: (f64, f64) = (1e-12, 1e3);

pub struct Restricted {
    pub family: Family,
    pub ranges: Vec<Interval>,
    /// For each row, its point's index in the pool, or None for a ray.
    pub(super) sources: Vec<Option<usize>>,
    /// How many points and rays have rows.
    known: (usize, usize),
    /// f(p) and q(p) for each row.
    pub(super) features: Matrix,
    pub(super) costs: Vec<f64>,
    /// The features again, each over all rows.
    columns: Vec<Aligned>,
    /// The programs work in (q − origin)/unit, which is near 1 where the tolerance is.
    pub(super) origin: f64,
    pub(super) unit: f64,
    /// Columns: a, then ν.
    lp: Lp,
    forms: Forms,
    rows: Vec<Row>,
    work: Workspace,
    qp: Projection,
}

/// The best cut that the known points allow.
pub struct Optimum {
    pub height: f64,
    pub coefficients: Vec<f64>,
    /// (row, μ)
    pub support: Vec<(usize, f64)>,
}

/// What a support proves.
#[derive(Clone, Default)]
pub struct Ceiling {
    /// No cut within the caps is higher at x̄.
    pub value: f64,
    /// (index in the pool, μ), and the same by rows, rays among them.
    pub support: Vec<(usize, f64)>,
    pub rows: Vec<(usize, f64)>,
    /// For each coefficient held by a cap: how far the support's mean feature is from 0, and the cap.
    pub strain: Vec<(f64, f64)>,
    /// How far below `value` a cut may stay.
    pub allowed: f64,
}

impl Restricted {
    /// The pool must have a point.
    pub fn new(family: Family, ranges: Vec<Interval>, region: &Region) -> Self {
        let (origin, unit) = match family.cut_type {
            CutType::Optimality => {
                let spread = region.spread(&family.x);
                (spread.lowest, power_of_two(spread.size.min(spread.lowest.abs().max(1.0))))
            }
            CutType::Feasibility => (0.0, 1.0),
        };
        let mut features = Matrix::default();
        features.reset(0, family.len());
        let lp = Lp::dense(vec![Interval::ZERO; family.len() + 1]);
        let (forms, work, qp) = Default::default();
        Self {
            columns: vec![Aligned::default(); family.len()],
            family,
            ranges,
            sources: Vec::new(),
            known: (0, 0),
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

    /// Takes in the points and the rays that the region has gained.
    pub fn update(&mut self, region: &Region) {
        for (index, known) in region.pool.iter().enumerate().skip(self.known.0) {
            let features = self.features.push_row();
            self.family.write_features(&known.values, features);
            let cost = if self.family.cut_type == CutType::Optimality { known.cost } else { 0.0 };
            let distance =
                features[..self.family.dimension()].iter().fold(0.0, |far: f64, f| far.max(f.abs()));
            let margin =
                if distance > FAR_POINT.1 { FAR_POINT.0 * cost.abs().max(distance * self.unit) } else { 0.0 };
            self.add_row(Some(index), cost - margin);
        }
        for ray in &region.rays[self.known.1..] {
            let cost = self.family.write_ray_features(ray, self.features.push_row());
            self.add_row(None, cost);
        }
        self.known = (region.pool.len(), region.rays.len());
    }

    /// For the features that were last written.
    fn add_row(&mut self, source: Option<usize>, cost: f64) {
        let (n, height) = (self.family.len(), f64::from(source.is_some()));
        let features = self.features.row(self.costs.len())[..n].iter().copied();
        for (column, feature) in self.columns.iter_mut().zip(features.clone()) {
            column.resize(self.costs.len() + 1);
            column[self.costs.len()] = feature;
        }
        let form = self.forms.add(features.enumerate().chain([(n, height)]));
        self.rows
            .push(Row::of(form, Interval::new(f64::NEG_INFINITY, (cost - height * self.origin) / self.unit)));
        self.sources.push(source);
        self.costs.push(cost);
    }

    /// The highest ν that the known points allow with these coefficients, less their rise above any ray.
    pub fn height(&self, coefficients: &[f64]) -> f64 {
        let (mut of_points, mut of_rays) = (f64::INFINITY, 0.0);
        for (&room, source) in self.rooms(coefficients).iter().zip(&self.sources) {
            match source {
                Some(_) => of_points = smaller(room, of_points),
                None => of_rays = smaller(room, of_rays),
            }
        }
        of_points + of_rays
    }

    /// q(p) − aᵀf(p) for each row, and then padding.
    pub(super) fn rooms(&self, coefficients: &[f64]) -> Aligned {
        let mut rooms = Aligned::zeros(self.costs.len());
        rooms[..self.costs.len()].copy_from_slice(&self.costs);
        simd::widest(
            #[inline(always)]
            || {
                for (a, column) in coefficients.iter().zip(&self.columns) {
                    simd::add_multiple(&mut rooms, -a, column);
                }
            },
        );
        rooms
    }

    /// The rows that the program's solution violates. Most are too far above it to be worth its exact test.
    fn violated_rows(&mut self) -> Vec<Candidate> {
        let x: Vec<f64> = self.lp.x().iter().map(|x| x * self.unit).collect();
        let (rooms, height) = (self.rooms(&x), self.origin + x[self.family.len()]);
        let margin = PRECISION * (self.unit + self.origin.abs() + height.abs());
        let vertex = self.lp.vertex(&self.forms, &mut self.work);
        let near = |&p: &usize| self.sources[p].is_none() || rooms[p] < height + margin;
        (0..self.rows.len()).filter(near).filter_map(|p| vertex.candidate(&self.rows[p])).collect()
    }

    /// Widens the ranges that the rays bear on, for a slope that a ray demands overrides the cap.
    /// Returns whether that can go on.
    pub fn make_room_for_rays(&mut self) -> bool {
        let allowed =
            self.family.ranges(Caps { slope: Cap::Scaled(f64::MAX), curvature: Cap::Stated(1e100) });
        let mut widened = false;
        for p in (0..self.costs.len()).filter(|&p| self.sources[p].is_none()) {
            let features = &self.features.row(p)[..self.ranges.len()];
            let needed = self.costs[p].abs() / features.iter().map(|f| f.abs()).sum::<f64>();
            for ((range, allowed), _) in
                self.ranges.iter_mut().zip(&allowed).zip(features).filter(|(_, f)| **f != 0.0)
            {
                let cap = if range.magnitude() < needed { needed } else { 1.5 * range.magnitude() };
                widened |= cap > range.magnitude() && cap < 1e6 * needed;
                *range = range.hull(Interval::new(allowed.clamp(-cap), allowed.clamp(cap)));
            }
        }
        widened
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
            let mut violated = self.violated_rows();
            if round > 3 && deadline.passed() {
                break;
            }
            if round > 0 && violated.is_empty() {
                // Wide caps magnify a blurred tableau's error in the multipliers, which then prove too little.
                if self.duality_gap() <= PRECISION || std::mem::replace(&mut rebuilt, true) {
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
        let mut support = Vec::new();
        self.lp.for_each_active_row(|row, dual| support.extend((dual < 0.0).then(|| (index(row), -dual))));
        let coefficients =
            self.ranges.iter().zip(self.lp.x()).map(|(range, a)| range.clamp(a * self.unit)).collect();
        Some(Optimum { height: self.origin + self.lp.x()[n] * self.unit, coefficients, support })
    }

    /// What the reduced costs lose over the caps.
    fn duality_gap(&self) -> f64 {
        let mut reduced = self.lp.cost().to_vec();
        self.lp.for_each_active_row(|row, y| row.for_each(&self.forms, |k, a| reduced[k] -= y * a));
        let columns = reduced.iter().zip(self.lp.x()).zip(self.lp.bounds());
        columns.map(|((&r, x), range)| r * (x - if r > 0.0 { range.lower } else { range.upper })).sum()
    }

    /// `relief` is the part of the mean features that the penalty ε·‖slope‖ pays for.
    pub fn ceiling(&self, mut support: Vec<(usize, f64)>, relief: &[f64]) -> Ceiling {
        let total: f64 =
            support.iter().filter(|&&(p, _)| self.sources[p].is_some()).map(|&(_, weight)| weight).sum();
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
        let points = support.iter().filter_map(|&(p, weight)| Some((self.sources[p]?, weight))).collect();
        Ceiling { value, support: points, rows: support, strain, allowed: 0.0 }
    }

    /// Zeroes the coefficients that move the cut by a tiny share of `gap`, and would only trouble a master.
    pub fn drop_negligible(&self, coefficients: &mut [f64], gap: f64) {
        let largest = coefficients.iter().fold(0.0, |largest: f64, a| largest.max(a.abs()));
        let least = (1e-3 * gap / coefficients.len() as f64).min(1e-6 * largest.max(self.unit));
        for (k, (a, range)) in coefficients.iter_mut().zip(&self.ranges).enumerate() {
            if a.abs() < least
                && (0..self.costs.len()).all(|p| (*a * self.features.row(p)[k]).abs() < 16.0 * least)
            {
                *a = range.clamp(0.0);
            }
        }
    }

    /// The coefficients nearest to `centre` among those with which the points allow ν = `level`.
    pub fn project(&mut self, centre: &[f64], level: f64, precision: f64) -> Option<Vec<f64>> {
        let rows = self.costs.iter().zip(&self.sources);
        let rows =
            rows.map(|(cost, source)| Interval::new(f64::NEG_INFINITY, cost - source.map_or(0.0, |_| level)));
        let sides: Vec<Interval> = rows.chain(self.ranges.iter().copied()).collect();
        self.qp.start(centre);
        let constraints = Constraints { rows: &self.features, sides: &sides, tolerance: precision };
        let solved = simd::widest(
            #[inline(always)]
            || self.qp.solve(&constraints),
        );
        solved.then(|| self.ranges.iter().zip(self.qp.x()).map(|(range, &a)| range.clamp(a)).collect())
    }
}
