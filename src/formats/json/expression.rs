//! constant + Σ linear[v]·v + Σ c·a·b, with variables by name.

use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::null_as_default;
use super::object::objects;
use crate::formats::builder::{checked, undeclared};
use crate::formats::error::Result;
use crate::model::Expression;

/// `constant + Σ linear[v]·v + Σ c·a·b`, with no hidden ½ or 2. Repeated terms add up.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "an expression: an object with constant, linear or quadratic")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Expression))]
pub struct ExpressionJson {
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<f64>))]
    pub constant: f64,
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<LinearJson>))]
    pub linear: LinearJson,
    #[serde(default, deserialize_with = "null_as_default")]
    #[cfg_attr(test, schema(value_type = Option<Vec<ProductJson>>))]
    pub quadratic: Vec<ProductJson>,
}

/// Coefficients by variable name.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = LinearTerms, value_type = std::collections::BTreeMap<String, f64>))]
pub struct LinearJson(pub Vec<(String, f64)>);

/// `[a, b, c]` stands for c·a·b.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(expecting = "a quadratic term: [name, name, coefficient]")]
pub struct ProductJson(pub String, pub String, pub f64);

objects!(ExpressionJson);

impl ExpressionJson {
    pub fn from_expression<'n>(expression: &Expression, name_of: impl Fn(usize) -> &'n str) -> Self {
        let name = |j| name_of(j).to_owned();
        Self {
            constant: expression.constant,
            linear: LinearJson(expression.linear.iter().map(|&(j, a)| (name(j), a)).collect()),
            quadratic: expression
                .quadratic
                .iter()
                .map(|&(i, j, c)| ProductJson(name(i), name(j), c))
                .collect(),
        }
    }

    /// The normalised expression. Refuses a name that `index_of` does not know, and infinite numbers.
    pub fn to_expression(&self, index_of: impl Fn(&str) -> Option<usize>) -> Result<Expression> {
        let expression = resolve(self.constant, &self.linear, &self.quadratic, &index_of)?;
        checked(expression, |j| self.names().find(|name| index_of(name) == Some(j)).unwrap_or_default())
    }

    /// Every name that appears, once for each appearance.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let in_products = self.quadratic.iter().flat_map(|ProductJson(a, b, _)| [a, b]);
        self.linear.0.iter().map(|(name, _)| name).chain(in_products).map(String::as_str)
    }
}

pub(super) fn resolve(
    constant: f64,
    linear: &LinearJson,
    quadratic: &[ProductJson],
    index_of: impl Fn(&str) -> Option<usize>,
) -> Result<Expression> {
    let index = |name: &str| index_of(name).ok_or_else(|| undeclared(name));
    let linear = linear.0.iter().map(|(name, a)| Ok((index(name)?, *a)));
    let quadratic = quadratic.iter().map(|ProductJson(a, b, c)| Ok((index(a)?, index(b)?, *c)));
    Ok(Expression {
        constant,
        linear: linear.collect::<Result<_>>()?,
        quadratic: quadratic.collect::<Result<_>>()?,
    })
}

impl Serialize for LinearJson {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, a)| (name, a)))
    }
}

/// A map would keep only the last of two equal keys, and so lose a term.
impl<'de> Deserialize<'de> for LinearJson {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for LinearJson {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object of coefficients by variable name")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> std::result::Result<Self, A::Error> {
        while let Some(term) = map.next_entry()? {
            self.0.push(term);
        }
        // Most rows are short, and spare room would double what a large body takes.
        self.0.shrink_to_fit();
        Ok(self)
    }
}

#[cfg(test)]
impl utoipa::PartialSchema for ProductJson {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        use utoipa::openapi::schema::{ArrayBuilder, ArrayItems, ObjectBuilder, Schema, Type};
        let item = |kind| Schema::Object(ObjectBuilder::new().schema_type(kind).build());
        ArrayBuilder::new()
            .description(Some("`[a, b, c]` stands for c·a·b."))
            .prefix_items([Type::String, Type::String, Type::Number].map(item))
            .items(ArrayItems::False)
            .min_items(Some(3))
            .into()
    }
}

#[cfg(test)]
impl utoipa::ToSchema for ProductJson {
    fn name() -> std::borrow::Cow<'static, str> {
        "QuadraticTerm".into()
    }
}
