//! A row with its variables by name.

use serde::{Deserialize, Serialize};

use super::expression::{LinearJson, ProductJson, resolve};
use super::null_as_default;
use super::object::objects;
use crate::formats::builder::Builder;
use crate::formats::error::Result;
use crate::formats::names::row_label;

/// `lower ≤ constant + Σ linear[v]·v + Σ c·a·b ≤ upper`. An absent or null side is no bound.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "a constraint: an expression with lower or upper")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Constraint))]
pub struct ConstraintJson {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    // An expression's fields are repeated here, since `flatten` would let unknown fields pass.
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<f64>))]
    pub constant: f64,
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<LinearJson>))]
    pub linear: LinearJson,
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<Vec<ProductJson>>))]
    pub quadratic: Vec<ProductJson>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

objects!(ConstraintJson);

impl ConstraintJson {
    pub(super) fn add_to(&self, builder: &mut Builder<'_>) -> Result<usize> {
        builder.count_terms(self.linear.0.len() + self.quadratic.len())?;
        let body = resolve(self.constant, &self.linear, &self.quadratic, |name| builder.find(name)).map_err(
            |error| error.within(row_label(self.name.as_deref(), builder.model.constraints.len())),
        )?;
        let (lower, upper) = (self.lower.unwrap_or(f64::NEG_INFINITY), self.upper.unwrap_or(f64::INFINITY));
        builder.add_row(self.name.as_deref(), body, lower, upper)
    }
}
