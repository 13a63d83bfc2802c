//! A column that stands for a product or a square, and the rows that tie it to its factors over a box.

use crate::numerics::Interval;
use crate::numerics::interval::{above, below};
use crate::numerics::lp::{Form, Row, Vertex};
use crate::numerics::simd::smaller;
use crate::oracle::problem::enclosure::FAR;

#[derive(Clone, Copy)]
pub enum Shape {
    Square(usize),
    Product(usize, usize),
    /// The square of a linear form. It appears only where a convex function is bounded from above.
    FormSquare(Form),
    Ratio(Ratio),
}

/// (form + offset)² / z[over], for a z[over] ≥ 0. It is convex, and a cone is a sum of these.
#[derive(Clone, Copy)]
pub struct Ratio {
    pub form: Form,
    pub offset: f64,
    pub over: usize,
}

impl Ratio {
    /// The numerator's root, and the a of a tangent 2a·root − a²·z[over] that is violated if any is.
    #[inline(always)]
    fn tangent(self, column: f64, &Vertex { x, forms, .. }: &Vertex) -> (f64, f64) {
        let root = forms.value(self.form, x) + self.offset;
        // Near the apex the best tangent is too steep to compute with.
        let steepest = 4.0 * (column / root.abs()).clamp(1.0, 1e6);
        let a = (root / x[self.over].max(1e-100)).clamp(-steepest.max(4.0), steepest.max(4.0));
        (root, a)
    }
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

/// The two corners whose McCormick rows hold a product up, or those that hold it down.
#[inline(always)]
fn corners(first: Interval, second: Interval, too_low: bool) -> [(f64, f64); 2] {
    let (near, far) = if too_low { (second.lower, second.upper) } else { (second.upper, second.lower) };
    [(first.lower, near), (first.upper, far)]
}

impl Term {
    /// Whether only branching makes it exact.
    pub fn is_nonconvex(&self) -> bool {
        matches!(self.shape, Shape::Product(..))
            || (matches!(self.shape, Shape::Square(_)) && self.harmful.high)
    }

    /// The true value less the column's.
    #[inline(always)]
    pub fn error(&self, vertex @ &Vertex { x, forms, .. }: &Vertex) -> f64 {
        let exact = match self.shape {
            Shape::Square(i) => x[i] * x[i],
            Shape::Product(i, j) => x[i] * x[j],
            Shape::FormSquare(form) => forms.value(form, x).powi(2),
            Shape::Ratio(ratio) => {
                let (root, a) = ratio.tangent(x[self.column], vertex);
                a * (2.0 * root - a * x[ratio.over])
            }
        };
        exact - x[self.column]
    }

    /// Whether this error is one for tangents to remove, of which there is no end.
    #[inline(always)]
    pub fn is_convex(&self, error: f64, integer: &[bool]) -> bool {
        match self.shape {
            Shape::Square(i) => error > 0.0 && !integer[i],
            Shape::Product(..) => false,
            Shape::FormSquare(_) | Shape::Ratio(_) => true,
        }
    }

    /// The order of the term's curvature over the box, or near its value if the box is vast.
    #[inline(always)]
    pub fn depth(&self, &Vertex { x, widths, forms, .. }: &Vertex) -> f64 {
        let depth = match self.shape {
            Shape::Square(i) => widths[i].powi(2),
            Shape::Product(i, j) => widths[i] * widths[j],
            Shape::FormSquare(form) => forms.sum(form, widths, |part| part * part),
            Shape::Ratio(_) => f64::INFINITY,
        };
        if depth <= FAR * FAR { depth } else { 1.0 + x[self.column].abs() }
    }

    /// The row of the term's convex hull over the box that is tightest at `x`, on the side of the error.
    /// None if it is plainly not violated.
    #[inline(always)]
    pub fn envelope(
        &self,
        error: f64,
        vertex @ &Vertex { x, bounds, forms, .. }: &Vertex,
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
            Shape::Square(i) => {
                let Interval { lower, upper } = bounds[i];
                if beyond((x[i] - lower) * (upper - x[i])) { self.secant(i, bounds[i]) } else { None }
            }
            Shape::Product(i, j) => {
                let distance = |(a, b): (f64, f64)| {
                    if a.is_finite() && b.is_finite() {
                        ((x[i] - a) * (x[j] - b)).abs()
                    } else {
                        f64::INFINITY
                    }
                };
                let corners = corners(bounds[i], bounds[j], too_low);
                let distances = [distance(corners[0]), distance(corners[1])];
                if !beyond(smaller(distances[0], distances[1])) {
                    return None;
                }
                self.mccormick((i, j), corners[usize::from(distances[1] < distances[0])], too_low)
            }
            Shape::FormSquare(form) => self.tangent(forms.value(form, x)),
            Shape::Ratio(ratio) => self.tangent(ratio.tangent(x[t], vertex).1),
        }
    }

    /// All the rows of its convex hull that depend on the box, on the sides where it is harmful.
    pub fn rows_over(&self, bounds: &[Interval]) -> Vec<Row> {
        match self.shape {
            Shape::Square(i) if self.harmful.high => Vec::from_iter(self.secant(i, bounds[i])),
            Shape::Product(i, j) => {
                let rows = |too_low| {
                    corners(bounds[i], bounds[j], too_low)
                        .map(|corner| self.mccormick((i, j), corner, too_low))
                };
                let sides = [self.harmful.low.then(|| rows(true)), self.harmful.high.then(|| rows(false))];
                sides.into_iter().flatten().flatten().flatten().collect()
            }
            _ => Vec::new(),
        }
    }

    /// (z − l)·(u − z) ≥ 0. The rounding of l + u costs at most ε·|l + u|·|z|.
    #[inline(always)]
    fn secant(&self, i: usize, Interval { lower, upper }: Interval) -> Option<Row> {
        let slack = 2.0 * f64::EPSILON * (lower * lower + upper * upper);
        let sides = at_most(above(-lower * upper) + slack);
        (slack < 1e15).then(|| Row::short([(self.column, 1.0), (i, -(lower + upper))], sides))
    }

    /// (zᵢ − a)·(zⱼ − b) has one sign over the box when (a, b) is a corner.
    #[inline(always)]
    fn mccormick(&self, (i, j): (usize, usize), (a, b): (f64, f64), too_low: bool) -> Option<Row> {
        let sides = if too_low { at_least(-a * b) } else { at_most(-a * b) };
        (a * b).is_finite().then(|| Row::short([(self.column, 1.0), (i, -b), (j, -a)], sides))
    }

    /// Tangents on the way to zero, for a square that no tangent holds up yet. With one alone, the solution
    /// would come back to this term again and again, half as far each time.
    pub fn ladder(&self, &Vertex { x, .. }: &Vertex) -> impl Iterator<Item = Row> {
        let root = if let Shape::Square(i) = self.shape { x[i] } else { 0.0 };
        let rungs = if x[self.column] < 0.01 * root * root { 4 } else { 0 };
        (1..=rungs).filter_map(move |rung| self.tangent(root * 0.25_f64.powi(rung)))
    }

    /// Of a convex term, where what is squared, over its divisor if any, is `a`.
    #[inline(always)]
    pub fn tangent(&self, a: f64) -> Option<Row> {
        let t = self.column;
        match self.shape {
            Shape::Square(i) => Some(Row::short([(t, 1.0), (i, -2.0 * a)], at_least(-a * a))),
            Shape::Product(..) => None,
            Shape::FormSquare(form) => Some(Row::short([(t, 1.0)], at_least(-a * a)).plus(-2.0 * a, form)),
            Shape::Ratio(ratio) => {
                let terms = [(t, 1.0), (ratio.over, above(a * a))];
                Some(Row::short(terms, at_least(2.0 * a * ratio.offset)).plus(-2.0 * a, ratio.form))
            }
        }
    }
}
