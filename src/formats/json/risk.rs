//! An instance's risk measure.

use serde::{Deserialize, Serialize};

use super::object::objects;
use crate::formats::error::{Cause, Result};
use crate::model::Risk;

/// What takes the place of Σ weight·φ in the whole problem. The blocks' weights must add up to 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "a risk measure: an object with measure, and for cvar level and weight")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Risk))]
pub struct RiskJson {
    pub measure: MeasureJson,
    /// Of `cvar`, which is the mean of the worst 1 − level of φ's distribution. At least 0, and below 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<f64>,
    /// Of `cvar`: the measure is (1 − weight)·E φ + weight·CVaR. From 0 to 1, and 1 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = RiskMeasure))]
pub enum MeasureJson {
    Cvar,
    WorstCase,
}

objects!(RiskJson);

impl RiskJson {
    pub(super) fn to_risk(self) -> Result<Risk> {
        match (self.measure, self.level, self.weight) {
            (MeasureJson::Cvar, Some(level), weight) => {
                Ok(Risk::Cvar { level, weight: weight.unwrap_or(1.0) })
            }
            (MeasureJson::Cvar, None, _) => {
                Err(Cause::InvalidField.error("`cvar` needs a `level`, such as 0.9"))
            }
            (MeasureJson::WorstCase, None, None) => Ok(Risk::WorstCase),
            (MeasureJson::WorstCase, ..) => {
                Err(Cause::InvalidField.error("`worst_case` takes no `level` or `weight`"))
            }
        }
    }
}

impl From<Risk> for RiskJson {
    fn from(risk: Risk) -> Self {
        match risk {
            Risk::Cvar { level, weight } => {
                Self { measure: MeasureJson::Cvar, level: Some(level), weight: Some(weight) }
            }
            Risk::WorstCase => Self { measure: MeasureJson::WorstCase, level: None, weight: None },
        }
    }
}
