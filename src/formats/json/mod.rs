//! The JSON form of expressions, models and instances, and the parsing of any JSON.

mod constraint;
mod expression;
mod file;
mod general;
mod instance;
mod model;
mod object;
mod parse;
mod risk;
mod survey;

pub use constraint::ConstraintJson;
pub use expression::{ExpressionJson, LinearJson, ProductJson};
pub use file::FileJson;
pub use general::{GeneralJson, GeneralTypeJson};
pub use instance::{BlockJson, InstanceJson, InstanceView};
pub use model::{ModelJson, SenseJson, VariableJson, VariableTypeJson};
pub(super) use parse::{parse_body, parse_graph, parse_model, parse_outline};
pub use risk::{MeasureJson, RiskJson};

/// Reads `null` as an absent field, which is how most serialisers write one.
fn null_as_default<'de, D, T>(deserializer: D) -> Result<T, D::Error>
where
    D: serde::Deserializer<'de>,
    T: serde::Deserialize<'de> + Default,
{
    <Option<T> as serde::Deserialize>::deserialize(deserializer).map(Option::unwrap_or_default)
}
