//! One block's answer to one master point: which duals to solve, and under which caps.
//!
//! Default caps start mild and widen only while they hold the cut back. A cap that binds is also the
//! only sign that x̄ may be outside the domain, so that is when the question is asked.

use super::dual::{Aim, Cap, Caps, Ceiling, Dual, Family, Until, Widening};
use super::hull::Location;
use super::proof::Proof;
use super::region::Region;
use super::{CutKind, CutRequest, CutType, Outside, Status};
use crate::numerics::Deadline;

/// Default caps, in spreads of φ over a variable's range: the first, the factor to the next, and the widest.
const MILDEST_CAP: f64 = 4.0;
const CAP_GROWTH: f64 = 8.0;
const WIDEST_CAP: f64 = 2e5;
/// A spike is a difference of large terms, so its cap also answers to the size of the value.
const WIDEST_CURVED_CAP: f64 = 3e4;
/// An interior-point method cannot resolve the tolerance under wider ones.
const WIDEST_CONIC_CAP: f64 = 500.0;
/// The least for the choice of the widest cut, with theta and without.
const WIDENING_CAPS: (f64, f64) = (16.0, 200.0);
/// With theta, caps widen while what they hold back exceeds this share of what the cut gains on theta.
const HELD_BACK: f64 = 0.5;
/// A quadratic feasibility cut has slopes up to 1, and curvatures up to each of these in turn.
const FEASIBILITY_CURVATURES: [f64; 3] = [1.0, 30.0, 1000.0];

/// In the sense of minimising.
pub struct Answer {
    pub status: Status,
    pub proofs: Vec<Proof>,
    pub ceiling: Option<Ceiling>,
    pub capped: bool,
}

impl Answer {
    fn bare(status: Status, proof: Option<Proof>) -> Self {
        Self { status, proofs: proof.into_iter().collect(), ceiling: None, capped: false }
    }

    /// For a region that has no point, or could not be set up.
    pub fn without_points(status: Status) -> Self {
        Self::bare(status, (status == Status::Empty).then(Proof::of_emptiness))
    }
}

struct Separation<'a> {
    request: &'a CutRequest,
    region: &'a mut Region,
    deadline: &'a Deadline,
    location: Option<Location>,
}

/// `request.theta` is in the sense of minimising, and `at` is x̄ among all the model's variables.
pub fn separate(region: &mut Region, request: &CutRequest, at: &[f64], deadline: &Deadline) -> Answer {
    if let Err(verdict) = region.find_first_point(deadline) {
        return match verdict.margin {
            f64::INFINITY => Answer::without_points(Status::Empty),
            _ => Answer::bare(
                if verdict.complete { Status::Stalled } else { Status::TimeLimit },
                verdict.proof,
            ),
        };
    }
    Separation { request, region, deadline, location: None }.answer(at)
}

impl Separation<'_> {
    fn answer(mut self, at: &[f64]) -> Answer {
        let request = self.request;
        let mut width = MILDEST_CAP * self.region.pool.spread();
        let mut dual = self.optimality_dual(width, at);
        let mut until = Until::Plausible;
        let status = loop {
            // With nothing to decide, there is no reason to pause before the proof.
            if request.outside == Outside::Optimality && !self.has_default_caps() {
                until = Until::Proven;
            }
            let status = dual.run(until, self.region, self.deadline);
            self.locate_if_in_doubt(&dual);
            if request.outside == Outside::Feasibility
                && let Some(Location::Outside { proof: Some(proof), status }) = self.location
            {
                return Answer::bare(status, Some(proof));
            }
            if status != Some(Status::TimeLimit) && self.should_widen_caps(&dual, width) {
                width = (width * CAP_GROWTH).max(MILDEST_CAP * self.region.pool.spread());
                dual.set_caps(self.caps(width));
                until = Until::Plausible;
                continue;
            }
            match status {
                Some(status) => break status,
                None => until = Until::Proven,
            }
        };

        if request.kind != CutKind::Affine && matches!(status, Status::Optimal | Status::Violated) {
            let moments = self.region.domain_moments(self.deadline);
            let least = if request.theta.is_some() { WIDENING_CAPS.0 } else { WIDENING_CAPS.1 };
            let width = width.max(least * self.region.pool.spread());
            let (convex, toward) = (request.kind == CutKind::Convex, request.toward.as_deref());
            dual.widen(
                &Widening { convex, toward, moments, caps: self.caps(width) },
                self.region,
                self.deadline,
            );
        }
        self.conclude(dual, status)
    }

    fn optimality_dual(&mut self, width: f64, at: &[f64]) -> Dual {
        let request = self.request;
        let mut family = Family::affine(self.region, CutType::Optimality, &request.x);
        if request.kind == CutKind::Quadratic {
            family = family.with_squares(self.region);
            let point = self.region.point_near(&request.x, self.deadline);
            self.region.learn(point, CutType::Optimality, self.deadline);
        }
        let aim = Aim {
            tolerance: request.tolerance,
            theta: request.theta,
            depth: request.depth,
            epsilon: request.epsilon,
        };
        let mut dual = Dual::new(family, self.caps(width), aim, self.region, self.deadline);
        let within_cap = |proof: &&Proof| {
            proof.expression().linear.iter().all(|&(_, a)| request.max_slope.is_none_or(|cap| a.abs() <= cap))
        };
        self.region.proofs.iter().filter(within_cap).for_each(|proof| dual.recall(proof, at));
        dual
    }

    fn caps(&self, width: f64) -> Caps {
        let cap = |stated: Option<f64>| stated.map_or(Cap::Scaled(width), Cap::Stated);
        Caps { slope: cap(self.request.max_slope), curvature: cap(self.request.max_curvature) }
    }

    fn has_default_caps(&self) -> bool {
        self.request.max_slope.is_none()
            || (self.request.kind == CutKind::Quadratic && self.request.max_curvature.is_none())
    }

    fn should_widen_caps(&self, dual: &Dual, width: f64) -> bool {
        let spread = self.region.pool.spread();
        // Caps chosen before the points showed the spread were too mild by mistake.
        let premature = 2.0 * width < MILDEST_CAP * spread;
        let offset = match &self.location {
            Some(Location::Inside { offset }) => offset,
            // Out there every cap binds, however wide.
            Some(Location::Outside { .. }) => return premature && self.has_default_caps(),
            None => return false,
        };
        let family = dual.family();
        // What a steeper cut gains from x̄ lying a hair outside is not worth having.
        let held_back = |(k, &(mean, cap)): (usize, &(f64, f64))| match offset.get(k) {
            Some(_) if self.request.max_slope.is_some() => 0.0,
            Some(_) if self.request.epsilon > 0.0 => mean * cap,
            Some(offset) => (mean - 2.0 * offset.abs() / family.scales[k]).max(0.0) * cap,
            None if self.request.max_curvature.is_some() => 0.0,
            None => mean * cap,
        };
        let held_back: f64 = dual.ceiling.strain.iter().enumerate().map(held_back).sum();
        let theta = self.request.theta.filter(|_| !premature);
        let gain_on_theta = theta.map_or(0.0, |theta| dual.ceiling.value - theta);
        let matters = (0.2 * dual.aim.exact_gap(dual.ceiling.value)).max(HELD_BACK * gain_on_theta);
        let widest = match self.request.kind {
            _ if self.request.epsilon > 0.0 => WIDEST_CONIC_CAP * spread,
            CutKind::Quadratic => (WIDEST_CURVED_CAP * dual.ceiling.value.abs().max(1.0))
                .clamp(1e3 * spread, WIDEST_CAP * spread),
            _ => WIDEST_CAP * spread,
        };
        held_back > matters && width * CAP_GROWTH <= widest
    }

    /// A support whose mean is x̄ shows that x̄ is inside. Any other leaves the question open.
    fn locate_if_in_doubt(&mut self, dual: &Dual) {
        let family = dual.family();
        let near = self.region.nearness();
        let off = |(k, &(mean, _)): (usize, &(f64, f64))| {
            family.scales.get(k).map_or(mean > 1e-12, |scale| mean * scale > 0.01 * near)
        };
        let matters = self.request.outside != Outside::Optimality || self.has_default_caps();
        if self.location.is_some() || !matters || !dual.ceiling.strain.iter().enumerate().any(off) {
            return;
        }
        let request = self.request;
        let location =
            self.region.locate(&request.x, request.epsilon, request.tolerance, &self.deadline.share(0.6));
        let in_a_hole = matches!(location, Location::Inside { .. })
            && request.kind == CutKind::Quadratic
            && request.epsilon == 0.0;
        self.location = Some(if in_a_hole { self.cut_off_hole().unwrap_or(location) } else { location });
    }

    /// The same dual with q = 0: a curved cut that is positive at x̄, if x̄ is outside the domain itself.
    fn cut_off_hole(&mut self) -> Option<Location> {
        let deadline = &self.deadline.share(0.6);
        let family =
            Family::affine(self.region, CutType::Feasibility, &self.request.x).with_squares(self.region);
        let caps = |curvature: f64| Caps { slope: Cap::Scaled(1.0), curvature: Cap::Scaled(curvature) };
        let aim = Aim { tolerance: 1e-6, theta: Some(2e-6), depth: CutRequest::DEFAULT_DEPTH, epsilon: 0.0 };
        let mut dual = Dual::new(family, caps(1.0), aim, self.region, deadline);
        for curvature in FEASIBILITY_CURVATURES {
            dual.set_caps(caps(curvature));
            let status = match dual.run(Until::Proven, self.region, deadline) {
                Some(Status::Satisfied) | None => continue,
                Some(Status::Optimal | Status::Violated) => Status::Optimal,
                Some(status) => status,
            };
            if status == Status::Optimal {
                let (toward, moments) =
                    (self.request.toward.as_deref(), self.region.domain_moments(deadline));
                dual.widen(
                    &Widening { convex: false, toward, moments, caps: caps(curvature) },
                    self.region,
                    deadline,
                );
            }
            return Some(Location::Outside {
                proof: dual.best.filter(|best| best.value > 0.0).map(|best| best.proof),
                status,
            });
        }
        None
    }

    fn conclude(self, dual: Dual, mut status: Status) -> Answer {
        let Dual { mut ceiling, best, aim, .. } = dual;
        let held_back: f64 = ceiling.strain.iter().map(|(mean, cap)| mean * cap).sum();
        ceiling.support.iter().for_each(|&(index, _)| self.region.pool.touch(index));
        let mut proofs = Vec::new();
        if let Some(best) = best {
            if status == Status::Optimal && ceiling.value - best.value > aim.exact_gap(ceiling.value) {
                status = Status::Violated;
            }
            // Points are feasible to a tolerance only, so the ceiling can be a hair too low.
            ceiling.value = ceiling.value.max(best.value);
            self.region.remember(&best.proof);
            proofs.push(best.proof);
        }
        if let Some(Location::Outside { proof, status: outside }) = self.location
            && self.request.outside != Outside::Optimality
        {
            status = match (status, outside) {
                (Status::TimeLimit, _) | (_, Status::TimeLimit) => Status::TimeLimit,
                (Status::Satisfied, _) if proof.is_some() => Status::Violated,
                (_, Status::Stalled) => Status::Stalled,
                _ => status,
            };
            proofs.splice(0..0, proof);
        }
        Answer {
            status,
            proofs,
            capped: held_back > 0.2 * aim.exact_gap(ceiling.value),
            ceiling: Some(ceiling),
        }
    }
}
