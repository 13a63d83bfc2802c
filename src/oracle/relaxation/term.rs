//! A column that stands for a product or a square, and the rows that tie it to its factors over a box.

use crate::numerics::Interval;
use crate::numerics::interval::{above, below};
use crate::numerics::simplex::{Form, Forms, Row};

#[derive(Clone, Copy)]
pub enum Shape {
    Square(usize),
    Product(usize, usize),
    /// The square of a linear form. It appears only where a convex function is bounded from above.
    FormSquare(Form),
}

/// The directions in which a column can err.
#[derive(Clone, Copy, Default)]
pub struct Sides {
    pub low: bool,
    pub high: bool,
}

impl Sides {
    pub const BOTH: Self = Self { low: true, high: true };

    /// Where `error` = true value − column.
    #[inline(always)]
    pub fn covers(self, error: f64) -> bool {
        if error > 0.0 { self.low } else { self.high }
    }

    pub fn include(&mut self, other: Self) {
        self.low |= other.low;
        self.high |= other.high;
    }
}

#[derive(Clone, Copy)]
pub struct Term {
    pub column: usize,
    pub shape: Shape,
    /// The errors that would flatter the objective or a row of the model.
    pub harmful: Sides,
    /// Those, and the errors that would weaken a cut.
    pub guarded: Sides,
}

fn at_least(value: f64) -> Interval {
    Interval::new(below(value), f64::INFINITY)
}

fn at_most(value: f64) -> Interval {
    Interval::new(f64::NEG_INFINITY, above(value))
}

impl Term {
    /// The true value less the column's.
    #[inline(always)]
    pub fn error(&self, x: &[f64], forms: &Forms) -> f64 {
        let exact = match self.shape {
            Shape::Square(i) => x[i] * x[i],
            Shape::Product(i, j) => x[i] * x[j],
            Shape::FormSquare(form) => forms.value(form, x).powi(2),
        };
        exact - x[self.column]
    }

    /// Whether this error is one for tangents to remove, of which there is no end.
    #[inline(always)]
    pub fn is_convex(&self, error: f64, integer: &[bool]) -> bool {
        match self.shape {
            Shape::Square(i) => error > 0.0 && !integer[i],
            Shape::Product(..) => false,
            Shape::FormSquare(_) => true,
        }
    }

    /// The order of the term's curvature over the box.
    #[inline(always)]
    pub fn depth(&self, bounds: &[Interval], forms: &Forms) -> f64 {
        match self.shape {
            Shape::Square(i) => bounds[i].width().powi(2),
            Shape::Product(i, j) => bounds[i].width() * bounds[j].width(),
            Shape::FormSquare(form) => {
                forms.entries(form).map(|(j, f)| (f * bounds[j].width()).powi(2)).sum()
            }
        }
    }

    /// The row of the term's convex hull over the box that is tightest at `x`, on the side of the error.
    #[inline(always)]
    pub fn envelope(
        &self,
        error: f64,
        x: &[f64],
        bounds: &[Interval],
        integer: &[bool],
        forms: &Forms,
    ) -> Option<Row> {
        let (t, too_low) = (self.column, error > 0.0);
        match self.shape {
            // (z − a)·(z − b) ≥ 0 for neighbouring integers, or a = b.
            Shape::Square(i) if too_low => {
                let chord = integer[i] && x[i].abs() < 1e7;
                let a = if chord { x[i].floor() } else { touching_point(x[i], x[t]) };
                let b = a + f64::from(chord);
                Some(Row::short([(t, 1.0), (i, -(a + b))], at_least(-a * b)))
            }
            // (z − l)·(u − z) ≥ 0. The rounding of l + u costs at most ε·|l + u|·|z|.
            Shape::Square(i) => {
                let Interval { lower, upper } = bounds[i];
                let slack = 2.0 * f64::EPSILON * (lower * lower + upper * upper);
                let sides = at_most(above(-lower * upper) + slack);
                slack.is_finite().then(|| Row::short([(t, 1.0), (i, -(lower + upper))], sides))
            }
            // McCormick: (zᵢ − a)·(zⱼ − b) has one sign over the box when (a, b) is a corner.
            Shape::Product(i, j) => {
                let (first, second) = (bounds[i], bounds[j]);
                let (near, far) =
                    if too_low { (second.lower, second.upper) } else { (second.upper, second.lower) };
                let distance = |(a, b): (f64, f64)| {
                    if a.is_finite() && b.is_finite() {
                        ((x[i] - a) * (x[j] - b)).abs()
                    } else {
                        f64::INFINITY
                    }
                };
                let corners = [(first.lower, near), (first.upper, far)];
                let (a, b) = corners[usize::from(distance(corners[1]) < distance(corners[0]))];
                let sides = if too_low { at_least(-a * b) } else { at_most(-a * b) };
                (a * b).is_finite().then(|| Row::short([(t, 1.0), (i, -b), (j, -a)], sides))
            }
            Shape::FormSquare(form) => {
                let a = touching_point(forms.value(form, x), x[t]);
                Some(Row::short([(t, 1.0)], at_least(-a * a)).plus(-2.0 * a, form))
            }
        }
    }
}

/// Where to lay a tangent to t = z² that cuts off (z, t): between the parabola's points above and beside it.
#[inline(always)]
fn touching_point(z: f64, t: f64) -> f64 {
    if t > 0.25 * z * z { 0.5 * (z + t.sqrt().copysign(z)) } else { z }
}
