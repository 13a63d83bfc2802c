//! The pivot loop: the most violated constraint enters, and the ratio test says which slot leaves.

use super::{Dense, Slot};
use crate::numerics::lp::side::is_fixed;
use crate::numerics::lp::vertex::unit;
use crate::numerics::lp::{Candidate, Forms, Outcome, Row, Workspace};
use crate::numerics::simd::{self, larger};

/// No pivot is smaller than this share of the largest entry in its row.
const SMALLEST_PIVOT: f64 = 1e-10;
/// A pivot below this share is risked only when infeasibility cannot be proven instead.
const SOUND_PIVOT: f64 = 1e-6;
/// A violation of this many tolerances is not worth a risk.
const SLIGHT: f64 = 1e3;
/// What pivots and the noise in the data leave in a column that should be 0, where others are about 1.
const ROUNDING: f64 = 1e-11;
/// Tableau entries to update in one call, which bounds the time between looks at the clock.
const WORK_PER_CALL: usize = 4_000_000;

impl Dense {
    pub fn solve(
        &mut self,
        candidates: &mut Vec<Candidate>,
        cutoff: f64,
        forms: &Forms,
        work: &mut Workspace,
    ) -> Outcome {
        work.dense.fit(self);
        let tallest = self.state.bounds.len().min(self.basic.len() + candidates.len());
        self.tableau.reserve(tallest * self.duals.len());
        self.basic.reserve(tallest - self.basic.len());
        let limit = (WORK_PER_CALL / ((tallest + 1) * self.duals.len())).clamp(2, 50 + 4 * tallest);
        simd::widest(
            #[inline(always)]
            || {
                for _ in 0..limit {
                    if self.state.value >= cutoff {
                        return Outcome::Cutoff;
                    }
                    let Some((entering, tolerance)) = self.most_violated(candidates, forms) else {
                        return Outcome::Optimal;
                    };
                    match self.enter(entering, tolerance, forms, work) {
                        Ok(()) => {}
                        Err(Outcome::Stuck) if self.overlook(entering, tolerance, forms) => {}
                        Err(outcome) => return outcome,
                    }
                }
                self.break_ties();
                Outcome::Unfinished
            },
        )
    }

    /// The farthest candidate, with its tolerance. Bounds come last, since rows often bring x back within them.
    #[inline(always)]
    fn most_violated(&self, candidates: &mut Vec<Candidate>, forms: &Forms) -> Option<(Slot, f64)> {
        let (mut distance, mut farthest, mut k) = (self.state.blur, None, 0);
        while let Some(candidate) = candidates.get(k) {
            let excess = candidate.row.excess(candidate.row.activity(forms, &self.state.x));
            if excess <= candidate.tolerance {
                candidates.swap_remove(k);
                continue;
            }
            if excess * candidate.weight > distance {
                (distance, farthest) = (excess * candidate.weight, Some(k));
            }
            k += 1;
        }
        if let Some(candidate) = farthest.map(|k| candidates.swap_remove(k)) {
            return Some((Slot::Row(candidate.row), candidate.tolerance));
        }
        let mut bound = None;
        for &column in &self.basic {
            let (x, bounds) = (self.state.x[column as usize], self.state.bounds[column as usize]);
            let excess = larger(bounds.lower - x, x - bounds.upper);
            if excess > distance && excess > self.state.feasibility * unit(x, bounds) {
                (distance, bound) =
                    (excess, Some((Slot::Bound(column), self.state.feasibility * unit(x, bounds))));
            }
        }
        bound
    }

    /// One pivot, after flipping each two-sided slot that cannot remove the violation alone.
    #[inline(always)]
    fn enter(
        &mut self,
        entering: Slot,
        tolerance: f64,
        forms: &Forms,
        work: &mut Workspace,
    ) -> Result<(), Outcome> {
        let row = self.row_of(entering);
        self.express(&row, forms, &mut work.dense.alpha);
        let activity = row.activity(forms, &self.state.x);
        let mut step = row.sides.clamp(activity) - activity;
        let sign = step.signum();
        let size = simd::largest(&work.dense.alpha, &work.dense.alpha, &work.dense.alpha, |a, _, _| a.abs());

        let slot = loop {
            let Some(slot) = self.ratio_test(&work.dense.alpha, sign, size) else {
                self.reflip(forms, work, &row, activity);
                return Err(if self.proves_infeasible(&row, sign, forms, work) {
                    Outcome::Infeasible
                } else {
                    Outcome::Stuck
                });
            };
            let (pivot, span) = (work.dense.alpha[slot], self.state.span(self.sides(slot)));
            if pivot.abs() * span >= step.abs() * (1.0 - 1e-9) {
                break slot;
            }
            let flip = self.directions[slot] * span;
            self.shift(slot, flip);
            self.directions[slot] *= -1.0;
            step -= pivot * flip;
        };
        if work.dense.alpha[slot].abs() < SOUND_PIVOT * size {
            if self.proves_infeasible(&row, sign, forms, work) {
                return Err(Outcome::Infeasible);
            }
            // At the horizon a slight violation may be all that ends an edge.
            if step.abs() < SLIGHT * tolerance + ROUNDING
                && !self.state.rests_far(self.sides(slot), self.directions[slot])
            {
                self.reflip(forms, work, &row, activity);
                return Err(Outcome::Stuck);
            }
        }

        // Harris's test lets a multiplier be slightly on the wrong side; stepping from there would go backwards.
        if self.duals[slot] * self.directions[slot] <= 0.0 {
            self.duals[slot] = 0.0;
        }
        self.exchange(entering, slot, step, work);
        self.directions[slot] = if is_fixed(row.sides) { 0.0 } else { sign };
        self.resting.retain(|&resting| resting as usize != slot);
        if let Slot::Bound(column) = entering {
            self.state.x[column as usize] = if sign > 0.0 { row.sides.lower } else { row.sides.upper };
        }
        Ok(())
    }

    #[inline(always)]
    fn row_of(&self, constraint: Slot) -> Row {
        match constraint {
            Slot::Bound(column) => Row::short([(column as usize, 1.0)], self.state.bounds[column as usize]),
            Slot::Row(row) => row,
        }
    }

    /// Lets a violation stand if it is slight, so that it does not keep the others from being removed.
    #[cold]
    fn overlook(&mut self, stuck: Slot, tolerance: f64, forms: &Forms) -> bool {
        let row = self.row_of(stuck);
        let excess = row.excess(row.activity(forms, &self.state.x));
        let slight = excess <= SLIGHT * tolerance + ROUNDING;
        if slight {
            self.state.blur = larger(2.0 * excess / row.squared_norm(forms).sqrt(), self.state.blur);
        }
        slight
    }

    /// Undoes the flips of a pivot that did not happen.
    #[cold]
    fn reflip(&mut self, forms: &Forms, work: &mut Workspace, row: &Row, activity_before: f64) {
        if row.activity(forms, &self.state.x) != activity_before {
            self.settle(forms, work);
            self.express(row, forms, &mut work.dense.alpha);
        }
    }

    /// Of the slots whose multiplier reaches zero first, within the tolerance, the one with the largest pivot.
    #[inline(always)]
    fn ratio_test(&self, alpha: &[f64], sign: f64, size: f64) -> Option<usize> {
        let (least, tolerance) = (SMALLEST_PIVOT * size, self.state.dual_tolerance);
        if let Some(&slot) = self.resting.iter().find(|&&slot| alpha[slot as usize].abs() > least) {
            return Some(slot as usize);
        }
        let (duals, directions) = (&self.duals[..], &self.directions[..]);
        let rate = simd::largest(alpha, duals, directions, |a, dual, direction| {
            let pull = a * sign * direction;
            (if pull > least { pull } else { 0.0 }) / (larger(dual * direction, 0.0) + tolerance)
        });
        let eligible = |a: f64, dual: f64, direction: f64| {
            let pull = a * sign * direction;
            if pull * (1.0 + 1e-12) >= rate * dual * direction { pull } else { 0.0 }
        };
        let (pull, slot) = simd::largest_at(alpha, duals, directions, eligible);
        (pull > least).then_some(slot)
    }

    /// Parts equal multipliers by amounts within the tolerance's order, which ends cycling.
    #[cold]
    fn break_ties(&mut self) {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        for (k, (dual, &direction)) in self.duals.iter_mut().zip(self.directions.iter()).enumerate() {
            let spread = 2.0 + 8.0 * (GOLDEN_RATIO * (k + self.age) as f64).fract();
            if direction != 0.0 && *dual * direction < 2.0 * self.state.dual_tolerance {
                *dual = direction * spread * self.state.dual_tolerance;
            }
        }
    }
}
