//! The deepest affine feasibility cut: the distance from x̄ to the convex hull of the domain.
//!
//! Over the known points p, min ‖w‖ subject to wᵀ(x̄ − p) ≥ 1 has ‖w‖ = 1/distance, and its multipliers
//! give the nearest point. The test then either proves the plane with that normal, or finds a point beyond it.

use super::proof::Proof;
use super::region::Region;
use super::search::LocalSearch;
use super::{CutType, Status};
use crate::model::Expression;
use crate::numerics::projection::{Constraints, Matrix, Projection};
use crate::numerics::{Deadline, Interval};
use crate::oracle::Goal;

/// A point this near the domain counts as in it, since a master's solver leaves it no nearer. Where a
/// variable's range is below 1, so is the unit.
const NEARNESS: f64 = 1e-6;

pub enum Location {
    /// With how far x̄ lies beyond the hull along each axis, which is within the nearness or ε.
    Inside { offset: Vec<f64> },
    /// `proof` is None if the work stopped before any plane was proven to cut x̄ off.
    Outside { proof: Option<Proof>, status: Status },
}

impl Region {
    /// The length against which distances between first-stage points are judged.
    pub fn unit_length(&self) -> f64 {
        self.axes.iter().filter(|axis| !axis.pinned).map(|axis| axis.reach.width()).fold(1.0, f64::min)
    }

    pub fn nearness(&self) -> f64 {
        NEARNESS * self.unit_length()
    }

    /// The pool must have a point. Within `epsilon` of the hull counts as inside.
    pub fn locate(&mut self, x: &[f64], epsilon: f64, tolerance: f64, deadline: &Deadline) -> Location {
        let inside = epsilon + self.nearness();
        let mut best: Option<(f64, Proof)> = None;
        let mut qp = Projection::default();
        let status = loop {
            let offset = self.offset_from_known_hull(x, &mut qp);
            let distance = offset.iter().map(|d| d * d).sum::<f64>().sqrt();
            let proven = best.as_ref().map_or(f64::NEG_INFINITY, |best| best.0);
            if distance <= inside {
                return Location::Inside { offset };
            }
            let allowed = (tolerance * distance.max(self.unit_length())).min(0.5 * (distance - epsilon));
            if distance - proven <= allowed {
                break Status::Optimal;
            }
            let out_of_time = deadline.passed();
            if out_of_time && best.is_some() {
                break Status::TimeLimit;
            }

            // shape(x') = wᵀ(x' − x̄) with ‖w‖ = 1, so the least of −shape over F is the cut's value at x̄.
            let normal = self.axes.iter().zip(&offset).map(|(axis, d)| (axis.variable, d / distance));
            let constant = -offset.iter().zip(x).map(|(d, x)| d / distance * x).sum::<f64>();
            let shape = Expression { constant, linear: normal.collect(), quadratic: Vec::new() }.normalised();
            let (cut_type, below) = (CutType::Feasibility, distance - 0.2 * allowed);
            let search = LocalSearch::new(cut_type, self.axes.len() + 1, below, 0.02 * allowed);
            let known = self.pool.len();
            let lowest = |region: &Self| {
                region.pool[known..].iter().map(|p| -shape.value(&p.values)).fold(distance, f64::min)
            };
            if self.search_locally(&shape, search, deadline) && lowest(self) < below {
                continue;
            }
            let goal = Goal {
                target: distance - 0.95 * allowed,
                stop_below: distance - 0.6 * allowed,
                ..Goal::gap(0.3 * allowed)
            };
            let verdict = self.test(cut_type, &shape, goal, deadline);
            if verdict.margin > proven {
                best = verdict.proof.map(|proof| (verdict.margin, proof));
            }
            if distance - verdict.margin <= allowed {
                break Status::Optimal;
            }
            if deadline.passed() {
                break Status::TimeLimit;
            }
            if lowest(self) >= below {
                break Status::Stalled;
            }
        };
        Location::Outside { proof: best.filter(|best| best.0 > epsilon).map(|best| best.1), status }
    }

    /// x̄ less the nearest point in the hull of the pool, and of the rays of unbounded variables.
    fn offset_from_known_hull(&mut self, x: &[f64], qp: &mut Projection) -> Vec<f64> {
        let n = x.len();
        let mut rows = Matrix::default();
        rows.reset(0, n);
        let (mut sides, mut lengths) = (Vec::new(), Vec::new());
        for known in self.pool.iter() {
            let row = &mut rows.push_row()[..n];
            row.iter_mut()
                .zip(self.axes.iter().zip(x))
                .for_each(|(d, (axis, x))| *d = x - known.values[axis.variable]);
            let length = row.iter().map(|d| d * d).sum::<f64>().sqrt();
            if length <= 0.01 * self.nearness() {
                return row.to_vec();
            }
            row.iter_mut().for_each(|d| *d /= length);
            lengths.push(length);
        }
        let nearest = lengths.iter().copied().fold(f64::INFINITY, f64::min);
        sides.extend(lengths.iter().map(|length| Interval::new(nearest / length, f64::INFINITY)));
        sides.extend(self.axes.iter().map(|axis| self.oracle.slopes(axis.variable, false)));
        qp.start(&vec![0.0; n]);
        if !qp.solve(&Constraints { rows: &rows, supports: &[], sides: &sides, tolerance: 1e-13 }, 0) {
            return vec![0.0; n];
        }
        qp.multipliers()
            .filter(|&(index, _)| index < lengths.len())
            .for_each(|(index, _)| self.pool.touch(index));
        let squared: f64 = qp.x().iter().map(|w| w * w).sum();
        let slopes = sides[lengths.len()..].iter();
        qp.x().iter().zip(slopes).map(|(&w, slopes)| slopes.clamp(w) * nearest / squared).collect()
    }
}
