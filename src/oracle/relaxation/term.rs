//! A column that stands for a product or a square, and the rows that tie it to its factors over a box.

use crate::numerics::Interval;
use crate::numerics::interval::{above, below};
use crate::numerics::simd::smaller;
use crate::numerics::simplex::{Form, Row, Vertex};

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
    pub fn error(&self, &Vertex { x, forms, .. }: &Vertex) -> f64 {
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
    pub fn depth(&self, &Vertex { widths, forms, .. }: &Vertex) -> f64 {
        match self.shape {
            Shape::Square(i) => widths[i].powi(2),
            Shape::Product(i, j) => widths[i] * widths[j],
            Shape::FormSquare(form) => forms.sum(form, widths, |part| part * part),
        }
    }

    /// The row of the term's convex hull over the box that is tightest at `x`, on the side of the error.
    /// None if it is plainly not violated.
    #[inline(always)]
    pub fn envelope(
        &self,
        error: f64,
        &Vertex { x, bounds, forms, .. }: &Vertex,
        integer: &[bool],
    ) -> Option<Row> {
        let (t, too_low) = (self.column, error > 0.0);
        // Most errors are just what an active row allows, which shows here sooner than in the row.
        let beyond = |allowed: f64| error.abs() - allowed > 1e-13 * x[t].abs();
        match self.shape {
            // (z − a)·(z − b) ≥ 0 for neighbouring integers, or a = b.
            Shape::Square(i) if too_low => {
                let chord = integer[i] && x[i].abs() < 1e7;
                let a = if chord { x[i].floor() } else { x[i] };
                let b = a + f64::from(chord);
                Some(Row::short([(t, 1.0), (i, -(a + b))], at_least(-a * b)))
            }
            // (z − l)·(u − z) ≥ 0. The rounding of l + u costs at most ε·|l + u|·|z|.
            Shape::Square(i) => {
                let Interval { lower, upper } = bounds[i];
                if !beyond((x[i] - lower) * (upper - x[i])) {
                    return None;
                }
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
                let distances = corners.map(distance);
                if !beyond(smaller(distances[0], distances[1])) {
                    return None;
                }
                let (a, b) = corners[usize::from(distances[1] < distances[0])];
                let sides = if too_low { at_least(-a * b) } else { at_most(-a * b) };
                (a * b).is_finite().then(|| Row::short([(t, 1.0), (i, -b), (j, -a)], sides))
            }
            Shape::FormSquare(form) => {
                let a = forms.value(form, x);
                Some(Row::short([(t, 1.0)], at_least(-a * a)).plus(-2.0 * a, form))
            }
        }
    }
}
