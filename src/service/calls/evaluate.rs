//! φ(x) itself, for a master's upper bound.

use std::time::Instant;

use super::options::{self, Diagnostics, SharedPoint};
use super::{best_of, finite, for_blocks};
use crate::cuts::{Evaluation, Status, Subproblem, Work};
use crate::model::Sense;
use crate::numerics::Deadline;
use crate::service::round::{Answer, Question, Round};
use crate::service::session::Session;
use crate::service::slot::Slot;
use crate::service::{Result, Service};
use crate::wire::{ConflictJson, EvaluateRequest, EvaluateResult, StatusJson};

impl Service {
    /// The request's time limit counts from `arrived`.
    pub async fn evaluate(
        &self,
        mut request: EvaluateRequest,
        arrived: Instant,
    ) -> Result<Round<EvaluateResult>> {
        let window = self.window(request.time_limit, arrived)?;
        let tolerance = options::tolerance(request.tolerance)?;
        let target = (request.session.as_deref(), request.instance.take());
        let questions = |session: &Session| {
            let x = SharedPoint::new("x", &request.x, session)?;
            let blocks = ("blocks", request.blocks.as_ref());
            let with_point = request.points.unwrap_or(true);
            let diagnostics = Diagnostics::new(request.explain, request.log, request.disable.as_deref())?;
            for_blocks(session, blocks, |slot| {
                let x = x.of(&slot.block)?;
                slot.check_fixings(&x)?;
                Ok(Value { x, tolerance, with_point, diagnostics: diagnostics.for_block() })
            })
        };
        self.start(target, window, questions).await
    }
}

pub(in crate::service) struct Value {
    pub x: Vec<f64>,
    pub tolerance: f64,
    pub with_point: bool,
    pub diagnostics: Diagnostics,
}

impl Question for Value {
    type Outcome = Evaluation;
    type Result = EvaluateResult;

    fn ask(&self, solver: &mut Subproblem, deadline: &Deadline) -> Evaluation {
        let found =
            self.diagnostics.watch(solver, |solver| solver.evaluate(&self.x, self.tolerance, deadline));
        let explains = self.diagnostics.explain && found.status == Status::Empty;
        Evaluation { conflict: explains.then(|| solver.conflict_at(&self.x, deadline)), ..found }
    }

    fn progress(outcome: &Evaluation) -> (Status, Work) {
        (outcome.status, outcome.work)
    }

    fn merge(&self, earlier: Evaluation, later: Evaluation, sense: Sense) -> Evaluation {
        let best = best_of(earlier.best, later.best, |point| -sense.sign() * point.objective);
        let bound = best_of(earlier.bound, later.bound, |bound| sense.sign() * bound);
        Evaluation { best, bound, ..later }
    }

    fn result(&self, slot: &Slot, mut answer: Answer<Evaluation>) -> EvaluateResult {
        if answer.status == StatusJson::Empty {
            answer.status = StatusJson::Infeasible;
        }
        answer.record("evaluate", slot);
        let Answer { status, outcome, stats, error } = answer;
        let reason = outcome.as_ref().and_then(|outcome| outcome.reason.clone());
        let conflict =
            outcome.as_ref().and_then(|o| Some(ConflictJson::new(o.conflict.as_ref()?, &slot.block.model)));
        let (best, bound) = outcome.map(|o| (o.best, finite(o.bound))).unwrap_or_default();
        let value = best.as_ref().map(|best| best.objective);
        let point = best.filter(|_| self.with_point).map(|best| slot.named(best.values));
        EvaluateResult {
            block: slot.block.name.clone(),
            status,
            value,
            bound,
            point,
            stats,
            reason,
            conflict,
            log: self.diagnostics.log(),
            error,
        }
    }
}
