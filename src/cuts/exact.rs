//! The last step to a cut: the set-copositive dual, under caps that widen while they hold it back.
//!
//! A cap that binds is a sign that x̄ may be outside the domain, so that is when the question is asked.

use super::caps::DefaultCaps;
use super::dual::{Aim, Cap, Caps, Dual, Family, Until, Widening};
use super::hull::Location;
use super::moments::Moments;
use super::proof::Proof;
use super::region::{MOST_DENSE_AXES, Obstacle, Region};
use super::separation::{Answer, Separation};
use super::{CutKind, CutRequest, CutType, Outside, Status};
use crate::model::Expression;
use crate::numerics::Deadline;

/// A quadratic feasibility cut has slopes up to 1, and curvatures up to each of these in turn.
const FEASIBILITY_CURVATURES: [f64; 3] = [1.0, 30.0, 1000.0];
/// The share of the relaxation's gap at x̄ by which a callback's trial falls faster in each binary.
const STEEPENING: f64 = 0.2;

struct Exact<'a> {
    request: &'a CutRequest,
    region: &'a mut Region,
    deadline: &'a Deadline,
    caps: DefaultCaps<'a>,
    location: Option<Location>,
    farkas: Option<Proof>,
}

impl Separation<'_> {
    pub fn by_dual(mut self) -> Answer {
        self.steepen_trial();
        let Self { region, ref request, aim, deadline, at, proof, trial, location, farkas } = self;
        let so_far = |status, last: Option<Proof>| Answer {
            proofs: farkas.iter().cloned().chain(proof.clone().or(last)).collect(),
            ..Answer::bare(status, None)
        };
        if region.axes.len() > MOST_DENSE_AXES {
            region.obstacle = Some(Obstacle::ManyAxes);
            return so_far(if deadline.passed() { Status::TimeLimit } else { Status::Stalled }, None);
        }
        if let Err(verdict) = region.find_first_point(deadline) {
            return match verdict.margin {
                f64::INFINITY => Answer::of_emptiness(),
                _ => {
                    so_far(if verdict.complete { Status::Stalled } else { Status::TimeLimit }, verdict.proof)
                }
            };
        }
        let slopes = trial.iter().flat_map(|trial| {
            let axes = region.axes.iter().zip(&request.x);
            axes.map(|(axis, &x)| trial.coefficient(axis.variable).abs() * axis.scale(x))
        });
        let caps = DefaultCaps::new(request, region, 2.0 * slopes.fold(0.0, f64::max));
        let mut exact = Exact { request, region, deadline, caps, location, farkas };
        let dual = exact.optimality_dual(aim, proof, trial, &at);
        exact.answer(dual)
    }

    /// At a corner of the binaries the mildest exact cut touches φ at many other corners, and each such tie is work for
    /// its proof. A callback wants a cheap cut, so its trial falls a little faster in each binary, as an integer
    /// L-shaped cut does.
    fn steepen_trial(&mut self) {
        let (Some(value), Some(support)) = (self.value(), self.support_at_x()) else { return };
        let Some(trial) = self.trial.as_mut().filter(|_| self.request.is_cheap()) else { return };
        let fall = STEEPENING * (support.ceiling - value).max(0.0);
        for (axis, &x) in self.region.axes.iter().zip(&self.request.x) {
            if axis.is_binary() && x.fract() == 0.0 {
                trial.linear.push((axis.variable, if x == axis.range.lower { -fall } else { fall }));
            }
        }
        *trial = std::mem::take(trial).normalised();
    }
}

impl Exact<'_> {
    fn answer(mut self, mut dual: Dual) -> Answer {
        let request = self.request;
        let mut until = Until::Plausible;
        let status = loop {
            // With nothing to decide, there is no reason to pause before the proof.
            if request.outside == Outside::Optimality && !self.caps.apply() {
                until = Until::Proven;
            }
            let status = dual.run(until, self.region, self.deadline);
            self.locate_if_in_doubt(&dual);
            if request.outside == Outside::Feasibility
                && let Some(Location::Outside { proof: Some(proof), status }) = self.location
            {
                return Answer::bare(status, Some(proof));
            }
            if status != Some(Status::TimeLimit)
                && self.caps.widen(&dual, self.location.as_ref(), self.region)
            {
                dual.set_caps(self.caps.caps());
                until = Until::Plausible;
                continue;
            }
            match status {
                Some(status) => break status,
                None => until = Until::Proven,
            }
        };

        let toward = request.toward.as_deref();
        let moments = match (request.kind, toward) {
            _ if !matches!(status, Status::Optimal | Status::Violated) || request.is_cheap() => None,
            (CutKind::Affine, toward) => toward.map(|toward| Moments::of(&[toward.to_vec()])),
            _ => Some(self.region.domain_moments(self.deadline)),
        };
        if let Some(moments) = moments {
            let caps = self.caps.for_widening(self.region);
            dual.widen(&Widening { kind: request.kind, toward, moments, caps }, self.region, self.deadline);
        }
        self.conclude(dual, status)
    }

    fn optimality_dual(
        &mut self,
        aim: Aim,
        proof: Option<Proof>,
        trial: Option<Expression>,
        at: &[f64],
    ) -> Dual {
        let request = self.request;
        let mut family = Family::affine(self.region, CutType::Optimality, &request.x);
        if request.kind == CutKind::Quadratic {
            family = family.with_squares(self.region, false);
            let point = self.region.point_near(&request.x, self.deadline);
            self.region.learn(point, CutType::Optimality, self.deadline);
        }
        let mut dual = Dual::new(family, self.caps.caps(), aim, self.region, self.deadline);
        // A cut that is already turned `toward` is not given up for one that is a little higher at x̄.
        let remembered = self.region.proofs.iter().filter(|_| request.toward.is_none() || proof.is_none());
        let proofs = remembered.chain(&proof).filter(|proof| request.allows(proof.expression()));
        proofs.for_each(|proof| dual.recall(proof, at));
        trial.iter().for_each(|trial| dual.start_from(trial));
        dual
    }

    /// A support whose mean is x̄ shows that x̄ is inside. Any other leaves the question open.
    fn locate_if_in_doubt(&mut self, dual: &Dual) {
        let family = dual.family();
        let near = self.region.nearness();
        let off = |(k, &(mean, _)): (usize, &(f64, f64))| {
            family.scales.get(k).map_or(mean > 1e-12, |scale| mean * scale > 0.01 * near)
        };
        let matters = self.request.outside != Outside::Optimality || self.caps.apply();
        if self.location.is_some() || !matters || !dual.ceiling.strain.iter().enumerate().any(off) {
            return;
        }
        let request = self.request;
        let location = self.region.locate(request, self.farkas.take(), &self.deadline.share(0.6));
        let in_a_hole = matches!(location, Location::Inside { .. })
            && request.kind == CutKind::Quadratic
            && request.epsilon == 0.0;
        self.location = Some(if in_a_hole { self.cut_off_hole().unwrap_or(location) } else { location });
    }

    /// The same dual with q = 0: a curved cut that is positive at x̄, if x̄ is outside the domain itself.
    fn cut_off_hole(&mut self) -> Option<Location> {
        let deadline = &self.deadline.share(0.6);
        let family = Family::affine(self.region, CutType::Feasibility, &self.request.x)
            .with_squares(self.region, false);
        let caps = |curvature: f64| Caps { slope: Cap::Scaled(1.0), curvature: Cap::Scaled(curvature) };
        let aim = Aim {
            tolerance: 1e-6,
            theta: Some(2e-6),
            depth: CutRequest::DEFAULT_DEPTH,
            epsilon: 0.0,
            noise: 0.0,
        };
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
                    &Widening { kind: CutKind::Quadratic, toward, moments, caps: caps(curvature) },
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
        let capped = self.caps.bind(&dual, self.location.as_ref(), self.region);
        let is_held_back = capped && self.caps.bind_by_default(&dual, self.location.as_ref(), self.region);
        let Dual { mut ceiling, best, aim, .. } = dual;
        ceiling.support.iter().for_each(|&(index, _)| self.region.pool.touch(index));
        let mut proofs = Vec::new();
        if let Some(best) = best {
            // Under theta the default caps stay mild, so a cut that they hold is deep enough, but not the best.
            let gap = aim.exact_gap(ceiling.value);
            let inside = matches!(self.location, Some(Location::Inside { .. }));
            let mild = capped
                && inside
                && self.caps.apply()
                && aim.theta.is_some_and(|theta| {
                    best.value > theta && best.value - theta >= aim.depth * (ceiling.value - theta)
                });
            if status == Status::Optimal && (ceiling.value - best.value > gap || mild) {
                status = Status::Violated;
            }
            // Points are feasible to a tolerance only, so the ceiling can be a hair too low.
            ceiling.value = ceiling.value.max(best.value);
            self.region.remember(&best.proof);
            proofs.push(best.proof);
        }
        // `satisfied` stops a master, so it must speak of all cuts, and not of those within our caps.
        let is_outside = matches!(self.location, Some(Location::Outside { .. }));
        if status == Status::Satisfied && is_held_back && !is_outside {
            (status, self.region.obstacle) = (Status::Stalled, Some(Obstacle::Caps));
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
        Answer { status, proofs, capped, ceiling: Some(ceiling) }
    }
}
