//! The part of MathOptFormat's schema that is read. Other fields, such as descriptions and starting
//! values, do not bear on the model.
//!
//! Functions and sets are flat structs, not tagged enums, which serde would buffer, losing the line.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::formats::construct::Order;
use crate::formats::error::Quoted;
use crate::formats::lines::sense;
use crate::model::Sense;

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
    pub major: Whole,
}

/// JSON has one kind of number, so a count may be written `2.0`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub(super) struct Whole(pub usize);

impl TryFrom<f64> for Whole {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        let is_whole = value >= 0.0 && value.fract() == 0.0;
        is_whole.then_some(Self(value as usize)).ok_or_else(|| format!("{value:?} is not a whole number"))
    }
}

#[derive(Deserialize)]
pub(super) struct Variable {
    pub name: String,
}

#[derive(Deserialize)]
pub(super) struct Objective {
    pub sense: Goal,
    pub function: Option<Function>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(super) enum Goal {
    Optimum(Sense),
    Feasibility,
}

impl TryFrom<String> for Goal {
    type Error = String;

    fn try_from(word: String) -> Result<Self, String> {
        let feasibility = word.eq_ignore_ascii_case("feasibility").then_some(Self::Feasibility);
        let goal = sense(&word).map(Self::Optimum).or(feasibility);
        goal.ok_or_else(|| format!("{} is none of `min`, `max` and `feasibility`", Quoted(&word)))
    }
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
    pub root: Option<Node>,
    pub rows: Option<Vec<Node>>,
    pub node_list: Option<Vec<Node>>,
}

/// A part of a nonlinear function.
pub(super) enum Node {
    Number(f64),
    Variable(Box<str>),
    /// To a place in the function's `node_list`, from 1.
    Reference(usize),
    Call(Box<(String, Vec<Node>)>),
}

#[derive(Deserialize)]
struct NodeObject {
    #[serde(rename = "type")]
    kind: String,
    args: Option<Vec<Node>>,
    index: Option<Whole>,
    name: Option<Box<str>>,
    value: Option<f64>,
}

struct NodeVisitor;

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NodeVisitor)
    }
}

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, a variable's name or a node")
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        Ok(Node::Number(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        Ok(Node::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        Ok(Node::Number(value as f64))
    }

    fn visit_str<E>(self, name: &str) -> Result<Node, E> {
        Ok(Node::Variable(name.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Node, A::Error> {
        let NodeObject { kind, args, index, name, value } =
            NodeObject::deserialize(MapAccessDeserializer::new(map))?;
        let (node, field) = match kind.as_str() {
            "real" => (value.map(Node::Number), "value"),
            "variable" => (name.map(Node::Variable), "name"),
            "node" => (index.map(|index| Node::Reference(index.0)), "index"),
            _ => (args.map(|args| Node::Call(Box::new((kind, args)))), "args"),
        };
        node.ok_or_else(|| de::Error::missing_field(field))
    }
}

/// A scalar term, or a vector term that wraps one.
#[derive(Deserialize)]
pub(super) struct Term {
    pub coefficient: Option<f64>,
    #[serde(alias = "variable_1")]
    pub variable: Option<String>,
    pub variable_2: Option<String>,
    pub output_index: Option<Whole>,
    pub scalar_term: Option<Box<Term>>,
}

/// One that is not known keeps its name, so that the refusal can name the row too.
#[derive(Clone, PartialEq, Deserialize)]
#[serde(from = "String")]
pub(super) enum FunctionKind {
    Variable,
    Variables,
    Polynomial { vector: bool, quadratic: bool },
    Nonlinear { vector: bool },
    Other(String),
}

impl From<String> for FunctionKind {
    fn from(name: String) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "variable" | "singlevariable" => Self::Variable,
            "vectorofvariables" => Self::Variables,
            "scalaraffinefunction" => Self::Polynomial { vector: false, quadratic: false },
            "scalarquadraticfunction" => Self::Polynomial { vector: false, quadratic: true },
            "vectoraffinefunction" => Self::Polynomial { vector: true, quadratic: false },
            "vectorquadraticfunction" => Self::Polynomial { vector: true, quadratic: true },
            "scalarnonlinearfunction" => Self::Nonlinear { vector: false },
            "vectornonlinearfunction" => Self::Nonlinear { vector: true },
            _ => Self::Other(name),
        }
    }
}

#[derive(Deserialize)]
pub(super) struct Set {
    #[serde(rename = "type", alias = "head")]
    pub kind: SetKind,
    pub lower: Option<Side>,
    pub upper: Option<Side>,
    pub value: Option<f64>,
    pub dimension: Option<Whole>,
    pub weights: Option<Vec<f64>>,
    pub activate_on: Option<Activation>,
    pub set: Option<Box<Set>>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or for a HyperRectangle a list of numbers")]
pub(super) enum Side {
    One(f64),
    Each(Vec<f64>),
}

impl Side {
    pub fn numbers(&self) -> &[f64] {
        match self {
            Self::One(side) => std::slice::from_ref(side),
            Self::Each(sides) => sides,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Activation {
    Zero,
    One,
}

#[derive(Clone, PartialEq, Deserialize)]
#[serde(from = "String")]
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
    /// Each entry of a vector has two sides of its own.
    HyperRectangle,
    Sos(usize),
    Indicator,
    Cone(Order),
    RotatedCone,
    Other(String),
}

impl From<String> for SetKind {
    fn from(name: String) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "lessthan" => Self::LessThan,
            "greaterthan" => Self::GreaterThan,
            "equalto" | "parameter" => Self::EqualTo,
            "interval" => Self::Interval,
            "zeroone" => Self::ZeroOne,
            "integer" => Self::Integer,
            "semicontinuous" => Self::Semicontinuous,
            "semiinteger" => Self::Semiinteger,
            "zeros" => Self::Orthant(0.0, 0.0),
            "nonnegatives" => Self::Orthant(0.0, f64::INFINITY),
            "nonpositives" => Self::Orthant(f64::NEG_INFINITY, 0.0),
            "reals" => Self::Orthant(f64::NEG_INFINITY, f64::INFINITY),
            "hyperrectangle" => Self::HyperRectangle,
            "sos1" => Self::Sos(1),
            "sos2" => Self::Sos(2),
            "indicator" | "indicatorset" => Self::Indicator,
            "normonecone" => Self::Cone(Order::One),
            "secondordercone" => Self::Cone(Order::Two),
            "norminfinitycone" => Self::Cone(Order::Infinity),
            "rotatedsecondordercone" => Self::RotatedCone,
            _ => Self::Other(name),
        }
    }
}
