//! Points and boxes, with their variables by name.

use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A first-stage point: values by name, or an array in the order of the session's `first_stage`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(untagged)]
pub enum Coordinates {
    /// Each block takes its own variables, and other names are passed over.
    Named(IndexMap<String, f64>),
    Ordered(Vec<f64>),
}

impl Default for Coordinates {
    fn default() -> Self {
        Self::Named(IndexMap::new())
    }
}

/// A derived untagged enum would lose the name of the coordinate that is wrong.
impl<'de> Deserialize<'de> for Coordinates {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(CoordinatesVisitor)
    }
}

struct CoordinatesVisitor;

impl<'de> Visitor<'de> for CoordinatesVisitor {
    type Value = Coordinates;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a point: an object of numbers by variable name, or an array of numbers")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Coordinates, A::Error> {
        Deserialize::deserialize(MapAccessDeserializer::new(map)).map(Coordinates::Named)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, seq: A) -> Result<Coordinates, A::Error> {
        Deserialize::deserialize(SeqAccessDeserializer::new(seq)).map(Coordinates::Ordered)
    }
}

/// `[lower, upper]`, where null is no bound.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[serde(expecting = "bounds: [lower, upper]")]
#[cfg_attr(test, schema(min_items = 2, max_items = 2))]
pub struct Interval(pub [Option<f64>; 2]);

impl Interval {
    pub fn new(lower: f64, upper: f64) -> Self {
        Self([lower, upper].map(|side| side.is_finite().then_some(side)))
    }

    /// (lower, upper), with a missing side infinite.
    pub fn sides(self) -> (f64, f64) {
        (self.0[0].unwrap_or(f64::NEG_INFINITY), self.0[1].unwrap_or(f64::INFINITY))
    }
}

pub type BoundsJson = IndexMap<String, Interval>;

/// A value for every variable of a block, by name, in the order of its model.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
#[cfg_attr(test, schema(value_type = IndexMap<String, f64>))]
pub struct Values(Shared);

/// All the points of a block share one list of names.
type Shared = (Arc<[String]>, Vec<f64>);

impl Values {
    pub fn new(names: Arc<[String]>, values: Vec<f64>) -> Self {
        Self((names, values))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, f64)> {
        let (names, values) = &self.0;
        names.iter().map(String::as_str).zip(values.iter().copied())
    }
}

impl Serialize for Values {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (names, values): (Vec<_>, _) =
            IndexMap::<String, f64>::deserialize(deserializer)?.into_iter().unzip();
        Ok(Self::new(names.into(), values))
    }
}

/// A feasible point of a block, with the block's objective there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(utoipa::ToSchema))]
pub struct Witness {
    pub objective: f64,
    pub point: Values,
}
