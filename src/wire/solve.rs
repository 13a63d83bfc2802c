//! `POST /solve`: the whole two-stage problem.

use indexmap::IndexMap;
use serde::Deserialize;

use super::BoundsJson;
#[cfg(test)]
use super::Interval;
use crate::formats::json::InstanceJson;

/// A problem to solve: the master's objective + Σ weight·φ, or its risk measure. Give either `session` or `instance`.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields, expecting = "an object with session or instance")]
#[cfg_attr(test, schema(examples(json!({"session": "demo", "solutions": true}))))]
pub struct SolveRequest {
    /// The id of a session.
    pub session: Option<String>,
    /// An instance for this call alone. Nothing is stored.
    pub instance: Option<InstanceJson>,
    /// False stops at the envelope bound, which is the Lagrangian dual bound, although a gap may remain.
    #[cfg_attr(test, schema(default = true))]
    pub prove: Option<bool>,
    /// The relative gap at which the problem counts as solved.
    #[cfg_attr(test, schema(default = 1e-4, minimum = 1e-8, exclusive_maximum = 1))]
    pub tolerance: Option<f64>,
    /// Seconds for the whole request, waiting included.
    #[cfg_attr(test, schema(default = 300, minimum = 0))]
    pub time_limit: Option<f64>,
    /// True adds each block's decisions at `x`.
    #[cfg_attr(test, schema(default = false))]
    pub solutions: Option<bool>,
    /// A first stage to try before any other, by name.
    pub start: Option<IndexMap<String, f64>>,
    /// Further limits on variables of the master or of the first stage. Equal limits fix a variable.
    #[cfg_attr(test, schema(value_type = Option<IndexMap<String, Interval>>))]
    pub bounds: Option<BoundsJson>,
}
