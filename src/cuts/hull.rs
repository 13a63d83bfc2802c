//! The deepest affine feasibility cut: the distance from x̄ to the convex hull of the domain.
//!
//! Over the known points p, min ‖w‖ subject to wᵀ(x̄ − p) ≥ 1 has ‖w‖ = 1/distance, and its multipliers
//! give the nearest point. The test then either proves the plane with that normal, or finds a point beyond it.

use super::proof::Proof;
use super::region::Region;
use super::search::LocalSearch;
use super::{CutRequest, CutType, Status};
use crate::model::feasibility::FEASIBLE;
use crate::numerics::lp::{Forms, Lp, Outcome, Row, Workspace};
use crate::numerics::projection::{Constraints, Projection};
use crate::numerics::{Deadline, Interval, Matrix};
use crate::oracle::Goal;

pub enum Location {
    /// With how far x̄ lies beyond the hull along each axis, which is within the nearness or ε.
    Inside { offset: Vec<f64> },
    /// `proof` is None if the work stopped before any plane was proven to cut x̄ off.
    Outside { proof: Option<Proof>, status: Status },
}

impl Region {
    /// The length against which distances between first-stage points are judged.
    pub fn unit_length(&self) -> f64 {
        self.axes.iter().map(|axis| axis.unit()).fold(1.0, f64::min)
    }

    /// A distance that is within the leeway of every axis.
    pub fn nearness(&self) -> f64 {
        FEASIBLE * self.unit_length()
    }

    /// The pool must have a point. Within `epsilon` of the hull counts as inside. `known` has ‖linear‖₂ = 1.
    pub fn locate(&mut self, request: &CutRequest, known: Option<Proof>, deadline: &Deadline) -> Location {
        let CutRequest { ref x, epsilon, tolerance, .. } = *request;
        let inside = epsilon + self.nearness();
        let at = self.with_first_stage(self.middle(), x);
        let mut best = known.map(|cut| (cut.expression().value(&at), cut));
        let mut qp = Projection::default();
        let status = loop {
            let (offset, nearest) = self.offset_from_known_hull(x, &mut qp, deadline);
            let done = if nearest { Status::Optimal } else { Status::Stalled };
            let distance = offset.iter().map(|d| d * d).sum::<f64>().sqrt();
            let proven = best.as_ref().map_or(f64::NEG_INFINITY, |best| best.0);
            let leeways = self.axes.iter().zip(x).map(|(axis, &x)| axis.leeway(x));
            if distance <= inside || offset.iter().zip(leeways).all(|(d, leeway)| d.abs() <= leeway) {
                return Location::Inside { offset };
            }
            let allowed = (tolerance * distance.max(self.unit_length())).min(0.5 * (distance - epsilon));
            if distance - proven <= allowed {
                break done;
            }
            let out_of_time = deadline.passed();
            if out_of_time && best.is_some() {
                break Status::TimeLimit;
            }

            // shape(x') = wᵀ(x' − x̄) with ‖w‖ = 1, so the least of −shape over F is the cut's value at x̄.
            let shape = self.through(x, &offset.iter().map(|d| d / distance).collect::<Vec<_>>());
            let (cut_type, below) = (CutType::Feasibility, distance - 0.2 * allowed);
            let search = LocalSearch::new(cut_type, self.axes.len() + 1, below, 0.02 * allowed);
            let (known, known_rays) = (self.pool.len(), self.rays.len());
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
            let verdict = self.test_about(x, cut_type, &shape, goal, deadline);
            if verdict.margin > proven {
                best = verdict.proof.map(|proof| (verdict.margin, proof));
            }
            if distance - verdict.margin <= allowed {
                break done;
            }
            if deadline.passed() {
                break Status::TimeLimit;
            }
            if lowest(self) >= below && (self.rays.len() == known_rays || known_rays > 100 + 20 * x.len()) {
                break Status::Stalled;
            }
        };
        Location::Outside { proof: best.filter(|best| best.0 > epsilon).map(|best| best.1), status }
    }

    /// x̄ less the nearest point in the hull of the pool, and of the rays. Returns also whether it is the
    /// nearest, and not just the normal of some plane that parts them, times its distance.
    fn offset_from_known_hull(
        &mut self,
        x: &[f64],
        qp: &mut Projection,
        deadline: &Deadline,
    ) -> (Vec<f64>, bool) {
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
                return (row.to_vec(), true);
            }
            row.iter_mut().for_each(|d| *d /= length);
            lengths.push(length);
        }
        let nearest = lengths.iter().copied().fold(f64::INFINITY, f64::min);
        sides.extend(lengths.iter().map(|length| Interval::new(nearest / length, f64::INFINITY)));
        for ray in &self.rays {
            let length = ray.direction.iter().map(|d| d * d).sum::<f64>().sqrt();
            rows.push_row().iter_mut().zip(&ray.direction).for_each(|(entry, d)| *entry = -d / length);
            sides.push(Interval::new(0.0, f64::INFINITY));
        }
        sides.extend(self.axes.iter().map(|axis| axis.slopes(false)));
        qp.start(&vec![0.0; n]);
        // The projection fails if x̄ is inside, but also for rounding, so a linear program has the last word.
        if !qp.solve(&Constraints { rows: &rows, sides: &sides, tolerance: 1e-13 }) {
            return (parting_plane(&rows, &sides, n, deadline).iter().map(|d| d * nearest).collect(), false);
        }
        qp.multipliers()
            .filter(|&(index, _)| index < lengths.len())
            .for_each(|(index, _)| self.pool.touch(index));
        let squared: f64 = qp.x().iter().map(|w| w * w).sum();
        let slopes = sides[sides.len() - n..].iter();
        (qp.x().iter().zip(slopes).map(|(&w, slopes)| slopes.clamp(w) * nearest / squared).collect(), true)
    }
}

/// t·w/‖w‖² for the largest t with rows·w ≥ t·sides and ‖w‖∞ ≤ 1. The last `n` sides are those of w.
fn parting_plane(rows: &Matrix, sides: &[Interval], n: usize, deadline: &Deadline) -> Vec<f64> {
    let (sides, slopes) = sides.split_at(sides.len() - n);
    let (mut forms, mut work) = (Forms::default(), Workspace::default());
    let row = |(i, sides): (usize, &Interval)| {
        let form = forms.add(rows.row(i)[..n].iter().copied().enumerate().chain([(n, -sides.lower)]));
        Row::of(form, Interval::new(0.0, f64::INFINITY))
    };
    let rows: Vec<Row> = sides.iter().enumerate().map(row).collect();
    let bounds = slopes.iter().map(|slopes| slopes.intersect(Interval::new(-1.0, 1.0)));
    let mut lp = Lp::dense(bounds.chain([Interval::new(0.0, n as f64)]).collect());
    lp.set_cost(&[vec![0.0; n], vec![-1.0]].concat(), 0.0, 1e-10, &forms, &mut work);
    for _ in (0..200 + 20 * n).take_while(|&round| round < 10 || !deadline.passed()) {
        let mut violated = Vec::new();
        lp.vertex(&forms, &mut work).gather(&rows, &mut violated);
        if violated.is_empty() || lp.solve(&mut violated, -1e-12, &forms, &mut work) == Outcome::Cutoff {
            break;
        }
    }
    let (w, t) = (&lp.x()[..n], if lp.x()[n] > 1e-9 { lp.x()[n] } else { 0.0 });
    let squared = w.iter().map(|w| w * w).sum::<f64>() + f64::MIN_POSITIVE;
    w.iter().map(|w| w * t / squared).collect()
}
