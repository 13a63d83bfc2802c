//! One block's answer to one master point: which duals to solve, and under which caps.
//!
//! A cap that binds is the only sign that x̄ may be outside the domain, so that is when the question is asked.

use super::caps::DefaultCaps;
use super::dual::{Aim, Cap, Caps, Ceiling, Dual, Family, Until, Widening};
use super::hull::Location;
use super::proof::Proof;
use super::region::Region;
use super::relaxed::Relaxed;
use super::{CutKind, CutRequest, CutType, Outside, Status};
use crate::numerics::Deadline;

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

    pub fn of_emptiness() -> Self {
        Self::bare(Status::Empty, Some(Proof::of_emptiness()))
    }
}

struct Separation<'a> {
    request: &'a CutRequest,
    region: &'a mut Region,
    deadline: &'a Deadline,
    caps: DefaultCaps<'a>,
    location: Option<Location>,
}

/// `request.theta` is in the sense of minimising, and `at` is x̄ among all the model's variables.
pub fn separate(region: &mut Region, request: &CutRequest, at: &[f64], deadline: &Deadline) -> Answer {
    let aim = Aim {
        tolerance: request.tolerance,
        theta: request.theta,
        depth: request.depth,
        epsilon: request.epsilon,
    };
    let usable =
        region.proofs.iter().filter(|proof| request.epsilon == 0.0 && request.allows(proof.expression()));
    let known = usable.max_by(|a, b| a.expression().value(at).total_cmp(&b.expression().value(at))).cloned();
    if let Some(answer) =
        known.and_then(|proof| answer_by(&proof, region, request, aim, at, &Deadline::default()))
    {
        return answer;
    }
    let relaxed = region.relaxed_cut(request, deadline);
    let proof = relaxed.as_ref().and_then(|relaxed| relaxed.proof.clone());
    if let Some(answer) =
        proof.as_ref().and_then(|proof| answer_by(proof, region, request, aim, at, deadline))
    {
        region.relaxation_pause = (0, 0);
        return answer;
    }
    if relaxed.is_none()
        && region.suits_walls(request)
        && let Some(answer) = region.answer_outside(request, at, deadline)
    {
        return answer;
    }
    if let Err(verdict) = region.find_first_point(deadline) {
        let status = if verdict.complete { Status::Stalled } else { Status::TimeLimit };
        return match verdict.margin {
            f64::INFINITY => Answer::of_emptiness(),
            _ => Answer::bare(status, proof.or(verdict.proof)),
        };
    }
    let slopes = relaxed.iter().filter(|relaxed| relaxed.leads).flat_map(|relaxed| {
        region
            .axes
            .iter()
            .zip(&request.x)
            .map(|(axis, &x)| relaxed.shape.coefficient(axis.variable).abs() * axis.scale(x))
    });
    let caps = DefaultCaps::new(request, region, 2.0 * slopes.fold(0.0, f64::max));
    Separation { request, region, deadline, caps, location: None }.answer(aim, relaxed, at)
}

/// The answer, if this affine cut and a point at x̄ leave nothing to ask, or the time is up.
fn answer_by(
    proof: &Proof,
    region: &mut Region,
    request: &CutRequest,
    aim: Aim,
    at: &[f64],
    deadline: &Deadline,
) -> Option<Answer> {
    let late = deadline.passed().then_some(Status::TimeLimit);
    let Some(index) = region.cheapest_at(&request.x) else {
        return late.map(|status| Answer::bare(status, Some(proof.clone())));
    };
    let (cost, value) = (region.pool[index].cost, proof.expression().value(at));
    let allowed = aim.allowed_gap(cost, region.spread(&request.x).plausible_drop(cost));
    let is_final =
        |status: &Status| request.kind == CutKind::Affine || *status == Status::Satisfied || late.is_some();
    let status = aim.status(cost, allowed, value).filter(is_final).or(late)?;
    region.pool.touch(index);
    region.remember(proof);
    let ceiling = Ceiling { value: cost.max(value), support: vec![(index, 1.0)], ..Ceiling::default() };
    Some(Answer { ceiling: Some(ceiling), ..Answer::bare(status, Some(proof.clone())) })
}

impl Separation<'_> {
    fn answer(mut self, aim: Aim, relaxed: Option<Relaxed>, at: &[f64]) -> Answer {
        let request = self.request;
        let mut dual = self.optimality_dual(aim, relaxed, at);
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

        if request.kind != CutKind::Affine && matches!(status, Status::Optimal | Status::Violated) {
            let moments = self.region.domain_moments(self.deadline);
            let (convex, toward) = (request.kind == CutKind::Convex, request.toward.as_deref());
            let caps = self.caps.for_widening(self.region);
            dual.widen(&Widening { convex, toward, moments, caps }, self.region, self.deadline);
        }
        self.conclude(dual, status)
    }

    fn optimality_dual(&mut self, aim: Aim, relaxed: Option<Relaxed>, at: &[f64]) -> Dual {
        let request = self.request;
        let mut family = Family::affine(self.region, CutType::Optimality, &request.x);
        if request.kind == CutKind::Quadratic {
            family = family.with_squares(self.region, false);
            let point = self.region.point_near(&request.x, self.deadline);
            self.region.learn(point, CutType::Optimality, self.deadline);
        }
        let mut dual = Dual::new(family, self.caps.caps(), aim, self.region, self.deadline);
        let proofs = self.region.proofs.iter().chain(relaxed.iter().flat_map(|relaxed| &relaxed.proof));
        proofs.filter(|proof| request.allows(proof.expression())).for_each(|proof| dual.recall(proof, at));
        relaxed.iter().filter(|relaxed| relaxed.leads).for_each(|relaxed| dual.start_from(&relaxed.shape));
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
        let family = Family::affine(self.region, CutType::Feasibility, &self.request.x)
            .with_squares(self.region, false);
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
        let capped = self.caps.bind(&dual, self.location.as_ref(), self.region);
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
