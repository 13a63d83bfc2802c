//! Recession directions of F. A relaxation proposes them, and the rows themselves decide.

use super::Problem;
use crate::model::Expression;

/// A rate below this share of its terms is zero.
const LEVEL: f64 = 1e-9;

/// How a function changes along base + t·direction: by slope·t + bend·t².
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Trend {
    pub slope: f64,
    pub bend: f64,
}

impl Trend {
    pub fn of(function: &Expression, base: &[f64], d: &[f64]) -> Self {
        let total = |terms: &mut dyn Iterator<Item = f64>| {
            let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
            if sum.abs() <= LEVEL * size { 0.0 } else { sum }
        };
        let crossed =
            function.quadratic.iter().flat_map(|&(i, j, c)| [c * base[i] * d[j], c * d[i] * base[j]]);
        Self {
            slope: total(&mut function.linear.iter().map(|&(j, a)| a * d[j]).chain(crossed)),
            bend: total(&mut function.quadratic.iter().map(|&(i, j, c)| c * d[i] * d[j])),
        }
    }

    /// Its sign says where the function goes in the end.
    pub fn leading(self) -> f64 {
        if self.bend != 0.0 { self.bend } else { self.slope }
    }
}

/// base + t·direction is feasible for every large t, or for infinitely many if integers move.
#[derive(Clone)]
pub struct Ray {
    pub base: Vec<f64>,
    pub direction: Vec<f64>,
}

impl Ray {
    /// The ray from a feasible point, if it is one and the objective falls along it.
    pub fn checked(
        problem: &Problem,
        objective: &Expression,
        base: &[f64],
        proposed: &[f64],
    ) -> Option<Self> {
        let proposed = &proposed[..problem.len()];
        let size = proposed.iter().fold(0.0, |size: f64, d| size.max(d.abs()));
        let direction: Vec<f64> =
            proposed.iter().map(|d| if d.abs() > 1e-10 * size { d / size } else { 0.0 }).collect();
        let allows = |lower: f64, upper: f64, rate: f64| {
            rate == 0.0 || (if rate > 0.0 { upper } else { lower }).is_infinite()
        };
        let trend = |function| Trend::of(function, base, &direction).leading();
        let holds = trend(objective) < 0.0
            && problem.bounds.iter().zip(&direction).all(|(range, &d)| allows(range.lower, range.upper, d))
            && problem.rows.iter().all(|row| allows(row.sides.lower, row.sides.upper, trend(&row.body)));
        holds.then(|| Self { base: base.to_vec(), direction })
    }
}
