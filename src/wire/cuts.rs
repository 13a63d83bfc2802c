//! `POST /cuts`: one Benders round.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

#[cfg(test)]
use super::Interval;
use super::{BoundsJson, ConflictJson, Coordinates, Stats, StatusJson, Values};
use crate::cuts::{CutKind, CutType, Outside};
use crate::formats::json::{InstanceJson, LinearJson, ProductJson};

/// One master point, and what is wanted of each block there. Give either `session` or `instance`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(deny_unknown_fields, expecting = "an object with session or instance, and x")]
#[cfg_attr(test, schema(examples(json!({"session": "demo", "x": {"x": 0.3}, "kind": "affine"}))))]
pub struct CutsRequest {
    /// The id of a session.
    pub session: Option<String>,
    /// An instance for this call alone. Nothing is stored.
    pub instance: Option<InstanceJson>,
    pub x: Coordinates,
    /// The blocks to ask; by default all.
    pub blocks: Option<Vec<String>>,
    pub kind: Option<KindJson>,
    /// Done when `best_possible − value ≤ tolerance · max(unit, |value|)`. The unit is 1, or the objective's
    /// own scale where that is smaller.
    #[cfg_attr(test, schema(default = 1e-5, exclusive_minimum = 0, maximum = 1))]
    pub tolerance: Option<f64>,
    /// Seconds for the whole request, waiting included.
    #[cfg_attr(test, schema(default = 60, minimum = 0))]
    pub time_limit: Option<f64>,
    /// The master's estimates of φ(x), by block name. Work on a block stops once its cut closes the
    /// share `depth` of the way from theta to `best_possible`, or once no cut can beat theta.
    pub theta: Option<IndexMap<String, Option<f64>>>,
    /// 0 takes the cheapest cut that beats theta by more than the tolerance, which suits a lazy-constraint callback.
    #[cfg_attr(test, schema(default = 0.8, minimum = 0, maximum = 1))]
    pub depth: Option<f64>,
    /// True asks only for the classical Benders cut of the block's convex relaxation, at the price of one solve.
    #[cfg_attr(test, schema(default = false))]
    pub relax: Option<bool>,
    /// True gives the reply an `aggregate`, and leaves the optimality cuts out of its results.
    #[cfg_attr(test, schema(default = false))]
    pub aggregate: Option<bool>,
    /// True gives an `empty` result a `conflict`.
    #[cfg_attr(test, schema(default = false))]
    pub explain: Option<bool>,
    /// True gives each result the solver's `log`.
    #[cfg_attr(test, schema(default = false))]
    pub log: Option<bool>,
    /// Parts of the solver to switch off, by the names in its log. Those names may change between releases.
    pub disable: Option<Vec<String>>,
    /// A cap on the size of each entry of the cut's gradient at x. By default it is chosen from the
    /// block's scale.
    #[cfg_attr(test, schema(minimum = 0))]
    pub max_slope: Option<f64>,
    /// A cap on the size of each quadratic coefficient. By default it is chosen from the block's scale.
    #[cfg_attr(test, schema(minimum = 0))]
    pub max_curvature: Option<f64>,
    /// Of the cuts that are high enough at x, the one highest here is returned: for an affine cut, Magnanti and
    /// Wong's. A curved cut is by default the one highest on average over the block's domain.
    pub toward: Option<Coordinates>,
    pub outside: Option<OutsideJson>,
    /// A point within this distance of the domain's hull counts as inside, and the cut maximises its
    /// value less `epsilon·‖slope‖₂`.
    #[cfg_attr(test, schema(default = 0, minimum = 0))]
    pub epsilon: Option<f64>,
    /// A box on first-stage variables. Cuts are then stronger, hold in it alone, and are marked `local`.
    #[cfg_attr(test, schema(value_type = Option<IndexMap<String, Interval>>))]
    pub bounds: Option<BoundsJson>,
    /// False leaves `support` empty, which makes the reply many times smaller.
    #[cfg_attr(test, schema(default = true))]
    pub support: Option<bool>,
}

/// - `affine` (the default) reaches the closed convex envelope of φ.
/// - `convex` is as high at x, and curved.
/// - `quadratic` has any curvature, and reaches φ itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Kind))]
pub enum KindJson {
    #[default]
    Affine,
    Convex,
    Quadratic,
}

/// What a point outside the domain gets: `both` kinds of cut (the default), the `feasibility` cut
/// alone, or the best capped `optimality` cut.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Outside))]
pub enum OutsideJson {
    #[default]
    Both,
    Feasibility,
    Optimality,
}

/// One result for each block that was asked, in the session's order, and their cuts in one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct CutsReply {
    pub results: Vec<CutResult>,
    /// Only if the request has `aggregate`: one cut on Σ weight·φ over the blocks asked. Null if one of them has no
    /// optimality cut, or if their senses differ.
    pub aggregate: Option<CutJson>,
}

/// The cuts of one block. A master adds all of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct CutResult {
    pub block: String,
    pub status: StatusJson,
    /// A cap binds, so a steeper cut would be higher. Where it is false under default caps, `optimal` and
    /// `satisfied` speak of all cuts of the kind, however steep.
    pub capped: bool,
    /// No optimality cut of this kind within the caps is higher at x. Null while unknown.
    #[cfg_attr(test, schema(required))]
    pub best_possible: Option<f64>,
    pub cuts: Vec<CutJson>,
    /// Feasible points whose weighted mean proves `best_possible`.
    pub support: Vec<SupportPoint>,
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

/// An expression in first-stage variables, with its promise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Cut))]
pub struct CutJson {
    #[serde(rename = "type")]
    pub cut_type: CutTypeJson,
    pub constant: f64,
    pub linear: LinearJson,
    pub quadratic: Vec<ProductJson>,
    /// The expression at x.
    pub value: f64,
    /// True if the cut holds only within the request's `bounds`; otherwise absent.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub local: bool,
    /// Present only where x is unbounded and no cut can be proven everywhere: the box in which this one
    /// holds. Each limit lies at least 10⁶·max(1, |x|) away, and beyond it the cut is wrong by rounding at most.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, schema(value_type = Option<IndexMap<String, Interval>>))]
    pub holds_within: Option<BoundsJson>,
}

/// - `optimality`: expression ≤ φ everywhere, or ≥ φ for a block that maximises.
/// - `feasibility`: expression ≤ 0 wherever φ is finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = CutType))]
pub enum CutTypeJson {
    Optimality,
    Feasibility,
}

/// A feasible point of the block: a column for a Dantzig-Wolfe master.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct SupportPoint {
    pub weight: f64,
    pub objective: f64,
    pub point: Values,
}

impl From<KindJson> for CutKind {
    fn from(kind: KindJson) -> Self {
        match kind {
            KindJson::Affine => Self::Affine,
            KindJson::Convex => Self::Convex,
            KindJson::Quadratic => Self::Quadratic,
        }
    }
}

impl From<OutsideJson> for Outside {
    fn from(outside: OutsideJson) -> Self {
        match outside {
            OutsideJson::Both => Self::Both,
            OutsideJson::Feasibility => Self::Feasibility,
            OutsideJson::Optimality => Self::Optimality,
        }
    }
}

impl From<CutType> for CutTypeJson {
    fn from(cut_type: CutType) -> Self {
        match cut_type {
            CutType::Optimality => Self::Optimality,
            CutType::Feasibility => Self::Feasibility,
        }
    }
}
