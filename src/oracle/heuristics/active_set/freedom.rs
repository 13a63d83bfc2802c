//! What is left to move once the integers and some other variables are fixed.
//!
//! A row with one variable left is a bound, and a row that the bounds only just allow holds all of its
//! variables. Where binaries switch parts of a model off, that leaves a much smaller problem.

use crate::numerics::Interval;
use crate::oracle::problem::enclosure::FAR;
use crate::oracle::problem::{Constraint, POINT_TOLERANCE, Problem};

pub(super) const FIXED: usize = usize::MAX;
/// A range below this, in units in which the whole range is about 1, is a point.
const NO_ROOM: f64 = 1e-12;
/// How much farther out a variable without a near bound may go, so that a ray yields a point of a sane size.
/// Within a range that does end, it may go as many times farther, or one search after another would crawl there.
const REACH: f64 = 64.0;

#[derive(Default)]
pub(super) struct Freedom {
    /// The variables that may move.
    pub variables: Vec<usize>,
    /// Each variable's place among them, or `FIXED`.
    pub places: Vec<usize>,
    /// Of every variable. Those of a fixed one are a point.
    pub bounds: Vec<Interval>,
    /// The rows that the bounds do not stand for.
    pub rows: Vec<usize>,
}

impl Freedom {
    /// Moves `z` into the bounds. Returns whether the rows that nothing free can change hold.
    pub fn find(&mut self, problem: &Problem, z: &mut [f64], fixed: &[usize]) -> bool {
        self.bounds.clone_from(&problem.bounds);
        for (range, value) in self.bounds.iter_mut().zip(&*z).filter(|(range, _)| range.width() > FAR) {
            let (anchor, growth) = (range.clamp(0.0), if range.is_bounded() { REACH } else { 1.0 });
            let reach = growth * (REACH + (value - anchor).abs());
            *range = range.intersect(Interval::new(anchor - reach, anchor + reach));
        }
        let integers = (0..z.len()).filter(|&j| problem.integer[j]);
        integers.chain(fixed.iter().copied()).for_each(|j| self.bounds[j] = Interval::point(z[j]));
        let mut holding = self.bounds.iter().any(|range| range.is_point());
        while std::mem::take(&mut holding) {
            for row in problem.rows.iter().filter(|row| row.body.is_linear()) {
                holding |= self.narrow(row);
            }
        }

        self.variables.clear();
        self.variables.extend((0..z.len()).filter(|&j| !self.bounds[j].is_point()));
        self.places.clear();
        self.places.resize(z.len(), FIXED);
        self.variables.iter().enumerate().for_each(|(place, &j)| self.places[j] = place);
        z.iter_mut().zip(&self.bounds).for_each(|(value, range)| *value = range.clamp(*value));
        self.rows.clear();
        for (r, row) in problem.rows.iter().enumerate() {
            match row.body.variables().filter(|&j| self.places[j] != FIXED).take(2).count() {
                0 if row.violation(z) > POINT_TOLERANCE => return false,
                0 => {}
                1 if row.body.is_linear() && self.variables.len() < z.len() => {}
                _ => self.rows.push(r),
            }
        }
        true
    }

    /// Uses one linear row. Returns whether that holds a further variable.
    fn narrow(&mut self, row: &Constraint) -> bool {
        let (mut fixed, mut least, mut most, mut count) = (0.0, 0.0, 0.0, 0);
        for &(j, a) in &row.body.linear {
            let range = self.bounds[j];
            if range.is_point() {
                fixed += a * range.lower;
            } else {
                let (low, high) =
                    if a > 0.0 { (range.lower, range.upper) } else { (range.upper, range.lower) };
                (least, most, count) = (least + a * low, most + a * high, count + 1);
            }
        }
        let sides = Interval::new(row.sides.lower - fixed, row.sides.upper - fixed);
        let (at_least, at_most) = (least >= sides.upper - NO_ROOM, most <= sides.lower + NO_ROOM);
        if count == 0 || !(count == 1 || at_least || at_most) {
            return false;
        }
        let mut holds = false;
        for &(j, a) in &row.body.linear {
            let old = self.bounds[j];
            let new = match count {
                _ if old.is_point() => continue,
                1 => Interval::new(old.clamp(sides.lower / a), old.clamp(sides.upper / a)),
                _ => Interval::point(if at_least == (a > 0.0) { old.lower } else { old.upper }),
            };
            let (lower, upper) = (new.lower.min(new.upper), new.lower.max(new.upper));
            self.bounds[j] = Interval::new(lower, if upper - lower <= NO_ROOM { lower } else { upper });
            holds |= self.bounds[j].is_point();
        }
        holds
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Expression;

    /// A switch z₀ caps z₁ at 2·z₀; z₁ feeds z₂ + z₃; and z₄ ≥ 1 + z₂.
    fn switched(on: f64) -> (Freedom, Vec<f64>) {
        let row = |linear: &[(usize, f64)], lower: f64, upper: f64| {
            let body = Expression { linear: linear.into(), ..Expression::default() };
            Constraint::new(body, Interval::new(lower, upper), lower == upper)
        };
        let problem = Problem {
            implications: Vec::new(),
            bounds: [1.0, 5.0, 5.0, 5.0, 5.0].map(|upper| Interval::new(0.0, upper)).into(),
            integer: vec![true, false, false, false, false],
            rows: vec![
                row(&[(2, 1.0), (4, -1.0)], f64::NEG_INFINITY, -1.0),
                row(&[(1, -1.0), (2, 1.0), (3, 1.0)], 0.0, 0.0),
                row(&[(0, -2.0), (1, 1.0)], f64::NEG_INFINITY, 0.0),
            ],
        };
        let (mut freedom, mut z) = (Freedom::default(), vec![on, 3.0, 3.0, 3.0, 0.0]);
        assert!(freedom.find(&problem, &mut z, &[]));
        (freedom, z)
    }

    #[test]
    fn a_switch_that_is_off_holds_all_that_it_feeds() {
        let (freedom, z) = switched(0.0);
        assert_eq!((freedom.variables, freedom.rows, z), (vec![4], vec![], vec![0.0, 0.0, 0.0, 0.0, 1.0]));
    }

    #[test]
    fn a_switch_that_is_on_leaves_a_bound() {
        let (freedom, _) = switched(1.0);
        assert_eq!((freedom.variables, freedom.rows), (vec![1, 2, 3, 4], vec![0, 1]));
        assert_eq!(freedom.bounds[1], Interval::new(0.0, 2.0));
    }
}
