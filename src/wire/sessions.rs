//! What the service says about its sessions.

use serde::{Deserialize, Serialize};

use super::BoundsJson;
#[cfg(test)]
use super::Interval;
use crate::formats::json::{ModelJson, RiskJson, SenseJson, VariableJson};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct SessionSummary {
    pub id: String,
    /// The first-stage variables of all blocks, in order of first appearance. An array `x` follows it.
    pub first_stage: Vec<String>,
    /// The same variables, each with its type and the tightest of the bounds that the blocks imply.
    pub variables: Vec<VariableJson>,
    pub blocks: Vec<BlockSummary>,
    /// The instance's master, if it has one. Only `GET` returns it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub master: Option<ModelJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk: Option<RiskJson>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct BlockSummary {
    pub name: String,
    pub sense: SenseJson,
    pub weight: f64,
    pub first_stage: Vec<String>,
    /// Bounds on each first-stage variable, stated or derived, that hold wherever φ is finite.
    #[cfg_attr(test, schema(value_type = IndexMap<String, Interval>))]
    pub bounds: BoundsJson,
    /// The number of variables, of both stages.
    pub variables: usize,
    /// How many of them are integer or binary.
    pub integers: usize,
    pub constraints: usize,
    /// Quadratic terms in the objective and the rows.
    pub quadratic_terms: usize,
    pub counters: Counters,
    /// What is legal in the block, but seldom meant.
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct Warning {
    /// `fixed_first_stage`, `absent_first_stage` or `empty_block`. Later releases may add others.
    pub code: String,
    /// The variables, what follows for the cuts, and what to do about it.
    pub detail: String,
}

/// The work on a block since this replica last loaded it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct Counters {
    /// Results given to calls, and to the rounds of a solve.
    pub calls: u64,
    pub seconds: f64,
    pub oracle_calls: u64,
    pub nodes: u64,
    /// Points from an earlier run that passed the check for feasibility.
    pub restored_points: usize,
    /// What is kept between calls.
    pub memory_bytes: usize,
}

/// Sessions in the order of their ids.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct SessionPage {
    pub sessions: Vec<ListedSession>,
    /// The `after` that gives the next page. Null on the last.
    #[cfg_attr(test, schema(required))]
    pub next: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct ListedSession {
    pub id: String,
}
