//! A model with its variables by name.

use serde::{Deserialize, Serialize};

use super::constraint::ConstraintJson;
use super::expression::{ExpressionJson, resolve};
use super::general::GeneralJson;
use super::null_as_default;
use super::object::objects;
use crate::formats::builder::Builder;
use crate::formats::error::{Quoted, Result};
use crate::formats::limits::Limits;
use crate::formats::lines::{look_up, sense};
use crate::formats::reformulate;
use crate::model::{Constraint, Model, Sense, Variable, VariableKind};

/// A mixed-integer quadratically constrained program.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "a model: an object with variables, objective and constraints")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Model))]
pub struct ModelJson {
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<SenseJson>))]
    pub sense: SenseJson,
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<Vec<VariableJson>>))]
    pub variables: Vec<VariableJson>,
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<ExpressionJson>))]
    pub objective: ExpressionJson,
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<Vec<ConstraintJson>>))]
    pub constraints: Vec<ConstraintJson>,
    /// A model that is shown has the variables and rows that restate these instead.
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    #[cfg_attr(test, schema(value_type = Option<Vec<GeneralJson>>))]
    pub general: Vec<GeneralJson>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", try_from = "String")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Sense))]
pub enum SenseJson {
    #[default]
    Min,
    Max,
}

/// A bound that is absent, null, or 1e20 or more in size is no bound.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "a variable: an object with a name")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Variable))]
pub struct VariableJson {
    pub name: String,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    #[serde(rename = "type", default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<VariableTypeJson>))]
    pub kind: VariableTypeJson,
}

/// A binary is an integer that lies in [0, 1] as well as within its stated bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", try_from = "String")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = VariableType))]
pub enum VariableTypeJson {
    #[default]
    Continuous,
    Integer,
    Binary,
}

objects!(ModelJson, VariableJson);

impl ModelJson {
    pub fn to_model(&self, limits: &Limits) -> Result<Model> {
        let mut builder = Builder::new(limits);
        builder.model.sense = match self.sense {
            SenseJson::Min => Sense::Min,
            SenseJson::Max => Sense::Max,
        };
        for stated in &self.variables {
            let j = builder.declare(&stated.name, stated.lower.unwrap_or(f64::NEG_INFINITY))?;
            let variable = &mut builder.model.variables[j];
            variable.upper = stated.upper.unwrap_or(f64::INFINITY);
            variable.kind = match stated.kind {
                VariableTypeJson::Continuous => VariableKind::Continuous,
                VariableTypeJson::Integer => VariableKind::Integer,
                VariableTypeJson::Binary => VariableKind::Binary,
            };
        }
        let ExpressionJson { constant, linear, quadratic } = &self.objective;
        builder.count_terms(linear.0.len() + quadratic.len())?;
        builder.model.objective = resolve(*constant, linear, quadratic, |name| builder.find(name))
            .map_err(|error| error.within("objective"))?;
        for row in &self.constraints {
            row.add_to(&mut builder)?;
        }
        for (k, general) in self.general.iter().enumerate() {
            general.add_to(&mut builder).map_err(|error| error.within(format_args!("general[{k}]")))?;
        }
        reformulate::finish(builder)
    }
}

impl From<&Model> for ModelJson {
    fn from(model: &Model) -> Self {
        let name_of = |j: usize| model.variables[j].name.as_str();
        let constraint = |row: &Constraint| {
            let ExpressionJson { constant, linear, quadratic } =
                ExpressionJson::from_expression(&row.body, name_of);
            let (lower, upper) = (finite(row.lower), finite(row.upper));
            ConstraintJson { name: row.name.clone(), constant, linear, quadratic, lower, upper }
        };
        Self {
            sense: model.sense.into(),
            variables: model.variables.iter().map(VariableJson::from).collect(),
            objective: ExpressionJson::from_expression(&model.objective, name_of),
            constraints: model.constraints.iter().map(constraint).collect(),
            general: Vec::new(),
        }
    }
}

impl TryFrom<String> for SenseJson {
    type Error = String;

    fn try_from(word: String) -> std::result::Result<Self, String> {
        sense(&word).map(Self::from).ok_or_else(|| format!("{} is neither `min` nor `max`", Quoted(&word)))
    }
}

impl TryFrom<String> for VariableTypeJson {
    type Error = String;

    fn try_from(word: String) -> std::result::Result<Self, String> {
        let types: [(&[&str], _); 3] =
            [(&["continuous"], Self::Continuous), (&["integer"], Self::Integer), (&["binary"], Self::Binary)];
        look_up(&word, &types)
            .ok_or_else(|| format!("{} is none of `continuous`, `integer` and `binary`", Quoted(&word)))
    }
}

impl From<Sense> for SenseJson {
    fn from(sense: Sense) -> Self {
        match sense {
            Sense::Min => Self::Min,
            Sense::Max => Self::Max,
        }
    }
}

impl From<&Variable> for VariableJson {
    fn from(variable: &Variable) -> Self {
        let kind = match variable.kind {
            VariableKind::Continuous => VariableTypeJson::Continuous,
            VariableKind::Integer => VariableTypeJson::Integer,
            VariableKind::Binary => VariableTypeJson::Binary,
        };
        Self {
            name: variable.name.clone(),
            lower: finite(variable.lower),
            upper: finite(variable.upper),
            kind,
        }
    }
}

fn finite(bound: f64) -> Option<f64> {
    bound.is_finite().then_some(bound)
}
