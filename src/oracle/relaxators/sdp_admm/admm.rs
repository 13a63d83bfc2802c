//! min ⟨C, Y⟩ over the rows and Y ⪰ 0, by ADMM: a sweep over the rows, then the projection on the PSD cone.
//!
//! The multipliers y of the rows are never exact, so C − Aᵀy is not quite semidefinite. Cholesky's factor of
//! its shifted matrix gives one more valid row, with which the proof of linear programs does the rest.

use nalgebra::DMatrix;

use super::frame::Frame;
use super::rows::{Name, Row, Rows};
use crate::numerics::Interval;
use crate::numerics::interval::above;
use crate::numerics::lp::{self, Forms, Workspace};
use crate::numerics::simd::Aligned;
use crate::numerics::spectrum::Spectrum;
use crate::numerics::squares::Squares;
use crate::oracle::monitor::Monitor;
use crate::oracle::problem::Objective;

const OVER_RELAXATION: f64 = 1.6;
/// The method is quickest where the penalty is about this times ‖dual matrix‖ / ‖Y‖.
const BALANCE: f64 = 0.3;

/// The state of ADMM, which a node hands down to its children.
#[derive(Clone)]
pub struct Iterate {
    frame: Frame,
    primal: DMatrix<f64>,
    /// The negative of the dual matrix, and the rows' multipliers, both over the penalty.
    dual: DMatrix<f64>,
    multipliers: Vec<(Name, f64)>,
    penalty: f64,
}

pub struct Admm {
    pub frame: Frame,
    rows: Rows,
    /// Symmetric.
    cost: DMatrix<f64>,
    constant: f64,
    penalty: f64,
    /// Semidefinite.
    pub primal: DMatrix<f64>,
    dual: DMatrix<f64>,
    spectrum: Spectrum,
}

impl Iterate {
    pub fn memory(&self) -> usize {
        16 * self.primal.len() + size_of_val(&self.multipliers[..])
    }
}

impl Admm {
    pub fn new(objective: &Objective, frame: Frame, rows: Rows, start: Option<&Iterate>) -> Self {
        let ((entries, rest), order) = (frame.linearise(&objective.expression), frame.order());
        let mut cost = DMatrix::zeros(order, order);
        entries.iter().for_each(|&(entry, a)| cost[entry] = 0.5 * a);
        let cost = &cost + cost.transpose();
        let (constant, penalty) = ((rest + -objective.error).lower, cost.norm() / order as f64 + 1e-100);
        let (primal, dual) = (DMatrix::identity(order, order), DMatrix::zeros(order, order));
        let mut admm =
            Self { frame, rows, cost, constant, penalty, primal, dual, spectrum: Spectrum::default() };
        start.into_iter().for_each(|start| admm.take_over(start));
        admm
    }

    pub fn iterate(&self) -> Iterate {
        let multipliers =
            self.rows.rows.iter().filter(|row| row.multiplier != 0.0).map(|row| (row.name, row.multiplier));
        let (frame, primal, dual) = (self.frame.clone(), self.primal.clone(), self.dual.clone());
        Iterate { frame, primal, dual, multipliers: multipliers.collect(), penalty: self.penalty }
    }

    /// The time of one iteration, as [`Workspace::spent`] counts.
    pub fn work(&self) -> usize {
        500 + 2 * self.primal.len() + self.frame.order().pow(3) / 60 + self.rows.size() / 5
    }

    /// The objective can be no higher in the cube.
    pub fn highest(&self) -> f64 {
        self.constant + 2.0 * self.cost.abs().sum() + 1e-6 * self.constant.abs() + 1e-6
    }

    /// Renews the cuts and iterates. False if the numbers have gone astray.
    pub fn advance(&mut self, iterations: usize, monitor: &Monitor) -> bool {
        self.rows.separate(&self.primal, monitor);
        let order = self.frame.order();
        let (mut pull, mut y) = (DMatrix::zeros(order, order), DMatrix::zeros(order, order));
        self.rows.combine(pull.as_mut_slice());
        let scaled_cost = &self.cost / self.penalty;
        let upper = || (0..order).map(|column| column * order..column * order + column + 1);
        for _ in 0..iterations {
            let (z, u, c) = (self.primal.as_slice(), self.dual.as_mut_slice(), scaled_cost.as_slice());
            let (y, pull) = (y.as_mut_slice(), pull.as_mut_slice());
            upper().flatten().for_each(|k| y[k] = z[k] - u[k] - c[k] + pull[k]);
            self.rows.sweep(y);
            for k in upper().flatten() {
                pull[k] = y[k] - (z[k] - u[k] - c[k]);
                u[k] += z[k] + OVER_RELAXATION * (y[k] - z[k]);
            }
            self.dual.fill_lower_triangle_with_upper_triangle();
            if !self.spectrum.positive_part(&self.dual, &mut self.primal) {
                return false;
            }
            self.dual -= &self.primal;
        }
        let factor = (BALANCE * self.dual.norm() / self.primal.norm()).clamp(0.25, 4.0).sqrt();
        self.penalty *= factor;
        self.dual /= factor;
        self.rows.rows.iter_mut().for_each(|row| row.multiplier /= factor);
        self.penalty.is_normal()
    }

    /// At the semidefinite iterate, which need not meet the rows.
    pub fn value(&self) -> f64 {
        self.constant + self.cost.dot(&self.primal)
    }

    /// What [`Self::proven_bound`] would give, nearly.
    pub fn estimated_bound(&self) -> f64 {
        let side = |row: &Row| (row.sides * row.multiplier).lower;
        let of_rows: f64 = self.rows.rows.iter().map(side).sum();
        self.constant + self.penalty * of_rows + self.frame.order() as f64 * self.slack().1
    }

    pub fn proven_bound(&self, work: &mut Workspace) -> f64 {
        let ((slack, shift), order) = (self.slack(), self.frame.order());
        let left_over = Squares::new(&slack, &vec![shift - 1e-10 * slack.amax(); order]).diagonal;
        let (mut forms, mut cost) = (Forms::default(), Aligned::zeros(order * order));
        let mut square = Vec::new();
        for (a, b) in (0..order).flat_map(|b| (0..=b).map(move |a| (a, b))) {
            let entry = self.frame.entry(a, b);
            cost[entry] = self.cost[entry] * if a == b { 1.0 } else { 2.0 };
            square
                .push((entry, if a == b { above(slack[entry] - left_over[a]) } else { 2.0 * slack[entry] }));
        }
        let mut multipliers = vec![(lp::Row::of(forms.add(square), Interval::new(0.0, f64::INFINITY)), 1.0)];
        for row in self.rows.rows.iter().filter(|row| row.multiplier != 0.0) {
            multipliers.push((
                lp::Row::of(forms.add(self.rows.entries(row)), row.sides),
                self.penalty * row.multiplier,
            ));
        }
        work.proven_bound(
            (&cost, self.constant),
            &vec![Interval::new(-1.0, 1.0); order * order],
            &multipliers,
            &forms,
        )
    }

    /// The branching score of a place: its variance, weighted by its columns in the cost and in the dual matrix.
    pub fn score(&self, place: usize) -> f64 {
        let variance = (self.primal[(place, place)] - self.primal[(0, place)].powi(2)).max(0.0);
        let weight = self.cost.column(place).norm() + self.penalty * self.dual.column(place).norm();
        variance * weight.sqrt()
    }

    /// C − Aᵀy, and its least eigenvalue if that is negative.
    fn slack(&self) -> (DMatrix<f64>, f64) {
        let mut sum = DMatrix::zeros(self.frame.order(), self.frame.order());
        self.rows.combine(sum.as_mut_slice());
        sum.fill_lower_triangle_with_upper_triangle();
        let slack = &self.cost - sum * self.penalty;
        let least = Spectrum::default().least_eigenvalue(&slack).unwrap_or(f64::NEG_INFINITY);
        (slack, least.min(0.0))
    }

    /// The old u is T times the new, so the dual matrix becomes TᵀST.
    fn take_over(&mut self, start: &Iterate) {
        let (old, order) = (&start.frame, self.frame.order());
        let mut change = DMatrix::zeros(old.order(), order);
        change[(0, 0)] = 1.0;
        // Each old place as a new one, with the sign of its u if it is now fixed.
        let mut places = vec![(0, 1.0)];
        for (place, &j) in (1..).zip(&old.variables) {
            let ((_, old_middle, old_radius), (new, middle, radius)) = (old.images[j], self.frame.images[j]);
            change[(place, new)] = radius / old_radius;
            change[(place, 0)] = (middle - old_middle) / old_radius;
            places.push((new, if new == 0 { change[(place, 0)].signum() } else { 1.0 }));
        }
        let from = |place: usize| place.checked_sub(1).map_or(0, |k| old.images[self.frame.variables[k]].0);
        self.primal = DMatrix::from_fn(order, order, |a, b| start.primal[(from(a), from(b))]);
        (self.dual, self.penalty) = (change.transpose() * &start.dual * change, start.penalty);
        for &(name, multiplier) in &start.multipliers {
            let name = match name {
                Name::Diagonal(place) => {
                    Some(Name::Diagonal(places[place].0)).filter(|_| place == 0 || places[place].0 > 0)
                }
                Name::Model(_) => Some(name),
                Name::Triangle(corners) => {
                    let mut corners = corners.map(|(place, sign)| (places[place].0, sign * places[place].1));
                    corners.sort_by_key(|corner| corner.0);
                    (corners[1].0 > 0).then_some(Name::Triangle(corners))
                }
                Name::Product { row, side, place, sign } => {
                    (places[place].0 > 0).then_some(Name::Product { row, side, place: places[place].0, sign })
                }
            };
            name.into_iter().for_each(|name| self.rows.add(name, multiplier));
        }
    }
}
