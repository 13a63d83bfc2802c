//! The set-copositivity test of a client's own candidate cuts.

use std::collections::HashMap;
use std::time::Instant;

use super::options::{self, Diagnostics, SharedBox};
use super::{best_of, finite, for_blocks};
use crate::cuts::{Bounds, Certificate, Point, Status, Subproblem, Work};
use crate::formats::json::ExpressionJson;
use crate::model::{Block, Expression, Sense};
use crate::numerics::Deadline;
use crate::service::round::{Answer, Question, Round};
use crate::service::session::Session;
use crate::service::slot::Slot;
use crate::service::{Code, Result, Service, quoted};
use crate::wire::{Candidate, CertifyRequest, CertifyResult, ConflictJson, CutTypeJson, Witness};

impl Service {
    /// The request's time limit counts from `arrived`.
    pub async fn certify(
        &self,
        mut request: CertifyRequest,
        arrived: Instant,
    ) -> Result<Round<CertifyResult>> {
        let window = self.window(request.time_limit, arrived)?;
        let tolerance = options::tolerance(request.tolerance)?;
        let diagnostics = Diagnostics::new(request.explain, request.log, request.disable.as_deref())?;
        let target = (request.session.as_deref(), request.instance.take());
        let questions = |session: &Session| {
            let bounds = SharedBox::new(request.bounds.as_ref(), session)?;
            for_blocks(session, ("cuts", Some(request.cuts.keys())), |slot| {
                let candidate = expression(request.cuts[&slot.block.name].clone(), &slot.block)?;
                let (relax, diagnostics) = (request.relax.unwrap_or(false), diagnostics.for_block());
                Ok(Margin { candidate, bounds: bounds.of(&slot.block), tolerance, relax, diagnostics })
            })
        };
        self.start(target, window, questions).await
    }
}

fn expression(candidate: Candidate, block: &Block) -> Result<Expression> {
    let place = || format!("`cuts`: block {}", quoted(&block.name));
    if candidate.cut_type == Some(CutTypeJson::Feasibility) {
        return Err(
            Code::InvalidField.because(format!("{}: only an optimality cut can be certified", place()))
        );
    }
    let json = ExpressionJson::from(candidate);
    let index: HashMap<_, _> = block.first_stage_names().zip(block.first_stage.iter().copied()).collect();
    if let Some(name) = json.names().find(|name| !index.contains_key(name)) {
        let detail = format!("{}: {} is not one of its first-stage variables", place(), quoted(name));
        return Err(Code::UnknownVariable.because(detail));
    }
    let candidate =
        json.to_expression(|name| index.get(name).copied()).map_err(|error| error.within(place()))?;
    Subproblem::check_candidate(block, &candidate).map_err(|error| {
        Code::ModelTooLarge.because(format_args!("{}: with the candidate, {error}", place()))
    })?;
    Ok(candidate)
}

pub(in crate::service) struct Margin {
    pub candidate: Expression,
    pub bounds: Option<Bounds>,
    pub tolerance: f64,
    pub relax: bool,
    pub diagnostics: Diagnostics,
}

impl Question for Margin {
    type Outcome = Certificate;
    type Result = CertifyResult;

    fn ask(&self, solver: &mut Subproblem, deadline: &Deadline) -> Certificate {
        let certify = if self.relax { Subproblem::certify_by_relaxation } else { Subproblem::certify };
        let found = self.diagnostics.watch(solver, |solver| {
            certify(solver, &self.candidate, self.bounds.as_ref(), self.tolerance, deadline)
        });
        let explains = self.diagnostics.explain && found.status == Status::Empty;
        Certificate { conflict: explains.then(|| solver.conflict(self.bounds.as_ref(), deadline)), ..found }
    }

    fn progress(outcome: &Certificate) -> (Status, Work) {
        (outcome.status, outcome.work)
    }

    fn merge(&self, mut earlier: Certificate, mut later: Certificate, sense: Sense) -> Certificate {
        let excess = |point: &Point| point.objective - self.candidate.value(&point.values);
        let witness = best_of(earlier.witness.take(), later.witness.take(), |p| -sense.sign() * excess(p));
        let proven = |outcome: &Certificate| outcome.margin.map_or(f64::NEG_INFINITY, |m| sense.sign() * m);
        let reason = later.reason.clone();
        Certificate { witness, reason, ..if proven(&earlier) > proven(&later) { earlier } else { later } }
    }

    fn result(&self, slot: &Slot, answer: Answer<Certificate>) -> CertifyResult {
        answer.record("certify", slot);
        let Answer { status, outcome, stats, error } = answer;
        let reason = outcome.as_ref().and_then(|outcome| outcome.reason.clone());
        let conflict =
            outcome.as_ref().and_then(|o| Some(ConflictJson::new(o.conflict.as_ref()?, &slot.block.model)));
        let (margin, cut, point) = outcome.map(|o| (finite(o.margin), o.cut, o.witness)).unwrap_or_default();
        let cut = margin.and(cut).map(|cut| ExpressionJson::from_expression(&cut, |j| slot.variable_name(j)));
        let witness =
            point.map(|point| Witness { objective: point.objective, point: slot.named(point.values) });
        CertifyResult {
            block: slot.block.name.clone(),
            status,
            margin,
            cut,
            witness,
            stats,
            reason,
            conflict,
            log: self.diagnostics.log(),
            error,
        }
    }
}
