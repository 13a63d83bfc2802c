//! A measure of feasibility that shares no tolerance with the product.

use copocut::model::Model;

pub trait Violation {
    /// The largest violation of a bound, a row or integrality, each relative to its own size.
    fn violation(&self, z: &[f64]) -> f64;
}

impl Violation for Model {
    fn violation(&self, z: &[f64]) -> f64 {
        let variables = self.variables.iter().zip(z).map(|(variable, &value)| {
            let outside = (variable.lower - value).max(value - variable.upper) / value.abs().max(1.0);
            if variable.is_integer() { outside.max((value - value.round()).abs()) } else { outside }
        });
        let rows = self.constraints.iter().map(|row| {
            let value = row.body.value(z);
            (row.lower - value).max(value - row.upper) / row.body.size(z)
        });
        variables.chain(rows).fold(0.0, |worst, v| if v.is_nan() { f64::INFINITY } else { worst.max(v) })
    }
}
