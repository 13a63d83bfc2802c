//! One Benders round.

use std::time::Instant;

use super::options::{self, SharedBox, SharedPoint};
use super::{Questions, best_of, finite, for_blocks, position};
use crate::cuts::{Atom, Cut, CutKind, CutOutcome, CutRequest, CutType, Status, Subproblem, Work};
use crate::formats::json::ExpressionJson;
use crate::model::Sense;
use crate::numerics::Deadline;
use crate::service::round::{Answer, Question, Round};
use crate::service::session::Session;
use crate::service::slot::Slot;
use crate::service::{Result, Service, metrics};
use crate::wire::{CutJson, CutResult, CutsRequest, Interval, SupportPoint};

impl Service {
    /// The request's time limit counts from `arrived`.
    pub async fn cuts(&self, mut request: CutsRequest, arrived: Instant) -> Result<Round<CutResult>> {
        let window = self.window(request.time_limit, arrived)?;
        let common = common_options(&request)?;
        let target = (request.session.as_deref(), request.instance.take());
        self.start(target, window, |session| questions(&request, &common, session)).await
    }
}

fn common_options(request: &CutsRequest) -> Result<CutRequest> {
    Ok(CutRequest {
        kind: request.kind.unwrap_or_default().into(),
        tolerance: options::tolerance(request.tolerance)?,
        depth: options::share("depth", request.depth.unwrap_or(CutRequest::DEFAULT_DEPTH))?,
        max_slope: options::size("max_slope", request.max_slope)?,
        max_curvature: options::size("max_curvature", request.max_curvature)?,
        outside: request.outside.unwrap_or_default().into(),
        epsilon: options::size("epsilon", request.epsilon)?.unwrap_or(0.0),
        ..CutRequest::at(vec![])
    })
}

fn questions(request: &CutsRequest, common: &CutRequest, session: &Session) -> Result<Questions<BestCut>> {
    let x = SharedPoint::new("x", &request.x, session)?;
    let toward =
        request.toward.as_ref().map(|point| SharedPoint::new("toward", point, session)).transpose()?;
    let bounds = SharedBox::new(request.bounds.as_ref(), session)?;
    for (name, _) in request.theta.iter().flatten() {
        position(session, "theta", name)?;
    }
    for_blocks(session, ("blocks", request.blocks.as_ref()), |slot| {
        let block = &slot.block;
        let theta = request.theta.as_ref().and_then(|theta| *theta.get(&block.name)?);
        let own = CutRequest {
            x: x.of(block)?,
            theta: theta.map(|theta| options::entry("theta", &block.name, theta)).transpose()?,
            toward: toward.as_ref().map(|toward| toward.of(block)).transpose()?,
            bounds: bounds.of(block),
            ..common.clone()
        };
        Ok(BestCut { request: own, with_support: request.support.unwrap_or(true) })
    })
}

struct BestCut {
    request: CutRequest,
    with_support: bool,
}

impl Question for BestCut {
    type Outcome = CutOutcome;
    type Result = CutResult;

    fn ask(&self, solver: &mut Subproblem, deadline: &Deadline) -> CutOutcome {
        solver.cut(&self.request, deadline)
    }

    fn progress(outcome: &CutOutcome) -> (Status, Work) {
        (outcome.status, outcome.work)
    }

    fn merge(&self, earlier: CutOutcome, later: CutOutcome, sense: Sense) -> CutOutcome {
        let best = |cut_type, sign: f64| {
            let [a, b] = [&earlier, &later].map(|outcome| {
                let of_type = outcome.cuts.iter().filter(|cut| cut.cut_type() == cut_type);
                of_type.max_by(|a, b| (sign * a.value()).total_cmp(&(sign * b.value())))
            });
            best_of(a, b, |cut| sign * cut.value()).cloned()
        };
        let cuts = [best(CutType::Feasibility, 1.0), best(CutType::Optimality, sense.sign())];
        let cuts: Vec<Cut> = cuts.into_iter().flatten().collect();
        // Each turn has its own caps, so a cut of one may be beyond the `best_possible` of the other.
        let optimality = cuts.iter().find(|cut| cut.cut_type() == CutType::Optimality).map(Cut::value);
        let holds = |best: &f64| optimality.is_none_or(|value| sense.sign() * (best - value) >= 0.0);
        let (status, reason) = (later.status, later.reason.clone());
        let bounded = if later.best_possible.is_some() { later } else { earlier };
        let best_possible =
            bounded.best_possible.and_then(|best| if holds(&best) { Some(best) } else { optimality });
        CutOutcome { status, cuts, best_possible, reason, ..bounded }
    }

    fn result(&self, slot: &Slot, answer: Answer<CutOutcome>) -> CutResult {
        let kind = match self.request.kind {
            CutKind::Affine => "affine",
            CutKind::Convex => "convex",
            CutKind::Quadratic => "quadratic",
        };
        answer.record(kind, slot);
        let Answer { status, outcome, stats, error } = answer;
        let reason = outcome.as_ref().and_then(|outcome| outcome.reason.clone());
        let (capped, best_possible, cuts, support) =
            outcome.map(|o| (o.capped, o.best_possible, o.cuts, o.support)).unwrap_or_default();
        for cut in &cuts {
            let cut_type = if cut.cut_type() == CutType::Optimality { "optimality" } else { "feasibility" };
            metrics::record_cut(kind, status, cut_type);
        }
        let column = |Atom { weight, point }| SupportPoint {
            weight,
            objective: point.objective,
            point: slot.named(point.values),
        };
        CutResult {
            block: slot.block.name.clone(),
            status,
            capped,
            best_possible: finite(best_possible),
            cuts: cuts.iter().map(|cut| cut_json(slot, cut)).collect(),
            support: if self.with_support { support.into_iter().map(column).collect() } else { vec![] },
            stats,
            reason,
            error,
        }
    }
}

fn cut_json(slot: &Slot, cut: &Cut) -> CutJson {
    let ExpressionJson { constant, linear, quadratic } =
        ExpressionJson::from_expression(cut.expression(), |j| slot.variable_name(j));
    let (cut_type, value, local) = (cut.cut_type().into(), cut.value(), cut.is_local());
    let holds_within = cut.holds_within().map(|limits| {
        let limited = slot
            .block
            .first_stage_names()
            .zip(limits)
            .filter(|(_, (lower, upper))| lower.is_finite() || upper.is_finite());
        limited.map(|(name, &(lower, upper))| (name.to_owned(), Interval::new(lower, upper))).collect()
    });
    CutJson { cut_type, constant, linear, quadratic, value, local, holds_within }
}
