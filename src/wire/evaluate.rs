//! `POST /evaluate`: φ(x) itself.

use serde::{Deserialize, Serialize};

use super::{ConflictJson, Coordinates, Stats, StatusJson, Values};
use crate::formats::json::InstanceJson;

/// A point at which to solve each block. Give either `session` or `instance`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields, expecting = "an object with session or instance, and x")]
#[cfg_attr(test, schema(examples(json!({"session": "demo", "x": {"x": 0.3}}))))]
pub struct EvaluateRequest {
    /// The id of a session.
    pub session: Option<String>,
    /// An instance for this call alone. Nothing is stored.
    pub instance: Option<InstanceJson>,
    pub x: Coordinates,
    /// The blocks to ask; by default all.
    pub blocks: Option<Vec<String>>,
    /// Done when `|value − bound| ≤ tolerance · max(unit, |value|)`, with the unit of `/cuts`.
    #[cfg_attr(test, schema(default = 1e-5, exclusive_minimum = 0, maximum = 1))]
    pub tolerance: Option<f64>,
    /// Seconds for the whole request, waiting included.
    #[cfg_attr(test, schema(default = 60, minimum = 0))]
    pub time_limit: Option<f64>,
    /// False leaves each `point` null, which makes the reply many times smaller.
    #[cfg_attr(test, schema(default = true))]
    pub points: Option<bool>,
    /// True gives an `infeasible` result a `conflict`.
    #[cfg_attr(test, schema(default = false))]
    pub explain: Option<bool>,
    /// True gives each result the solver's `log`.
    #[cfg_attr(test, schema(default = false))]
    pub log: Option<bool>,
    /// Parts of the solver to switch off, by the names in its log. Those names may change between releases.
    pub disable: Option<Vec<String>>,
}

/// φ(x) of one block lies between `bound` and `value`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct EvaluateResult {
    pub block: String,
    pub status: StatusJson,
    /// The objective at `point`. Null if no feasible point was found.
    #[cfg_attr(test, schema(required))]
    pub value: Option<f64>,
    /// A proven bound on φ(x). Null if there is none.
    #[cfg_attr(test, schema(required))]
    pub bound: Option<f64>,
    /// The best point found.
    #[cfg_attr(test, schema(required))]
    pub point: Option<Values>,
    pub stats: Stats,
    /// Where the status is `stalled`: why, and what to bound or rescale.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// With `explain`, why the block has no feasible point.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflict: Option<ConflictJson>,
    /// With `log`, what the solver did, in lines for people to read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log: Option<Vec<String>>,
    /// The cause, where the status is `error`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}
