//! Constraints beyond rows. They are only ever read: a model that is shown or stored has their rows instead.

use serde::{Deserialize, Serialize};

use super::constraint::ConstraintJson;
use super::object::objects;
use crate::formats::builder::{Builder, lone, undeclared};
use crate::formats::construct::{Construct, Function, Order, Points};
use crate::formats::error::{Cause, Result};
use crate::model::{Expression, Sense};

/// A constraint that is restated exactly by added variables and rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "a general constraint: an object with type and variables")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = GeneralConstraint))]
pub struct GeneralJson {
    pub name: Option<String>,
    #[serde(rename = "type")]
    pub kind: GeneralTypeJson,
    /// The members of a set in their order, the operands of a function, or the one variable of any other type.
    pub variables: Vec<String>,
    /// Of a function: the variable that equals it.
    pub result: Option<String>,
    /// Of `min` and `max`: one more operand.
    pub constant: Option<f64>,
    /// Of `piecewise` and `piecewise_cost`: the corners as `[x, y]`, in order of x.
    #[cfg_attr(test, schema(value_type = Option<Vec<Vec<f64>>>))]
    pub points: Option<Vec<(f64, f64)>>,
    /// Of `indicator`: the value of the variable at which `constraint` must hold.
    pub when: Option<bool>,
    pub constraint: Option<ConstraintJson>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = GeneralConstraintType))]
pub enum GeneralTypeJson {
    Sos1,
    Sos2,
    Indicator,
    Semicontinuous,
    PiecewiseCost,
    Min,
    Max,
    Abs,
    And,
    Or,
    Norm1,
    Norm2,
    NormInf,
    Piecewise,
}

objects!(GeneralJson);

impl GeneralJson {
    pub(super) fn add_to(&self, builder: &mut Builder<'_>) -> Result<()> {
        use GeneralTypeJson as Type;
        builder.count_terms(self.variables.len() + self.points.as_ref().map_or(0, Vec::len))?;
        let index = |name: &String| builder.find(name).ok_or_else(|| undeclared(name));
        let variables = self.variables.iter().map(index).collect::<Result<Vec<_>>>()?;
        let mut result = self.result.as_ref().map(index).transpose()?;
        // Each field is taken by the type that uses it, so that one left over is noticed.
        let (mut constant, mut points) = (self.constant, self.points.clone());
        let (mut when, mut row) = (self.when, self.constraint.as_ref());
        let single = || match variables[..] {
            [variable] => Ok(variable),
            _ => Err(Cause::InvalidField.error("`variables` must have one name for this type")),
        };
        let mut corners = || Points::new(taken(&mut points, "points")?);
        let mut defined = |function: Function| {
            let mut operands: Vec<_> = variables.iter().copied().map(lone).collect();
            operands.extend(constant.take_if(|_| function.takes_constants()).map(Expression::constant));
            Ok(Construct::Definition { result: taken(&mut result, "result")?, function, operands })
        };
        let construct = match self.kind {
            Type::Sos1 => Construct::Sos { width: 1, members: variables.clone() },
            Type::Sos2 => Construct::Sos { width: 2, members: variables.clone() },
            Type::Indicator => Construct::Indicator {
                switch: single()?,
                value: taken(&mut when, "when")?,
                row: taken(&mut row, "constraint")?.add_to(builder)?,
            },
            Type::Semicontinuous => builder.zero_or_its_bounds(single()?),
            Type::PiecewiseCost => Construct::PiecewiseCost { variable: single()?, points: corners()? },
            Type::Min => defined(Function::Extremum(Sense::Min))?,
            Type::Max => defined(Function::Extremum(Sense::Max))?,
            Type::Abs => single().and_then(|_| defined(Function::Norm(Order::Infinity)))?,
            Type::And => defined(Function::And)?,
            Type::Or => defined(Function::Or)?,
            Type::Norm1 => defined(Function::Norm(Order::One))?,
            Type::Norm2 => defined(Function::Norm(Order::Two))?,
            Type::NormInf => defined(Function::Norm(Order::Infinity))?,
            Type::Piecewise => defined(Function::Piecewise(corners()?))?,
        };
        let unused = [
            ("result", result.is_some()),
            ("constant", constant.is_some()),
            ("points", points.is_some()),
            ("when", when.is_some()),
            ("constraint", row.is_some()),
        ];
        if let Some((field, _)) = unused.iter().find(|(_, is_left)| *is_left) {
            return Err(Cause::InvalidField.error(format_args!("`{field}` does not belong to this type")));
        }
        builder.add_general(self.name.as_deref(), construct)
    }
}

fn taken<T>(slot: &mut Option<T>, field: &str) -> Result<T> {
    slot.take().ok_or_else(|| Cause::InvalidField.error(format_args!("this type needs `{field}`")))
}
