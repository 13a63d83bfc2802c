//! Bounds that hold at every feasible point, by propagation through the rows (FBBT). A big M comes from these only.
//!
//! They rest on the constraints that are being restated too. So they can size a row, but never make one redundant.

use crate::formats::construct::{Construct, Function, General, Operation, Order};
use crate::formats::limits::widened;
use crate::model::written::noise_in;
use crate::model::{Constraint, Expression, Model, Sense, Variable, VariableKind};
use crate::numerics::interval::{Interval, ranges_left_by_others};

/// Keeps the work linear. Sweeps alternate in direction, so a chain of rows takes one or two.
const SWEEPS: usize = 12;

pub(super) struct Bounds {
    pub of: Vec<Interval>,
    changed: bool,
}

/// What the author of these two numbers may have meant by the range between them.
fn written(lower: f64, upper: f64) -> Interval {
    let noise = |value: f64| if value.is_finite() { noise_in(value) } else { 0.0 };
    Interval::new(lower - noise(lower), upper + noise(upper))
}

fn number(value: f64) -> Interval {
    written(value, value)
}

/// A variable's own bounds, unless they are equal, since `unfix` may yet drop those.
pub(super) fn stated(variable: &Variable) -> Interval {
    match variable.kind {
        _ if variable.lower != variable.upper => written(variable.lower, variable.upper),
        VariableKind::Binary => Interval::new(0.0, 1.0),
        _ => Interval::REALS,
    }
}

/// Of the members that are not negative. The margin covers the rounding of `powf` and of its exponent.
fn root(range: Interval, degree: u32) -> Interval {
    let of = |value: f64| value.max(0.0).powf(1.0 / f64::from(degree));
    Interval::new(of(range.lower) * (1.0 - 1e-12), of(range.upper) * (1.0 + 1e-12))
}

/// The range of each term: the linear ones in order, then the products and the constant.
fn terms(body: &Expression, of: impl Fn(usize) -> Interval + Copy) -> impl Iterator<Item = Interval> {
    let linear = body.linear.iter().map(move |&(j, a)| of(j) * number(a));
    let product = move |i, j| if i == j { of(i).square() } else { of(i) * of(j) };
    let quadratic = body.quadratic.iter().map(move |&(i, j, c)| product(i, j) * number(c));
    linear.chain(quadratic).chain([number(body.constant)])
}

/// How far sign·(body − side) can rise above 0, where `of` bounds each variable.
pub(super) fn excess(sign: f64, body: &Expression, side: f64, of: impl Fn(usize) -> Interval + Copy) -> f64 {
    ((terms(body, of).sum::<Interval>() - number(side)) * sign).upper
}

impl Bounds {
    /// What follows from the variables' own bounds alone, and so holds at infeasible points too.
    pub fn of_definitions(model: &Model, generals: &[General]) -> Self {
        let mut bounds = Self { of: model.variables.iter().map(stated).collect(), changed: true };
        let algebraic = generals.iter().filter(|general| general.construct.operation().is_some());
        algebraic.for_each(|general| bounds.follow_construct(&general.construct));
        bounds
    }

    pub fn derive(model: &Model, generals: &[General]) -> Self {
        let mut bounds = Self { changed: true, ..Self::of_definitions(model, generals) };
        for sweep in 0..SWEEPS {
            if !std::mem::take(&mut bounds.changed) {
                break;
            }
            generals.iter().for_each(|general| bounds.follow_construct(&general.construct));
            if sweep % 2 == 0 {
                model.constraints.iter().for_each(|row| bounds.follow_row(row));
            } else {
                model.constraints.iter().rev().for_each(|row| bounds.follow_row(row));
            }
        }
        bounds
    }

    pub fn excess(&self, sign: f64, body: &Expression, side: f64) -> f64 {
        excess(sign, body, side, |j| self.of[j])
    }

    pub fn range(&self, body: &Expression) -> Interval {
        terms(body, |j| self.of[j]).sum()
    }

    /// Each linear term lies within the row's sides less the range of the other terms.
    fn follow_row(&mut self, row: &Constraint) {
        let terms: Vec<_> = terms(&row.body, |j| self.of[j]).collect();
        let left = ranges_left_by_others(&terms, written(row.lower, row.upper));
        row.body.linear.iter().zip(left).for_each(|(&(j, a), left)| self.narrow(j, left / number(a)));
    }

    fn follow_construct(&mut self, construct: &Construct) {
        let (result, function, operands) = match construct {
            &Construct::ZeroOr { variable, lower, upper } => {
                return self.narrow(variable, written(lower.min(0.0), upper.max(0.0)));
            }
            Construct::Definition { result, function, operands } => (*result, function, operands),
            _ => return,
        };
        let ranges = || operands.iter().map(|operand| self.range(operand));
        let sizes = || ranges().map(|range| Interval::new(0.0, range.magnitude()));
        let greater = |a: Interval, b: Interval| Interval::new(a.lower.max(b.lower), a.upper.max(b.upper));
        let range = match function {
            Function::Extremum(Sense::Max) => ranges().reduce(greater),
            Function::Extremum(Sense::Min) => ranges().reduce(|a, b| -greater(-a, -b)),
            Function::Norm(Order::Infinity) => sizes().reduce(greater),
            Function::Norm(_) => Some(sizes().sum()),
            Function::Piecewise(points) => {
                let (first, last) = (points.0[0].0, points.0[points.0.len() - 1].0);
                let corners = written(first, last);
                let stays_within = ranges().all(|range| range.intersect(corners) == range);
                points.0.iter().map(|&(_, y)| number(y)).reduce(Interval::hull).filter(|_| stays_within)
            }
            Function::Algebraic(Operation::Value) => ranges().next(),
            Function::Algebraic(Operation::Quotient) => {
                let (numerator, denominator) = (self.range(&operands[0]), self.range(&operands[1]));
                (!denominator.contains(0.0)).then(|| numerator / denominator)
            }
            &Function::Algebraic(Operation::Root(degree)) => ranges().next().map(|range| root(range, degree)),
            Function::And | Function::Or => None,
        };
        self.narrow(result, range.unwrap_or(Interval::REALS));
    }

    /// Bounds never cross, which would let them run away. Any bounds hold for a model with no point.
    fn narrow(&mut self, j: usize, range: Interval) {
        let new = self.of[j].intersect(Interval::new(widened(range.lower), widened(range.upper)));
        if !new.is_empty() && new.lower < f64::INFINITY && new.upper > f64::NEG_INFINITY {
            self.changed |= new != self.of[j];
            self.of[j] = new;
        }
    }
}
