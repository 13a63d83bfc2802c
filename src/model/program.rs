//! A mixed-integer quadratically constrained program.

use super::Expression;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sense {
    #[default]
    Min,
    Max,
}

impl Sense {
    /// The factor that turns the objective into one to minimise.
    pub fn sign(self) -> f64 {
        match self {
            Self::Min => 1.0,
            Self::Max => -1.0,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum VariableKind {
    #[default]
    Continuous,
    Integer,
    Binary,
}

/// A missing bound is infinite. The bounds of a binary lie within [0, 1].
#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub lower: f64,
    pub upper: f64,
    pub kind: VariableKind,
}

impl Variable {
    pub fn is_integer(&self) -> bool {
        self.kind != VariableKind::Continuous
    }
}

/// lower ≤ body ≤ upper, where a missing side is infinite.
#[derive(Clone, Debug, PartialEq)]
pub struct Constraint {
    pub name: Option<String>,
    pub body: Expression,
    pub lower: f64,
    pub upper: f64,
}

/// Every expression is normalised, and every coefficient finite.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    pub sense: Sense,
    pub variables: Vec<Variable>,
    pub objective: Expression,
    pub constraints: Vec<Constraint>,
}
