//! What a master asks of one block.

use crate::model::Expression;

/// (lower, upper) for each first-stage variable of the block. A side may be infinite.
pub type Bounds = Vec<(f64, f64)>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CutKind {
    /// W = 0: reaches the closed convex envelope of φ.
    #[default]
    Affine,
    /// W ⪰ 0: as high at x, and higher elsewhere.
    Convex,
    /// Any W: reaches φ itself.
    Quadratic,
}

/// What a point outside the domain gets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Outside {
    #[default]
    Both,
    Feasibility,
    Optimality,
}

/// Points are finite and in the order of the block's `first_stage`. Values are in the block's own sense.
#[derive(Clone, Debug, PartialEq)]
pub struct CutRequest {
    pub x: Vec<f64>,
    pub kind: CutKind,
    /// Done when best_possible − value ≤ tolerance·max(unit, |value|), for the block's unit.
    pub tolerance: f64,
    /// The master's estimate of φ(x).
    pub theta: Option<f64>,
    /// The share of the way from `theta` to best_possible that is enough. With 0, any cut that beats theta is.
    pub depth: f64,
    /// Only the classical Benders cut of the block's relaxation is wanted.
    pub relax: bool,
    pub max_slope: Option<f64>,
    pub max_curvature: Option<f64>,
    /// Where the cut should be highest, once it is high enough at x.
    pub toward: Option<Vec<f64>>,
    pub outside: Outside,
    /// The cut maximises its value less epsilon·‖slope‖₂.
    pub epsilon: f64,
    /// The box in which the cut must hold, if not everywhere.
    pub bounds: Option<Bounds>,
}

impl CutRequest {
    pub const DEFAULT_TOLERANCE: f64 = 1e-5;
    pub const DEFAULT_DEPTH: f64 = 0.8;

    /// Whether an affine function is within `max_slope`.
    pub(super) fn allows(&self, affine: &Expression) -> bool {
        self.max_slope.is_none_or(|cap| affine.linear.iter().all(|&(_, slope)| slope.abs() <= cap))
    }

    /// Whether the relaxation's cut may do, though the block has better ones.
    pub(super) fn is_cheap(&self) -> bool {
        self.relax || (self.depth == 0.0 && self.theta.is_some())
    }

    /// An exact affine cut at `x`.
    pub fn at(x: Vec<f64>) -> Self {
        Self {
            x,
            kind: CutKind::default(),
            tolerance: Self::DEFAULT_TOLERANCE,
            theta: None,
            depth: Self::DEFAULT_DEPTH,
            relax: false,
            max_slope: None,
            max_curvature: None,
            toward: None,
            outside: Outside::default(),
            epsilon: 0.0,
            bounds: None,
        }
    }
}
