//! The first step to every cut: the relaxation, solved with x held at x̄. Its multipliers prove the classical
//! Benders cut. On a convex block that is the answer, and on any other the dual's first trial.

use std::sync::Arc;

use super::caps::MILDEST;
use super::curvature::{self, Curvature};
use super::hull::Location;
use super::outside::{Nearest, distance, slope_norm};
use super::proof::Proof;
use super::region::{Effort, MOST_DENSE_AXES};
use super::separation::{Answer, Separation, Support};
use super::{CutKind, Outside, Status};
use crate::model::Expression;
use crate::model::written::NOISE;
use crate::numerics::interval::power_of_two;
use crate::oracle::FixedSolve;

/// The share of the time that may go to projecting x̄. The rest is for the dual.
const TIME_TO_PROJECT: f64 = 0.6;
/// The shares of the way from x̄ to a core point at which a Pareto-optimal cut is looked for.
const STEPS_TO_CORE: [f64; 6] = [1.0, 1.0 / 16.0, 1.0 / 256.0, 1.0 / 4096.0, 1e-5, 1e-7];
/// A callback's cut gets one try, so its step is short.
const STEP_FOR_CALLBACK: f64 = 1e-5;
/// The share of the allowed gap that is traded for height at a core point.
const TRADED: f64 = 0.4;
/// Up to this many variables, the dual finds a wider curved cut than the algebra does, and at little cost.
const FEW_VARIABLES: usize = 32;

impl Separation<'_> {
    /// None if the dual must go on. It then has the cut, the trial and the location that were found.
    pub fn by_relaxation(&mut self, efforts: &[Effort]) -> Option<Answer> {
        let share = if self.curvature().is_some() { curvature::PRECISION } else { 1.0 };
        let (tolerance, deadline) = (share * self.request.tolerance, self.deadline);
        for &effort in efforts {
            let (solve, has_moved) = self.region.solve_near(&self.request.x, tolerance, effort, deadline);
            let answer = match solve {
                FixedSolve::Solved { .. } => self.inside(solve, has_moved),
                FixedSolve::Infeasible(_) => {
                    return self.region.farkas_cut(&solve).and_then(|cut| self.outside(cut));
                }
                FixedSolve::Unknown => return None,
            };
            if answer.is_some() {
                self.region.relaxation_pause = (0, 0);
                return answer;
            }
        }
        None
    }

    /// `has_moved` says that x̄ itself is outside the domain, but within the leeway.
    fn inside(&mut self, solve: FixedSolve, has_moved: bool) -> Option<Answer> {
        let proof = Proof::of_fixed_solve(&solve);
        let FixedSolve::Solved { shape, point, .. } = solve else { return None };
        let index = point.and_then(|point| self.region.learn_solution(point));
        if let Some(index) = index.filter(|_| has_moved) {
            self.move_to(self.region.first_stage_of(index));
        }
        let is_convex = self.region.is_convex();
        if !self.request.allows(&shape) {
            return self.within_cap(self.request.max_slope?, None);
        }
        // At the end of a range every steeper slope does as well, and a master is better off with a mild one.
        let inward = self.inward_of_steep_slopes(&shape);
        if inward.is_some() && !is_convex {
            return None;
        }
        self.trial = self.region.relaxation_leads().then_some(shape);
        self.consider(proof?);
        let mut support = self.support_at_x();
        if self.request.epsilon > 0.0 && is_convex && self.status(support).is_none() {
            support = self.lowest_in_ball().or(support);
        }
        // Where φ is at its floor, large costs can round the relaxation's cut below the tolerance.
        if support.is_some() && self.status(support).is_none() {
            self.region.floor().into_iter().for_each(|floor| self.consider(floor));
            self.aim.noise = self.region.noise_in_value();
        }
        let toward = self.request.toward.clone().filter(|_| self.request.kind == CutKind::Affine);
        if let Some(core) = toward.or(inward).filter(|_| self.request.epsilon == 0.0) {
            self.turn_toward(&core, &STEPS_TO_CORE, support);
        } else if let Some(core) = self.core_for_callback(support) {
            self.turn_toward(&core, &[STEP_FOR_CALLBACK], support);
        }
        self.settled(support).or_else(|| self.curved(support?))
    }

    /// What the algebra gives, if this call can use it.
    fn curvature(&mut self) -> Option<Arc<Curvature>> {
        let (request, region) = (&self.request, &mut *self.region);
        let is_curved = request.kind != CutKind::Affine && !request.is_cheap() && request.epsilon == 0.0;
        (is_curved && self.at.len() > FEW_VARIABLES).then_some(())?;
        if region.curvature.is_none() {
            region.curvature = Some(Curvature::of(region).map(Arc::new));
        }
        region.curvature.clone().flatten()
    }

    /// The answer with a curved cut, if the affine one is high enough and the algebra can bend it.
    fn curved(&mut self, support: Support) -> Option<Answer> {
        let curvature = self.status(Some(support)).and_then(|_| self.curvature())?;
        let affine = (self.proof.as_ref()?.expression(), support.index);
        let limits = (self.allowed_gap(support.ceiling), self.request.max_curvature);
        let curved = self.region.curved_cut(&curvature, affine, limits, self.deadline)?;
        let affine = self.proof.replace(curved)?;
        self.region.remember(&affine);
        match self.status(Some(support)) {
            Some(status) => self.answer_with(status, Some(support)),
            None => self.proof.replace(affine).and(None),
        }
    }

    /// The point that is x̄ but for the variables at an end with a steep slope, which are at their middles.
    fn inward_of_steep_slopes(&self, shape: &Expression) -> Option<Vec<f64>> {
        let (region, request) = (&*self.region, &self.request);
        if request.theta.is_none() || request.is_cheap() || region.is_large() {
            return None;
        }
        let (mild, nearness) = (MILDEST * region.spread(&request.x).size, region.nearness());
        let inward = region.axes.iter().zip(&request.x).map(|(axis, &x)| {
            let at_an_end = (x - axis.range.lower).min(axis.range.upper - x) <= nearness;
            let is_steep = at_an_end && shape.coefficient(axis.variable).abs() * axis.scale(x) > mild;
            if is_steep { axis.reach.middle() } else { x }
        });
        Some(inward.collect()).filter(|inward| *inward != request.x)
    }

    /// With `depth: 0`, x̄ is a master's whole point, where the multipliers of its closed binaries are far from unique.
    /// One more solve, a step towards the middle of the binaries, picks those that spare the master most nodes.
    fn core_for_callback(&self, support: Option<Support>) -> Option<Vec<f64>> {
        let request = &self.request;
        let is_wanted = request.is_cheap() && !request.relax && request.epsilon == 0.0;
        (is_wanted && self.status(support) != Some(Status::Satisfied)).then_some(())?;
        let axes = self.region.axes.iter().zip(&request.x);
        let core = axes.map(|(axis, &x)| if axis.is_binary() { axis.range.middle() } else { x });
        Some(core.collect()).filter(|core| *core != request.x)
    }

    /// Magnanti and Wong's choice. A cut that is best a step from x̄ towards `core`, and still high enough at x̄, is
    /// the highest at `core` of all that are so high.
    fn turn_toward(&mut self, core: &[f64], steps: &[f64], support: Option<Support>) {
        let Some(value) = self.value() else { return };
        let ceiling = support.map_or(value, |support| support.ceiling);
        let deadline = self.deadline;
        for step in steps.iter().take_while(|_| !deadline.passed()) {
            let x: Vec<f64> =
                self.request.x.iter().zip(core).map(|(x, core)| x + step * (core - x)).collect();
            let solve = self.region.solve_at(&x, 0.1 * self.request.tolerance, Effort::OneSolve, deadline);
            let proof = Proof::of_fixed_solve(&solve).filter(|_| matches!(solve, FixedSolve::Solved { .. }));
            solve.into_point().into_iter().for_each(|point| _ = self.region.learn_solution(point));
            let gap =
                if self.request.is_cheap() { self.aim.exact_gap(ceiling) } else { self.allowed_gap(ceiling) };
            let floor = value.min(ceiling - TRADED * gap);
            let serves =
                |proof: &Proof| self.height(proof) >= floor && self.request.allows(proof.expression());
            if let Some(proof) = proof.filter(serves) {
                self.proof = Some(proof);
                return;
            }
        }
    }

    /// With `epsilon`, the best cut touches φ where that is lowest within ε of x̄: against the slope, but for kinks.
    fn lowest_in_ball(&mut self) -> Option<Support> {
        let (cut, region) = (self.proof.as_ref()?.expression(), &*self.region);
        let step = self.request.epsilon / slope_norm(cut).max(f64::MIN_POSITIVE) * (1.0 - 1e-9);
        let moved = region.axes.iter().zip(&self.request.x);
        let x: Vec<f64> =
            moved.map(|(axis, x)| axis.range.clamp(x - step * cut.coefficient(axis.variable))).collect();
        let solve = self.region.solve_at(&x, self.request.tolerance, Effort::OneSolve, self.deadline);
        let proof = Proof::of_fixed_solve(&solve);
        let FixedSolve::Solved { point, .. } = solve else { return None };
        proof.into_iter().for_each(|proof| self.consider(proof));
        let index = self.region.learn_solution(point?)?;
        Some(Support { index, ceiling: self.region.pool[index].cost, capped: false })
    }

    /// `farkas` is the relaxation's proof that x̄ is outside.
    fn outside(&mut self, farkas: Proof) -> Option<Answer> {
        if farkas.expression().is_constant() {
            return Some(Answer::of_emptiness());
        }
        let (outside, epsilon) = (self.request.outside, self.request.epsilon);
        if let Some(cap) = self.request.max_slope.filter(|_| outside == Outside::Optimality) {
            return self.within_cap(cap, None);
        }
        let is_enough = self.request.is_cheap() || self.region.axes.len() > MOST_DENSE_AXES;
        if is_enough && outside != Outside::Optimality && farkas.expression().value(&self.at) > epsilon {
            let status = if self.request.relax { Status::Relaxed } else { Status::Violated };
            return Some(Answer::bare(status, Some(farkas)));
        }
        if !(self.request.relax || self.region.relaxation_leads()) || self.region.axes.len() > MOST_DENSE_AXES
        {
            return None;
        }

        let (x, tolerance) = (&self.request.x, self.request.tolerance);
        let Nearest { cut, solve } =
            self.region.project_onto_relaxation(x, farkas, tolerance, &self.deadline.share(TIME_TO_PROJECT));
        let depth = cut.expression().value(&self.at);
        let touching = Proof::of_fixed_solve(&solve);
        let nearest = solve.into_point().and_then(|point| self.region.learn_solution(point));
        let reached = nearest.map_or(f64::INFINITY, |index| distance(x, &self.region.first_stage_of(index)));
        if depth <= epsilon {
            return None;
        }
        let leeway =
            distance(x, &self.region.leeway_box(x, 0.01).iter().map(|r| r.upper).collect::<Vec<_>>());
        if reached - depth > (tolerance * depth.max(self.region.unit_length())).max(leeway)
            && !self.request.relax
        {
            self.farkas = Some(cut);
            return None;
        }
        self.location = Some(Location::Outside { proof: Some(cut.clone()), status: Status::Optimal });
        let status = if self.request.relax { Status::Relaxed } else { Status::Optimal };
        match (outside, self.request.max_slope) {
            (Outside::Feasibility, _) => Some(Answer::bare(status, Some(cut))),
            _ if !self.region.is_convex() && !self.request.relax => None,
            (Outside::Both, Some(cap)) => self.within_cap(cap, Some(cut)),
            // The feasibility cut keeps the master away, so the other need be no steeper than φ is.
            (Outside::Both, None) => {
                Some(Answer { status, proofs: vec![cut, touching?], ceiling: None, capped: true })
            }
            (Outside::Optimality, _) => self.within_cap(self.cap_outside(&touching?, depth), None),
        }
    }

    /// A cap under which the best cut at x̄ is steeper than the one that touches φ at the nearest point, `depth`
    /// away, and beats theta. It is a power of 16, so that later points mostly get the same.
    fn cap_outside(&self, touching: &Proof, depth: f64) -> f64 {
        let cut = touching.expression();
        // Where φ is flat at the nearest point, its costs say what is steep.
        let slopes = if cut.is_constant() { &self.region.cost.linear } else { &cut.linear };
        let steepest = slopes.iter().fold(0.0, |steepest: f64, (_, slope)| steepest.max(slope.abs()));
        let shortfall = self.request.theta.map_or(0.0, |theta| (theta - cut.value(&self.at)).max(0.0));
        let rise = shortfall + self.aim.exact_gap(cut.value(&self.at) + shortfall);
        power_of_two((MILDEST * steepest + 2.0 * rise / depth).powf(0.25) * 1.5).powi(4)
    }

    /// The answer with the best cut whose slopes are within `cap`, after a feasibility cut if there is one.
    fn within_cap(&mut self, cap: f64, feasibility: Option<Proof>) -> Option<Answer> {
        let request = &self.request;
        if !(request.relax || (self.region.is_convex() && request.epsilon == 0.0)) {
            return None;
        }
        let (proof, point) = self.region.solve_elastic(&request.x, cap, request.tolerance, self.deadline)?;
        let support = point.and_then(|point| self.region.learn_solution(point)).map(|index| {
            let moves = self.region.first_stage_of(index).into_iter().zip(&request.x);
            let paid = cap * moves.map(|(moved, x)| (moved - x).abs()).sum::<f64>();
            Support { index, ceiling: self.region.pool[index].cost + paid, capped: true }
        });
        // A downward curve can rise further above a point that is not at x̄.
        let support = support.filter(|_| request.kind != CutKind::Quadratic);
        self.proof = Some(proof).filter(|proof| request.allows(proof.expression()));
        self.aim.noise = self.region.noise_in_value()
            + 4.0 * NOISE * cap * self.request.x.iter().map(|x| x.abs()).sum::<f64>();
        let mut answer = self.settled(support)?;
        if answer.status == Status::Satisfied && feasibility.is_some() {
            answer.status = Status::Violated;
        }
        answer.proofs.splice(0..0, feasibility);
        Some(Answer { capped: true, ..answer })
    }
}
