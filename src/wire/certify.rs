//! `POST /certify`: the set-copositivity test of candidate cuts.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

#[cfg(test)]
use super::Interval;
use super::{BoundsJson, ConflictJson, CutTypeJson, Stats, StatusJson, Witness};
use crate::formats::json::{ExpressionJson, InstanceJson, LinearJson, ProductJson};

/// Candidate cuts to check, repair or strengthen. Give either `session` or `instance`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields, expecting = "an object with session or instance, and cuts")]
#[cfg_attr(test, schema(examples(json!({"session": "demo", "cuts": {"a": {"linear": {"x": 1}}}}))))]
pub struct CertifyRequest {
    /// The id of a session.
    pub session: Option<String>,
    /// An instance for this call alone. Nothing is stored.
    pub instance: Option<InstanceJson>,
    /// A candidate for each block to ask, by block name. An empty one bounds the block's optimum.
    pub cuts: IndexMap<String, Candidate>,
    /// The relative gap at which the minimum counts as found.
    #[cfg_attr(test, schema(default = 1e-5, exclusive_minimum = 0, maximum = 1))]
    pub tolerance: Option<f64>,
    /// Seconds for the whole request, waiting included.
    #[cfg_attr(test, schema(default = 60, minimum = 0))]
    pub time_limit: Option<f64>,
    /// A box on first-stage variables, within which alone the cuts must hold.
    #[cfg_attr(test, schema(value_type = Option<IndexMap<String, Interval>>))]
    pub bounds: Option<BoundsJson>,
    /// True takes the margin of the block's convex relaxation, with no branching. With empty candidates that is a
    /// quick floor for each θ of a master.
    #[cfg_attr(test, schema(default = false))]
    pub relax: Option<bool>,
    /// True gives an `empty` result a `conflict`.
    #[cfg_attr(test, schema(default = false))]
    pub explain: Option<bool>,
    /// True gives each result the solver's `log`.
    #[cfg_attr(test, schema(default = false))]
    pub log: Option<bool>,
    /// Parts of the solver to switch off, by the names in its log. Those names may change between releases.
    pub disable: Option<Vec<String>>,
}

/// An expression in the block's first-stage variables. An optimality cut from `/cuts` may be sent as
/// it came: its `value`, `local` and `holds_within` are passed over.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields, expecting = "an expression: an object with constant, linear or quadratic")]
pub struct Candidate {
    pub constant: Option<f64>,
    pub linear: Option<LinearJson>,
    pub quadratic: Option<Vec<ProductJson>>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub cut_type: Option<CutTypeJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub local: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, schema(value_type = Option<IndexMap<String, Interval>>))]
    pub holds_within: Option<BoundsJson>,
}

impl From<ExpressionJson> for Candidate {
    fn from(ExpressionJson { constant, linear, quadratic }: ExpressionJson) -> Self {
        Self { constant: Some(constant), linear: Some(linear), quadratic: Some(quadratic), ..Self::default() }
    }
}

impl From<Candidate> for ExpressionJson {
    fn from(candidate: Candidate) -> Self {
        Self {
            constant: candidate.constant.unwrap_or_default(),
            linear: candidate.linear.unwrap_or_default(),
            quadratic: candidate.quadratic.unwrap_or_default(),
        }
    }
}

/// The test of one block's candidate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct CertifyResult {
    pub block: String,
    pub status: StatusJson,
    /// A proven lower bound on the minimum of φ − candidate; for a block that maximises, an upper
    /// bound on the maximum. Null if there is none.
    #[cfg_attr(test, schema(required))]
    pub margin: Option<f64>,
    /// The candidate with `margin` added to its constant: a valid cut.
    #[cfg_attr(test, schema(required))]
    pub cut: Option<ExpressionJson>,
    /// The best point found.
    #[cfg_attr(test, schema(required))]
    pub witness: Option<Witness>,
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
