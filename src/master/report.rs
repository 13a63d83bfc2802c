//! What a solve tells its caller, in the instance's own sense and units: lower bound ≤ optimum ≤ upper bound.

use indexmap::IndexMap;
use serde::Serialize;

use crate::wire::BoundsJson;
#[cfg(test)]
use crate::wire::Interval;

/// How a solve ended. Under every status but `optimal` and `converged`, `notes` says why.
///
/// - `optimal`: the bounds meet within the tolerance.
/// - `converged`: without `prove`, the proven bound is the envelope bound, and a gap remains.
/// - `infeasible`: proven.
/// - `stalled`: the gap cannot be brought within the tolerance.
/// - `time_limit`, `interrupted`: stopped early. The bounds hold.
/// - `error`: the blocks' solver failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub enum Ending {
    Optimal,
    Converged,
    Infeasible,
    Stalled,
    TimeLimit,
    Interrupted,
    Error,
}

/// The result of a solve.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct Report {
    pub status: Ending,
    /// Proven when minimising. When maximising it is the value of `x`.
    #[cfg_attr(test, schema(required))]
    pub lower_bound: Option<f64>,
    /// The value of `x` when minimising. When maximising it is proven.
    #[cfg_attr(test, schema(required))]
    pub upper_bound: Option<f64>,
    /// The distance between the bounds, over max(unit, |value of x|).
    #[cfg_attr(test, schema(required))]
    pub gap: Option<f64>,
    /// Rounds spent on the proven bound.
    pub rounds: usize,
    /// Nodes of the tree on the first stage.
    pub nodes: usize,
    pub seconds: f64,
    /// The part of `seconds` that those rounds waited for the blocks.
    pub service_seconds: f64,
    /// What was relaxed, and why the solve ended short of a proof.
    pub notes: Vec<String>,
    /// The best first stage, by name.
    #[cfg_attr(test, schema(required))]
    pub x: Option<IndexMap<String, f64>>,
    /// With `solutions`: each block's decisions at `x`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub blocks: Option<IndexMap<String, Solution>>,
    /// Where present, the proven bound is for the x within these limits alone.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    #[cfg_attr(test, schema(value_type = IndexMap<String, Interval>, required = false))]
    pub holds_within: BoundsJson,
    #[serde(skip)]
    pub history: Vec<Progress>,
}

/// One block's decisions.
#[derive(Clone, Debug, Serialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct Solution {
    /// The block's own objective, without its weight.
    pub value: f64,
    /// Every variable of the block, by name.
    pub point: IndexMap<String, f64>,
}

/// The state after a round, or after a better point has been found.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct Progress {
    /// Null after a better point.
    pub round: Option<usize>,
    pub nodes: usize,
    pub seconds: f64,
    pub lower_bound: Option<f64>,
    pub upper_bound: Option<f64>,
    pub gap: Option<f64>,
}

pub enum Event<'a> {
    Progress(Progress),
    Note(&'a str),
}
