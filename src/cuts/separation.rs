//! One block's answer to one master point. Whatever the kind and the options, the steps are the same, and each
//! runs only if those before it leave something to ask: the cuts that are remembered, the relaxation, the dual.

use super::dual::{Aim, Ceiling};
use super::hull::Location;
use super::outside::slope_norm;
use super::proof::Proof;
use super::region::{Effort, Region};
use super::{CutKind, CutRequest, Status};
use crate::model::Expression;
use crate::numerics::Deadline;

/// In the sense of minimising.
pub struct Answer {
    pub status: Status,
    pub proofs: Vec<Proof>,
    pub ceiling: Option<Ceiling>,
    pub capped: bool,
}

impl Answer {
    pub fn bare(status: Status, proof: Option<Proof>) -> Self {
        Self { status, proofs: proof.into_iter().collect(), ceiling: None, capped: false }
    }

    pub fn of_emptiness() -> Self {
        Self::bare(Status::Empty, Some(Proof::of_emptiness()))
    }
}

/// One point of the pool, which alone shows that no cut is higher at x̄ than `ceiling`.
#[derive(Clone, Copy)]
pub struct Support {
    pub index: usize,
    pub ceiling: f64,
    /// It shows that only for the cuts within a cap.
    pub capped: bool,
}

/// What the steps so far have found.
pub struct Separation<'a> {
    pub region: &'a mut Region,
    /// In the region's units and sense.
    pub request: CutRequest,
    pub aim: Aim,
    pub deadline: &'a Deadline,
    /// x̄ among all the model's variables.
    pub at: Vec<f64>,
    /// The best affine optimality cut.
    pub proof: Option<Proof>,
    /// Slopes that are likely to be near the best.
    pub trial: Option<Expression>,
    pub location: Option<Location>,
    /// A feasibility cut that x̄ violates, which may not be the deepest.
    pub farkas: Option<Proof>,
}

impl<'a> Separation<'a> {
    pub fn new(region: &'a mut Region, request: CutRequest, deadline: &'a Deadline) -> Self {
        let at = region.with_first_stage(vec![0.0; region.block.model.variables.len()], &request.x);
        let aim = Aim::of(&request);
        Self { region, request, aim, deadline, at, proof: None, trial: None, location: None, farkas: None }
    }

    pub fn answer(mut self) -> Answer {
        let efforts: &[Effort] = match self.region.is_large() && !self.region.is_convex() {
            _ if self.request.relax => &[Effort::OneSolve],
            is_dear if is_dear || self.request.is_cheap() => &[Effort::OneSolve, Effort::Thorough],
            _ => &[Effort::Thorough],
        };
        self.without_dual(efforts).unwrap_or_else(|| self.by_dual())
    }

    /// The answer, if a remembered cut or the relaxation gives it.
    pub fn without_dual(&mut self, efforts: &[Effort]) -> Option<Answer> {
        self.by_memory().or_else(|| {
            let is_tried = self.request.is_cheap() || self.region.relaxation_is_due();
            is_tried.then(|| self.by_relaxation(efforts)).flatten()
        })
    }

    fn by_memory(&mut self) -> Option<Answer> {
        if self.request.relax || self.request.toward.is_some() || self.deadline.passed() {
            return None;
        }
        let usable = self.region.proofs.iter().filter(|proof| self.request.allows(proof.expression()));
        self.proof = usable.max_by(|a, b| self.height(a).total_cmp(&self.height(b))).cloned();
        let support = self.proof.as_ref().and_then(|_| self.support_at_x());
        let answer = self.settled(support);
        self.proof = None;
        answer
    }

    /// From now on x̄ is `x`, which a master cannot tell from it.
    pub fn move_to(&mut self, x: Vec<f64>) {
        self.at = self.region.with_first_stage(std::mem::take(&mut self.at), &x);
        self.request.x = x;
    }

    /// An affine cut's value at x̄, less the penalty on its slope.
    pub fn height(&self, proof: &Proof) -> f64 {
        let penalty =
            if self.aim.epsilon > 0.0 { self.aim.epsilon * slope_norm(proof.expression()) } else { 0.0 };
        proof.expression().value(&self.at) - penalty
    }

    /// That of the best cut so far.
    pub fn value(&self) -> Option<f64> {
        self.proof.as_ref().map(|proof| self.height(proof))
    }

    pub fn consider(&mut self, proof: Proof) {
        if self.request.allows(proof.expression())
            && self.value().is_none_or(|value| self.height(&proof) > value)
        {
            self.proof = Some(proof);
        }
    }

    pub fn support_at_x(&self) -> Option<Support> {
        let index = self.region.cheapest_at(&self.request.x)?;
        Some(Support { index, ceiling: self.region.pool[index].cost, capped: false })
    }

    /// The status that the best cut so far has earned beside this support, if any.
    pub fn status(&self, support: Option<Support>) -> Option<Status> {
        let (value, ceiling) = (self.value()?, support?.ceiling);
        let is_exact = ceiling - value <= self.aim.exact_gap(ceiling);
        self.aim.status(ceiling, if is_exact { f64::INFINITY } else { self.allowed_gap(ceiling) }, value)
    }

    /// How far below a ceiling a cut may stay.
    pub fn allowed_gap(&self, ceiling: f64) -> f64 {
        let drop = self.aim.theta.map(|_| self.region.spread(&self.request.x).plausible_drop(ceiling));
        self.aim.allowed_gap(ceiling, drop.unwrap_or(0.0))
    }

    /// The answer, if the best cut so far and this support leave nothing to ask, or the time is up.
    pub fn settled(&mut self, support: Option<Support>) -> Option<Answer> {
        let (value, late) = (self.value()?, self.deadline.passed());
        let request = &self.request;
        let is_widest =
            request.kind == CutKind::Affine && (request.toward.is_none() || self.region.is_convex());
        let is_final =
            |status: &Status| is_widest || request.is_cheap() || late || *status == Status::Satisfied;
        let status = match self.status(support).filter(is_final) {
            _ if request.relax && !late => Status::Relaxed,
            Some(status) => status,
            None if request.is_cheap() && self.aim.beats_theta(value) => Status::Violated,
            None => late.then_some(Status::TimeLimit)?,
        };
        self.answer_with(status, support)
    }

    /// Gives up the best cut so far.
    pub fn answer_with(&mut self, status: Status, support: Option<Support>) -> Option<Answer> {
        let (value, proof) = (self.value()?, self.proof.take()?);
        if !self.request.relax {
            support.iter().for_each(|support| self.region.pool.touch(support.index));
            self.region.remember(&proof);
        }
        let ceiling = support.map(|Support { index, ceiling, .. }| Ceiling {
            value: ceiling.max(value),
            support: vec![(index, 1.0)],
            ..Ceiling::default()
        });
        let capped = support.is_some_and(|support| support.capped);
        Some(Answer { status, proofs: vec![proof], ceiling, capped })
    }
}
