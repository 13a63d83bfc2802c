//! What the replies of `/cuts`, `/certify` and `/evaluate` have in common.

use serde::{Deserialize, Serialize};

use crate::cuts::{Conflict, Status};
use crate::model::Model;

/// One result for each block that was asked, in the session's order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct Reply<R> {
    pub results: Vec<R>,
}

/// How the work on a block ended. Cuts and bounds are valid under every status.
///
/// - `optimal`: within the tolerance.
/// - `violated`: the cut is deep enough past `theta`.
/// - `satisfied`: no cut beats `theta`.
/// - `relaxed`: with `relax`, the cut or the bound is the relaxation's.
/// - `time_limit`: the time ran out, or the service is stopping. Asking again goes on from there.
/// - `stalled`: the tolerance cannot be proven; see `reason`.
/// - `empty`: the block has no feasible point (within `bounds`, if given).
/// - `infeasible`: for `/evaluate`, the block has no feasible point at x.
/// - `error`: see `error`. The other blocks still answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Status))]
pub enum StatusJson {
    Optimal,
    Violated,
    Satisfied,
    Relaxed,
    TimeLimit,
    Stalled,
    Empty,
    Infeasible,
    Error,
}

impl StatusJson {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Violated => "violated",
            Self::Satisfied => "satisfied",
            Self::Relaxed => "relaxed",
            Self::TimeLimit => "time_limit",
            Self::Stalled => "stalled",
            Self::Empty => "empty",
            Self::Infeasible => "infeasible",
            Self::Error => "error",
        }
    }
}

impl From<Status> for StatusJson {
    fn from(status: Status) -> Self {
        match status {
            Status::Optimal => Self::Optimal,
            Status::Violated => Self::Violated,
            Status::Satisfied => Self::Satisfied,
            Status::Relaxed => Self::Relaxed,
            Status::TimeLimit => Self::TimeLimit,
            Status::Stalled => Self::Stalled,
            Status::Empty => Self::Empty,
        }
    }
}

/// Constraints and bounds that cannot hold together, with integers whole. None of them is spare, unless the time
/// ran out first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Conflict))]
pub struct ConflictJson {
    /// A constraint with no name is given by its place in the model, as in `constraints[0]`.
    pub constraints: Vec<String>,
    /// The variables whose bounds take part. Those of a first-stage variable include the request's `x` or `bounds`.
    pub bounds: Vec<String>,
}

impl ConflictJson {
    pub fn new(conflict: &Conflict, model: &Model) -> Self {
        let row =
            |&i: &usize| model.constraints[i].name.clone().unwrap_or_else(|| format!("constraints[{i}]"));
        Self {
            constraints: conflict.constraints.iter().map(row).collect(),
            bounds: conflict.bounds.iter().map(|&j| model.variables[j].name.clone()).collect(),
        }
    }
}

/// The work done on one block for one request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct Stats {
    /// Time on a worker, without waiting.
    pub seconds: f64,
    /// Global copositivity tests.
    pub oracle_calls: u64,
    /// Branch-and-bound nodes.
    pub nodes: u64,
}
