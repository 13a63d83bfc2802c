//! Objective integrality: an objective in integers alone, with commensurable coefficients, takes its values a step apart.

use super::Objective;
use crate::model::written::NOISE;
use crate::numerics::Interval;

/// A step below this share of the largest coefficient is of no use.
const FINEST: f64 = 1e-6;

/// Every value is within `blur` of origin + step·k, for a whole k.
#[derive(Clone, Copy)]
pub struct Integrality {
    origin: f64,
    step: f64,
    blur: f64,
}

impl Integrality {
    pub fn of(objective: &Objective, bounds: &[Interval], is_whole: impl Fn(usize) -> bool) -> Option<Self> {
        let f = &objective.expression;
        f.variables().all(is_whole).then_some(())?;
        let linear = f.linear.iter().map(|&(j, a)| (a.abs(), bounds[j].magnitude()));
        let terms = linear.chain(
            f.quadratic.iter().map(|&(i, j, c)| (c.abs(), bounds[i].magnitude() * bounds[j].magnitude())),
        );
        let finest = FINEST * terms.clone().map(|term| term.0).reduce(f64::max)?;
        let step = terms.clone().fold(0.0, |step, (a, _)| common_step(a, step, finest));
        let off = |(a, most): (f64, f64)| ((a - step * (a / step).round()).abs() + 4.0 * NOISE * a) * most;
        let blur =
            2.0 * (terms.map(off).sum::<f64>() + objective.error + NOISE * f.constant.abs()) + 1e-9 * step;
        (blur < 0.01 * step).then_some(Self { origin: f.constant, step, blur })
    }

    /// A dual bound, raised to the next value.
    pub fn round_up(self, bound: f64) -> f64 {
        bound.max(
            self.origin + self.step * ((bound - self.origin - 2.0 * self.blur) / self.step).ceil()
                - self.blur,
        )
    }

    /// A bound beyond which [`Self::round_up`] reaches `cutoff`.
    pub fn pruning_value(self, cutoff: f64) -> f64 {
        let last = ((cutoff - self.origin + 2.0 * self.blur) / self.step).ceil() - 1.0;
        cutoff.min(self.origin + self.step * (last + 1e-4) + 3.0 * self.blur)
    }
}

/// Euclid's algorithm, in which a remainder below `finest` is none.
fn common_step(mut a: f64, mut b: f64, finest: f64) -> f64 {
    while b > finest {
        (a, b) = (b, (a - b * (a / b).round()).abs());
    }
    a
}
