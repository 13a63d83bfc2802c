//! The part of MathOptFormat's schema that is read. Other fields, such as descriptions and starting
//! values, do not bear on the model.
//!
//! Functions and sets are flat structs, not tagged enums, which serde would buffer, losing the line.

use serde::Deserialize;

use crate::formats::error::Quoted;
use crate::formats::json::UNSUPPORTED;

#[derive(Deserialize)]
#[serde(expecting = "a MathOptFormat model")]
pub(super) struct File {
    pub version: Version,
    pub variables: Vec<Variable>,
    pub objective: Objective,
    pub constraints: Vec<Constraint>,
}

#[derive(Deserialize)]
pub(super) struct Version {
    pub major: u32,
}

#[derive(Deserialize)]
pub(super) struct Variable {
    pub name: String,
}

#[derive(Deserialize)]
pub(super) struct Objective {
    pub sense: Sense,
    pub function: Option<Function>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Sense {
    Min,
    Max,
    Feasibility,
}

#[derive(Deserialize)]
pub(super) struct Constraint {
    pub name: Option<String>,
    pub function: Function,
    pub set: Set,
}

#[derive(Deserialize)]
pub(super) struct Function {
    #[serde(rename = "type", alias = "head")]
    pub kind: FunctionKind,
    #[serde(alias = "variable")]
    pub name: Option<String>,
    pub variables: Option<Vec<String>>,
    #[serde(alias = "affine_terms")]
    pub terms: Option<Vec<Term>>,
    pub quadratic_terms: Option<Vec<Term>>,
    pub constant: Option<f64>,
    pub constants: Option<Vec<f64>>,
}

/// A scalar term, or a vector term that wraps one.
#[derive(Deserialize)]
pub(super) struct Term {
    pub coefficient: Option<f64>,
    #[serde(alias = "variable_1")]
    pub variable: Option<String>,
    pub variable_2: Option<String>,
    pub output_index: Option<usize>,
    pub scalar_term: Option<Box<Term>>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(super) enum FunctionKind {
    Variable,
    Variables,
    Polynomial { vector: bool, quadratic: bool },
}

impl TryFrom<String> for FunctionKind {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        Ok(match name.as_str() {
            "Variable" | "SingleVariable" => Self::Variable,
            "VectorOfVariables" => Self::Variables,
            "ScalarAffineFunction" => Self::Polynomial { vector: false, quadratic: false },
            "ScalarQuadraticFunction" => Self::Polynomial { vector: false, quadratic: true },
            "VectorAffineFunction" => Self::Polynomial { vector: true, quadratic: false },
            "VectorQuadraticFunction" => Self::Polynomial { vector: true, quadratic: true },
            _ => return Err(format!("the function {} {UNSUPPORTED}", Quoted(&name))),
        })
    }
}

#[derive(Deserialize)]
pub(super) struct Set {
    #[serde(rename = "type", alias = "head")]
    pub kind: SetKind,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub value: Option<f64>,
    pub dimension: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(super) enum SetKind {
    LessThan,
    GreaterThan,
    EqualTo,
    Interval,
    ZeroOne,
    Integer,
    Semicontinuous,
    Semiinteger,
    /// Each entry of a vector lies between these two.
    Orthant(f64, f64),
}

impl TryFrom<String> for SetKind {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        Ok(match name.as_str() {
            "LessThan" => Self::LessThan,
            "GreaterThan" => Self::GreaterThan,
            "EqualTo" | "Parameter" => Self::EqualTo,
            "Interval" => Self::Interval,
            "ZeroOne" => Self::ZeroOne,
            "Integer" => Self::Integer,
            "Semicontinuous" => Self::Semicontinuous,
            "Semiinteger" => Self::Semiinteger,
            "Zeros" => Self::Orthant(0.0, 0.0),
            "Nonnegatives" => Self::Orthant(0.0, f64::INFINITY),
            "Nonpositives" => Self::Orthant(f64::NEG_INFINITY, 0.0),
            "Reals" => Self::Orthant(f64::NEG_INFINITY, f64::INFINITY),
            _ => return Err(format!("the set {} {UNSUPPORTED}", Quoted(&name))),
        })
    }
}
