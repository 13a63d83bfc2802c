//! What a solve tells its caller, in the instance's own sense: lower bound ≤ optimum ≤ upper bound.

use indexmap::IndexMap;
use serde::Serialize;

use crate::wire::BoundsJson;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// The bounds meet, within the tolerance.
    Optimal,
    /// The proven bound is as good as the method can make it, and a gap remains.
    Converged,
    Infeasible,
    /// The proven bound cannot be brought within the tolerance. The notes have the blocks' reasons.
    Stalled,
    TimeLimit,
    Interrupted,
    /// The service failed. What was found until then stands.
    Error,
}

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub status: Ending,
    /// Proven when minimising. When maximising it is the value of `x`, and the upper bound is proven.
    pub lower_bound: Option<f64>,
    pub upper_bound: Option<f64>,
    /// The distance between the bounds, over max(1, |value of x|).
    pub gap: Option<f64>,
    /// Rounds spent on the proven bound.
    pub rounds: usize,
    /// Boxes that the tree has bounded.
    pub nodes: usize,
    pub seconds: f64,
    /// The part of `seconds` that those rounds waited for the service.
    pub service_seconds: f64,
    pub notes: Vec<String>,
    pub x: Option<IndexMap<String, f64>>,
    /// Where present, the proven bound is for the x within these limits alone.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub holds_within: BoundsJson,
    #[serde(skip)]
    pub history: Vec<Progress>,
}

/// The state after a round, or after the search has found a better point.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// `None` for a point found by the search.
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
