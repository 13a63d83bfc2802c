//! Changing the basis: one exchange, a new objective, or a tableau built afresh.

use super::{Dense, Place, Slot};
use crate::numerics::lp::{Forms, Row, Workspace};
use crate::numerics::simd::{self, Aligned};

/// Tableau entries below this are the noise of cancellation.
const NOISE: f64 = 1e-14;
/// A basis that needs a pivot below this share of its row has a tableau on which no ratio test works.
const SINGULAR: f64 = 1e-9;
/// From this width on, it pays to look for the zeros of a pivot row.
const WIDE: usize = 96;
/// The widest pivot row that fits in the vector registers.
const SNUG: usize = 32;

impl Dense {
    /// Frees the tableau. [`Dense::refresh`] brings it back.
    pub fn release_tableau(&mut self) {
        self.tableau = Aligned::default();
    }

    /// Rebuilds the tableau if it was released, or enough pivots have blurred it.
    pub fn refresh(&mut self, forms: &Forms, work: &mut Workspace) {
        let released = self.tableau.is_empty() && !self.basic.is_empty();
        if released || self.age > 300 + 8 * self.basic.len() {
            self.refactor(forms, work);
        }
    }

    /// Builds the tableau afresh from the active rows, less those that all but depend on the others.
    pub fn refactor(&mut self, forms: &Forms, work: &mut Workspace) {
        let rows: Vec<Row> = self.active_rows().map(|(row, _)| *row).collect();
        self.build(&rows, forms, work);
    }

    /// Builds the tableau for these rows, and the columns that are basic.
    pub fn build(&mut self, rows: &[Row], forms: &Forms, work: &mut Workspace) {
        let n = self.state.bounds.len();
        let mut to_free = std::mem::take(&mut self.basic);
        self.slots = (0..n as u32).map(Slot::Bound).collect();
        self.places = (0..n as u32).map(Place::Slot).collect();
        self.tableau.resize(0);
        self.tableau.reserve(rows.len() * self.duals.len());
        work.dense.fit(self);
        simd::widest(
            #[inline(always)]
            || {
                for row in rows {
                    self.express(row, forms, &mut work.dense.alpha);
                    let size = |k: &usize| work.dense.alpha[to_free[*k] as usize].abs();
                    let best = (0..to_free.len()).max_by(|a, b| size(a).total_cmp(&size(b)));
                    let alpha = &work.dense.alpha;
                    let least = SINGULAR * simd::largest(alpha, alpha, alpha, |a, _, _| a.abs());
                    if let Some(k) = best.filter(|k| size(k) > least.max(1e-13)) {
                        self.exchange(Slot::Row(*row), to_free.swap_remove(k) as usize, 0.0, work);
                    }
                }
            },
        );
        self.age = 0;
        self.reprice(forms, work);
    }

    /// Recomputes the multipliers, and trades each row whose multiplier has the wrong sign for a bound.
    pub fn reprice(&mut self, forms: &Forms, work: &mut Workspace) {
        work.dense.fit(self);
        let mut duals = std::mem::take(&mut self.duals);
        duals.fill(0.0);
        let stride = duals.len();
        for (&c, place) in self.state.cost.iter().zip(&self.places).filter(|(c, _)| **c != 0.0) {
            match *place {
                Place::Slot(slot) => duals[slot as usize] += c,
                Place::Basic(row) => {
                    simd::add_multiple(&mut duals, c, &self.tableau[row as usize * stride..])
                }
            }
        }
        self.duals = duals;

        while let Some(slot) = (0..self.slots.len()).find(|&slot| self.pulls_off_its_row(slot)) {
            let size = |row: &u32| self.tableau_row(*row)[slot].abs();
            let Some(row) = (0..self.basic.len() as u32).max_by(|a, b| size(a).total_cmp(&size(b))) else {
                break;
            };
            work.dense.alpha.copy_from_slice(self.tableau_row(row));
            simd::widest(
                #[inline(always)]
                || self.exchange(Slot::Bound(self.basic[row as usize]), slot, 0.0, work),
            );
        }
        self.settle(forms, work);
    }

    fn pulls_off_its_row(&self, slot: usize) -> bool {
        let Slot::Row(row) = &self.slots[slot] else { return false };
        let dual = self.duals[slot];
        dual.abs() > self.state.dual_tolerance
            && (if dual > 0.0 { row.sides.lower } else { row.sides.upper }).is_infinite()
    }

    /// Puts every slot on the side that its multiplier asks for, and recomputes the point.
    pub fn settle(&mut self, forms: &Forms, work: &mut Workspace) {
        work.dense.fit(self);
        self.resting.clear();
        let moves = &mut work.dense.alpha;
        moves.fill(0.0);
        for slot in 0..self.slots.len() {
            moves[slot] = self.take_side(slot);
            if let Slot::Bound(column) = self.slots[slot] {
                self.state.x[column as usize] = std::mem::take(&mut moves[slot]);
            }
        }
        // Two steps of x += T·(s − s̄), the second to refine the first.
        let targets = &mut work.dense.multipliers;
        targets.copy_from_slice(moves);
        self.basic.iter().for_each(|&column| self.state.x[column as usize] = 0.0);
        for _ in 0..2 {
            for (slot, held) in self.slots.iter().enumerate() {
                if let Slot::Row(row) = held {
                    moves[slot] = targets[slot] - row.activity(forms, &self.state.x);
                }
            }
            for (row, &column) in self.tableau.chunks_exact(moves.len()).zip(&self.basic) {
                self.state.x[column as usize] += simd::dot(row, moves);
            }
        }
        self.state.value = self.state.constant + simd::dot(&self.state.cost, &self.state.x);
    }

    /// Sets the slot's direction from its multiplier, and returns the activity that it should have.
    pub(super) fn take_side(&mut self, slot: usize) -> f64 {
        let (way, activity) =
            self.state.rest(self.sides(slot), self.duals[slot], self.directions[slot] >= 0.0);
        self.resting.retain(|&resting| resting as usize != slot);
        self.resting.extend(way.is_none().then_some(slot as u32));
        self.directions[slot] = way.unwrap_or(0.0);
        activity
    }

    /// Moves one slot's activity by `step`, and the point with it.
    #[inline(always)]
    pub(super) fn shift(&mut self, slot: usize, step: f64) {
        if step == 0.0 {
            return;
        }
        for (row, &column) in self.tableau.chunks_exact(self.duals.len()).zip(&self.basic) {
            self.state.x[column as usize] += row[slot] * step;
        }
        if let Slot::Bound(column) = self.slots[slot] {
            self.state.x[column as usize] += step;
        }
        self.state.value += self.duals[slot] * step;
    }

    /// α = aᵀT: how the row's activity answers to each slot.
    #[inline(always)]
    pub(super) fn express(&self, row: &Row, forms: &Forms, alpha: &mut [f64]) {
        alpha.fill(0.0);
        row.for_each(
            forms,
            #[inline(always)]
            |j, a| match self.places[j] {
                Place::Slot(slot) => alpha[slot as usize] += a,
                Place::Basic(index) => simd::add_multiple(alpha, a, self.tableau_row(index)),
            },
        );
    }

    /// Gives `slot` to the entering constraint, whose α is in the workspace and whose activity moves by `step`.
    #[inline(always)]
    pub(super) fn exchange(&mut self, entering: Slot, slot: usize, step: f64, work: &mut Workspace) {
        let (alpha, nonzeros) = (&work.dense.alpha[..], &mut work.dense.nonzeros);
        let stride = alpha.len();
        if let Slot::Bound(column) = entering
            && let Place::Basic(index) = self.places[column as usize]
        {
            let last = self.basic.len() - 1;
            self.tableau.copy_within(last * stride.., index as usize * stride);
            self.tableau.resize(last * stride);
            self.places[self.basic[last] as usize] = Place::Basic(index);
            self.basic.swap_remove(index as usize);
            self.places[column as usize] = Place::Slot(slot as u32);
            self.state.x[column as usize] += step;
        }
        if let Slot::Bound(column) = std::mem::replace(&mut self.slots[slot], entering) {
            let index = self.basic.len();
            self.tableau.resize((index + 1) * stride);
            self.tableau[index * stride + slot] = 1.0;
            self.places[column as usize] = Place::Basic(index as u32);
            self.basic.push(column);
        }

        let least = NOISE * alpha[slot].abs().min(1.0);
        let sparse = stride >= WIDE && 8 * alpha.iter().filter(|a| a.abs() > least).count() < stride;
        let pivot = alpha[slot];
        if let Ok(&alpha) = <&[f64; SNUG]>::try_from(alpha) {
            self.eliminate(
                SNUG,
                slot,
                pivot,
                step,
                #[inline(always)]
                |row, factor| simd::add_multiple_exactly(row, factor, &alpha),
            );
        } else if sparse {
            nonzeros.clear();
            nonzeros.extend(alpha.iter().copied().enumerate().filter(|(_, a)| a.abs() > least));
            self.eliminate(stride, slot, pivot, step, |row, factor| {
                nonzeros.iter().for_each(|&(k, a)| row[k] += factor * a)
            });
        } else {
            self.eliminate(
                stride,
                slot,
                pivot,
                step,
                #[inline(always)]
                |row, factor| simd::add_multiple(row, factor, alpha),
            );
        }
        self.age += 1;
        work.dense.spent += 30 + stride / 2 + self.tableau.len() / 40;
    }

    /// Rewrites the tableau and the multipliers in the new slot. `add` adds a multiple of α to a row.
    #[inline(always)]
    fn eliminate(
        &mut self,
        stride: usize,
        slot: usize,
        pivot: f64,
        step: f64,
        add: impl Fn(&mut [f64], f64),
    ) {
        let inverse = pivot.recip();
        for (row, &column) in self.tableau.chunks_exact_mut(stride).zip(&self.basic) {
            let factor = if row[slot].abs() > NOISE { row[slot] * inverse } else { 0.0 };
            // A short row is quicker updated than a branch is mispredicted.
            if stride == SNUG || factor != 0.0 {
                add(row, -factor);
                self.state.x[column as usize] += factor * step;
            }
            row[slot] = factor;
        }
        let factor = self.duals[slot] * inverse;
        add(&mut self.duals, -factor);
        self.duals[slot] = factor;
        self.state.value += factor * step;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::Interval;
    use crate::numerics::lp::{Engine, Lp, Outcome};

    #[test]
    fn a_basis_that_is_all_but_singular_survives_neither_remedy() {
        solve_after(Lp::refactor);
        solve_after(Lp::restart);
    }

    /// min x with x + y = 1 and y + z ≤ 1/4, from a basis that holds the equation twice but for rounding.
    fn solve_after(remedy: fn(&mut Lp, &Forms, &mut Workspace)) {
        let (forms, mut work) = (Forms::default(), Workspace::default());
        let mut dense = Dense::new(vec![Interval::new(0.0, 1.0); 3]);
        work.dense.fit(&dense);
        let twins = [1.0, 1.0 + 1e-12].map(|a| Row::short([(0, 1.0), (1, a)], Interval::point(1.0)));
        for (slot, row) in twins.into_iter().enumerate() {
            dense.express(&row, &forms, &mut work.dense.alpha);
            dense.exchange(Slot::Row(row), slot, 0.0, &mut work);
        }
        let mut lp = Lp(Engine::Dense(dense));
        lp.set_cost(&[1.0, 0.0, 0.0], 0.0, 1e-9, &forms, &mut work);
        remedy(&mut lp, &forms, &mut work);

        let rows = [twins[0], twins[1], Row::short([(1, 1.0), (2, 1.0)], Interval::new(0.0, 0.25))];
        for _ in 0..3 {
            let mut violated = Vec::new();
            lp.vertex(&forms, &mut work).gather(&rows, &mut violated);
            assert_eq!(lp.solve(&mut violated, f64::INFINITY, &forms, &mut work), Outcome::Optimal);
        }
        assert!((lp.proven_bound(&[], &forms, &mut work) - 0.75).abs() < 1e-9);
    }
}
