//! Bounds that hold at every feasible point, by propagation through the rows. A big M comes from these only.

use crate::formats::construct::{Construct, Function, General, Order};
use crate::formats::limits::widened;
use crate::model::{Constraint, Expression, Model, Sense, VariableKind};

/// Keeps the work linear. Sweeps alternate in direction, so a chain of rows takes one or two.
const SWEEPS: usize = 12;

/// (lower, upper)
pub(super) type Range = (f64, f64);
pub(super) const REALS: Range = (f64::NEG_INFINITY, f64::INFINITY);

pub(super) struct Bounds {
    pub of: Vec<Range>,
    changed: bool,
}

/// A sum of upper bounds that errs upwards, also against the decimals that its terms were rounded from.
#[derive(Clone, Copy, Default)]
struct UpperSum {
    finite: f64,
    infinite_terms: usize,
    size: f64,
    count: f64,
    is_rounded: bool,
}

impl UpperSum {
    /// Adds the greatest value of factor·range.
    fn add(&mut self, factor: f64, range: Range) {
        let end = greatest_at(factor, range);
        if end.is_infinite() {
            self.infinite_terms += 1;
            return;
        }
        self.finite += factor * end;
        self.size += (factor * end).abs();
        self.count += 1.0;
        self.is_rounded |= factor.fract() != 0.0 || end.fract() != 0.0 || self.size > 1e15;
    }

    /// The sum less a term that was added.
    fn without(mut self, factor: f64, range: Range) -> Self {
        match greatest_at(factor, range) {
            end if end.is_infinite() => self.infinite_terms -= 1,
            end => self.finite -= factor * end,
        }
        self
    }

    fn value(self) -> f64 {
        let error = if self.is_rounded { (self.count + 4.0) * f64::EPSILON * self.size } else { 0.0 };
        if self.infinite_terms > 0 { f64::INFINITY } else { self.finite + error }
    }
}

fn greatest_at(factor: f64, (lower, upper): Range) -> f64 {
    if factor == 0.0 {
        0.0
    } else if factor > 0.0 {
        upper
    } else {
        lower
    }
}

/// A result of one operation, moved up past its rounding.
fn above(value: f64) -> f64 {
    if value.is_finite() && value.fract() != 0.0 { value + 4.0 * f64::EPSILON * value.abs() } else { value }
}

impl Bounds {
    pub fn derive(model: &Model, generals: &[General]) -> Self {
        let stated = model.variables.iter().map(|variable| match variable.kind {
            _ if variable.lower != variable.upper => (variable.lower, variable.upper),
            // `unfix` may yet drop these bounds.
            VariableKind::Binary => (0.0, 1.0),
            _ => REALS,
        });
        let mut bounds = Self { of: stated.collect(), changed: true };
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

    /// How far sign·(body − side) can rise above 0.
    pub fn excess(&self, sign: f64, body: &Expression, side: f64) -> f64 {
        self.sum(sign, body, side).value()
    }

    pub fn range(&self, body: &Expression) -> Range {
        (-self.excess(-1.0, body, 0.0), self.excess(1.0, body, 0.0))
    }

    fn sum(&self, sign: f64, body: &Expression, side: f64) -> UpperSum {
        let mut sum = UpperSum::default();
        sum.add(sign, (body.constant, body.constant));
        sum.add(-sign, (side, side));
        body.linear.iter().for_each(|&(j, a)| sum.add(sign * a, self.of[j]));
        for &(i, j, c) in &body.quadratic {
            let (a, b) = (self.of[i], self.of[j]);
            let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
            let corners = [times(a.0, b.0), times(a.0, b.1), times(a.1, b.0), times(a.1, b.1)];
            let lower = corners.into_iter().fold(f64::INFINITY, f64::min);
            let upper = corners.into_iter().fold(f64::NEG_INFINITY, f64::max);
            sum.add(sign * c, (if i == j { lower.max(0.0) } else { lower }, upper));
        }
        sum
    }

    /// From sign·(body − side) ≥ 0, each term is at least minus the most that the others can be.
    fn follow_row(&mut self, row: &Constraint) {
        for (sign, side) in [(1.0, row.lower), (-1.0, row.upper)] {
            if side.is_infinite() {
                continue;
            }
            let sum = self.sum(sign, &row.body, side);
            for &(j, a) in row.body.linear.iter().filter(|_| sum.infinite_terms <= 1) {
                let reach = above(sum.without(sign * a, self.of[j]).value() / a.abs());
                self.narrow(
                    j,
                    if sign * a > 0.0 { (-reach, f64::INFINITY) } else { (f64::NEG_INFINITY, reach) },
                );
            }
        }
    }

    fn follow_construct(&mut self, construct: &Construct) {
        let (result, function, operands) = match construct {
            Construct::ZeroOr { variable, lower, upper } => {
                return self.narrow(*variable, (lower.min(0.0), upper.max(0.0)));
            }
            Construct::Definition { result, function, operands } => (*result, function, operands),
            _ => return,
        };
        let ranges = || operands.iter().map(|operand| self.range(operand));
        let sizes = || ranges().map(|(lower, upper)| upper.max(-lower));
        let range = match function {
            Function::Extremum(Sense::Max) => ranges().reduce(|a, b| (a.0.max(b.0), a.1.max(b.1))),
            Function::Extremum(Sense::Min) => ranges().reduce(|a, b| (a.0.min(b.0), a.1.min(b.1))),
            Function::Norm(Order::Infinity) => Some((0.0, sizes().fold(0.0, f64::max))),
            Function::Norm(_) => {
                let mut sum = UpperSum::default();
                sizes().for_each(|size| sum.add(1.0, (size, size)));
                Some((0.0, sum.value()))
            }
            Function::Piecewise(points) => {
                let (first, last) = (points.0[0].0, points.0[points.0.len() - 1].0);
                let values = points.0.iter().map(|&(_, y)| (y, y));
                let stays_within = ranges().all(|(lower, upper)| first <= lower && upper <= last);
                values.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).filter(|_| stays_within)
            }
            Function::And | Function::Or => None,
        };
        self.narrow(result, range.unwrap_or(REALS));
    }

    /// Bounds never cross, which would let them run away. Any bounds hold for a model with no point.
    fn narrow(&mut self, j: usize, (lower, upper): Range) {
        let old = self.of[j];
        let new = (old.0.max(widened(lower)), old.1.min(widened(upper)));
        if new.0 <= new.1 && new.0 < f64::INFINITY && new.1 > f64::NEG_INFINITY {
            self.changed |= new != old;
            self.of[j] = new;
        }
    }
}
