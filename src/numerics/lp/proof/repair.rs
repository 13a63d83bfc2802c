//! Multipliers for columns with a far bound or none, where a residual of 1e-16 would prove nothing.
//!
//! Such a column needs a residual of the safe sign, or exactly zero. If its cost has that sign, shrinking
//! y a little gives it. Otherwise a verified solve shows that a nearby y makes the residuals vanish.

use super::elimination::{Equation, System};
use super::{Claim, Prover};
use crate::numerics::Interval;
use crate::numerics::interval::sum_error;
use crate::numerics::lp::Row;

/// A bound beyond this, where columns are about 1, multiplies a residual's error by too much.
const FAR: f64 = 1e3;
/// A multiplier below this share of the largest, or of the largest cost, is the noise of cancellation.
const NEGLIGIBLE: f64 = 1e-14;
/// A residual below this share of its terms would be zero if the multipliers were exact.
const DOUBTFUL: f64 = 1e-7;
const MOST_SHRINKING: f64 = 1e-10;
/// A slope below this share of its terms is flat, for all that the model's decimals say.
const FLAT: f64 = 1e-13;

impl Prover {
    /// `plain` is the bound of the multipliers as they are.
    #[cold]
    pub(super) fn repaired_bound(&mut self, claim: Claim, given: Vec<(&Row, f64)>, plain: f64) -> f64 {
        if claim.bounds.iter().all(|bounds| bounds.magnitude() <= FAR) {
            return plain;
        }
        let sizes = given.iter().map(|(_, y)| *y).chain(claim.cost.iter().map(|c| claim.weight * c));
        let largest = sizes.fold(0.0, |largest: f64, size| largest.max(size.abs()));
        let mut rows = given.clone();
        for (row, y) in &mut rows {
            if y.abs() < NEGLIGIBLE * largest || (row.sides * *y).lower.is_infinite() {
                *y = 0.0;
            }
        }
        for _ in 0..3 {
            self.subtract_rows(claim, rows.iter().copied());
            let bound = match self.shrinking(claim) {
                Some(share) => {
                    Ok(self.bound_as_given(claim, rows.iter().map(|&(row, y)| (row, y - share * y))))
                }
                None => match self.bound_with_zero_residuals(claim, &rows, largest, false) {
                    Ok(f64::NEG_INFINITY) if !claim.strict.is_empty() => {
                        self.bound_with_zero_residuals(claim, &rows, largest, true)
                    }
                    bound => bound,
                },
            };
            match bound {
                Ok(bound) if bound > plain => return bound,
                Err(overturned) if !overturned.is_empty() => overturned.iter().for_each(|&i| rows[i].1 = 0.0),
                _ => break,
            }
        }
        self.bound_as_given(claim, given.into_iter())
    }

    /// The share by which y must shrink, which moves r towards c, if that makes every far column safe.
    fn shrinking(&self, claim: Claim) -> Option<f64> {
        let needed = |j: usize| {
            let (bounds, cost) = (claim.bounds[j], claim.weight * claim.cost[j]);
            let sign = match (bounds.lower < -FAR, bounds.upper > FAR) {
                _ if self.sizes[j] == 0.0 => return 0.0,
                (false, false) => return 0.0,
                (true, true) => return f64::INFINITY,
                (falls, _) => {
                    if falls {
                        -1.0
                    } else {
                        1.0
                    }
                }
            };
            let lack = 2.0 * sum_error(0, self.sizes[j]) - sign * self.residuals[j];
            match sign * cost > 0.0 {
                true => (lack / cost.abs()).max(0.0),
                false if lack < -MOST_SHRINKING * self.sizes[j] => 0.0,
                false => f64::INFINITY,
            }
        };
        let share = (0..claim.bounds.len()).map(needed).fold(0.0, f64::max);
        (share <= MOST_SHRINKING).then_some(share)
    }

    /// The error lists the rows whose multipliers would have to change sign.
    fn bound_with_zero_residuals(
        &mut self,
        claim: Claim,
        rows: &[(&Row, f64)],
        largest: f64,
        strict_first: bool,
    ) -> Result<f64, Vec<usize>> {
        let of_rows = self.subtract_rows(claim, rows.iter().copied());
        let (columns, system) = self.doubtful_residuals(claim, rows, largest).ok_or(Vec::new())?;
        let solution = System { strict_first, ..system }.solve().ok_or(Vec::new())?;

        let (mut sum, mut overturned) = (Interval::point(of_rows), Vec::new());
        for (i, (&(row, y), &change)) in rows.iter().zip(&solution.changes).enumerate() {
            if change == Interval::ZERO {
                continue;
            }
            let keeps_sign = change.magnitude() < y.abs();
            let side = if y > 0.0 { row.sides.lower } else { row.sides.upper };
            let gain = change * if keeps_sign { Interval::point(side) } else { row.sides };
            overturned.extend((!gain.is_bounded()).then_some(i));
            sum += Interval::point(gain.lower);
            let spread = 2.0 * change.magnitude() / sum_error(0, 1.0);
            row.for_each(claim.forms, |j, a| self.sizes[j] += spread * a.abs());
        }
        if !overturned.is_empty() {
            return Err(overturned);
        }
        for (&j, left) in columns.iter().zip(solution.left_over) {
            (self.residuals[j], self.sizes[j]) = (0.0, 0.0);
            let least = (claim.bounds[j] * left.residual).lower;
            let flat = !left.strict && left.residual.magnitude() <= FLAT * left.size;
            sum += Interval::point(if flat && least.is_infinite() { 0.0 } else { least });
        }
        Ok(self.add_box(sum.lower, claim.bounds))
    }

    /// The far columns whose residual is all but zero, with an equation for each. None if one is hopeless.
    fn doubtful_residuals(
        &self,
        claim: Claim,
        rows: &[(&Row, f64)],
        largest: f64,
    ) -> Option<(Vec<usize>, System)> {
        let (mut columns, mut equations) = (Vec::new(), Vec::new());
        let mut places = vec![usize::MAX; claim.bounds.len()];
        for (j, bounds) in claim.bounds.iter().enumerate().filter(|(_, bounds)| bounds.magnitude() > FAR) {
            let (residual, size) = (self.residuals[j], self.sizes[j]);
            let end = if residual > 0.0 { bounds.lower } else { bounds.upper };
            if residual.abs() > DOUBTFUL * size + 1e2 * NEGLIGIBLE * largest {
                if end.is_infinite() {
                    return None;
                }
                continue;
            }
            let term = claim.term.filter(|term| term.0 == j).map_or(0.0, |term| term.1);
            let strict = claim.strict.binary_search_by_key(&j, |strict| strict.column).ok();
            let doubt = strict.map_or(0.0, |k| claim.strict[k].doubt);
            let residual = (Interval::new(-doubt, doubt) + claim.cost[j]) * claim.weight + term;
            places[j] = columns.len();
            columns.push(j);
            equations.push(Equation {
                entries: Vec::new(),
                residual,
                size,
                scale: 0.0,
                strict: strict.is_some(),
            });
        }
        let mut rooms = Vec::with_capacity(rows.len());
        for (i, &(row, y)) in rows.iter().enumerate() {
            // A multiplier can take a change without changing sign if it is large, or its row has two sides.
            let room = if row.sides.is_bounded() { largest } else { y.abs() };
            rooms.push(room);
            if room > 0.0 {
                row.for_each_factored(claim.forms, |j, factor, a| {
                    if let Some(equation) = equations.get_mut(places[j]) {
                        equation.add_term(i, Interval::point(factor) * a, y);
                    }
                });
            }
        }
        Some((columns, System { equations, rooms, strict_first: false }))
    }
}
