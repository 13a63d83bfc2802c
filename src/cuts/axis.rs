//! A first-stage variable, as cuts see it.

use crate::model::{Expression, Model, feasibility};
use crate::numerics::Interval;
use crate::numerics::interval::power_of_two;
use crate::oracle::Oracle;

pub struct Axis {
    pub variable: usize,
    /// It holds all over F.
    pub range: Interval,
    /// The finite range in which it is likely to lie.
    pub reach: Interval,
    /// Its range is endless, or goes far beyond its reach.
    pub loose: bool,
    pub integer: bool,
    /// The rows leave it so little room that a cut scaled to that room would be wild.
    pub pinned: bool,
    /// The slopes that it alone allows an affine optimality cut, and a feasibility cut.
    slopes: [Interval; 2],
}

impl Axis {
    pub fn new(variable: usize, model: &Model, cost: &Expression, oracle: &Oracle) -> Self {
        let (stated, reach) = (&model.variables[variable], oracle.reach(variable));
        let room = (stated.upper - stated.lower).min(reach.magnitude().max(1.0));
        let loose = oracle.is_loose(variable);
        Self {
            variable,
            range: oracle.implied_bounds()[variable],
            reach,
            loose,
            integer: stated.is_integer(),
            pinned: !loose && reach.width() <= (1e-4 * room).max(1e-9 * reach.magnitude()),
            slopes: [cost.coefficient(variable), 0.0].map(|cost| oracle.slopes(variable, cost)),
        }
    }

    pub fn slopes(&self, with_cost: bool) -> Interval {
        self.slopes[usize::from(!with_cost)]
    }

    /// The length against which a small distance along it is judged: 1, or its width if that is less.
    pub fn unit(&self) -> f64 {
        if self.pinned { 1.0 } else { self.reach.width().min(1.0) }
    }

    /// How far a master's solver may have left it from the value that is meant. Integers are already rounded.
    pub fn leeway(&self, x: f64) -> f64 {
        if self.integer { 0.0 } else { self.continuous_leeway(x) }
    }

    pub fn continuous_leeway(&self, x: f64) -> f64 {
        feasibility::leeway(x, self.unit())
    }

    pub fn is_binary(&self) -> bool {
        self.integer && self.range.width() == 1.0
    }

    /// Where φ is affine in it, a curve gains nothing.
    pub fn can_curve(&self) -> bool {
        !self.pinned && !self.slopes[0].is_point()
    }

    /// The length that matters around `x`. It is a power of two, so a slope at its limit is there exactly.
    pub fn scale(&self, x: f64) -> f64 {
        power_of_two(match (self.pinned, self.loose) {
            (true, _) => self.reach.magnitude().max(1.0),
            (false, true) => self.reach.hull(Interval::point(self.range.clamp(x))).width(),
            (false, false) => self.reach.width(),
        })
    }
}
