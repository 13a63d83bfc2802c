//! Changing the basis: one exchange, a new objective, or a tableau built afresh.

use super::{FAR, FEASIBILITY, Forms, Place, Row, Simplex, Slot, Workspace};
use crate::numerics::Interval;
use crate::numerics::simd::{self, Aligned, larger, smaller};

/// Tableau entries below this are the noise of cancellation.
const NOISE: f64 = 1e-14;
/// From this width on, it pays to look for the zeros of a pivot row.
const WIDE: usize = 96;
/// The widest pivot row that fits in the vector registers.
const SNUG: usize = 32;

/// Whether the sides are as good as equal. Presolve widens an equality by its rounding errors.
#[inline(always)]
pub(super) fn is_fixed(sides: Interval) -> bool {
    sides.is_bounded()
        && sides.width() <= 0.1 * FEASIBILITY * smaller(sides.lower.abs(), sides.upper.abs()) + 1e-19
}

impl Simplex {
    /// Takes a new objective, and keeps as much of the basis as stays dual feasible.
    /// The bound will be off by about `precision` at most.
    pub fn set_cost(
        &mut self,
        cost: &[f64],
        constant: f64,
        precision: f64,
        forms: &Forms,
        work: &mut Workspace,
    ) {
        self.cost[..cost.len()].copy_from_slice(cost);
        self.constant = constant;
        let size = cost.iter().fold(1e-100, |size: f64, c| size.max(c.abs()));
        self.dual_tolerance = (0.01 * precision).min(1e-9 * size).max(1e-15 * size);
        self.reprice(forms, work);
    }

    /// Frees the tableau. [`Simplex::refresh`] brings it back.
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

    /// Builds the tableau afresh from the active rows.
    pub fn refactor(&mut self, forms: &Forms, work: &mut Workspace) {
        let n = self.bounds.len();
        let rows: Vec<Row> = self.active_rows().map(|(row, _)| *row).collect();
        let mut to_free = std::mem::take(&mut self.basic);
        self.slots = (0..n as u32).map(Slot::Bound).collect();
        self.places = (0..n as u32).map(Place::Slot).collect();
        self.tableau.resize(0);
        self.tableau.reserve(rows.len() * self.duals.len());
        work.fit(self);
        simd::widest(
            #[inline(always)]
            || {
                for row in &rows {
                    self.express(row, forms, &mut work.alpha);
                    let size = |k: &usize| work.alpha[to_free[*k] as usize].abs();
                    let best = (0..to_free.len()).max_by(|a, b| size(a).total_cmp(&size(b)));
                    if let Some(k) = best.filter(|k| size(k) > 1e-13) {
                        self.exchange(Slot::Row(*row), to_free.swap_remove(k) as usize, 0.0, work);
                    }
                }
            },
        );
        self.age = 0;
        self.reprice(forms, work);
    }

    /// Recomputes the multipliers, and trades each row whose multiplier has the wrong sign for a bound.
    fn reprice(&mut self, forms: &Forms, work: &mut Workspace) {
        work.fit(self);
        let mut duals = std::mem::take(&mut self.duals);
        duals.fill(0.0);
        let stride = duals.len();
        for (&c, place) in self.cost.iter().zip(&self.places).filter(|(c, _)| **c != 0.0) {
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
            work.alpha.copy_from_slice(self.tableau_row(row));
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
        dual.abs() > self.dual_tolerance
            && (if dual > 0.0 { row.sides.lower } else { row.sides.upper }).is_infinite()
    }

    /// Puts every slot on the side that its multiplier asks for, and recomputes the point.
    pub(super) fn settle(&mut self, forms: &Forms, work: &mut Workspace) {
        work.fit(self);
        self.resting.clear();
        let moves = &mut work.alpha;
        moves.fill(0.0);
        for slot in 0..self.slots.len() {
            moves[slot] = self.take_side(slot);
            if let Slot::Bound(column) = self.slots[slot] {
                self.x[column as usize] = std::mem::take(&mut moves[slot]);
            }
        }
        // Two steps of x += T·(s − s̄), the second to refine the first.
        let targets = &mut work.multipliers;
        targets.copy_from_slice(moves);
        self.basic.iter().for_each(|&column| self.x[column as usize] = 0.0);
        for _ in 0..2 {
            for (slot, held) in self.slots.iter().enumerate() {
                if let Slot::Row(row) = held {
                    moves[slot] = targets[slot] - row.activity(forms, &self.x);
                }
            }
            for (row, &column) in self.tableau.chunks_exact(moves.len()).zip(&self.basic) {
                self.x[column as usize] += simd::dot(row, moves);
            }
        }
        self.value = self.constant + simd::dot(&self.cost, &self.x);
    }

    /// Sets the slot's direction from its multiplier, and returns the activity that it should have.
    pub(super) fn take_side(&mut self, slot: usize) -> f64 {
        let (sides, dual) = (self.sides(slot), self.duals[slot]);
        self.resting.retain(|&resting| resting as usize != slot);
        let at_lower = if dual.abs() > self.dual_tolerance {
            dual > 0.0
        } else if sides.is_bounded() {
            self.directions[slot] >= 0.0
        } else if sides == Interval::REALS {
            self.resting.push(slot as u32);
            self.directions[slot] = 0.0;
            return 0.0;
        } else {
            sides.lower.is_finite()
        };
        self.directions[slot] = if is_fixed(sides) {
            0.0
        } else if at_lower {
            1.0
        } else {
            -1.0
        };
        match at_lower {
            true if sides.lower.is_finite() => sides.lower,
            false if sides.upper.is_finite() => sides.upper,
            true => smaller(sides.upper, 0.0) - FAR,
            false => larger(sides.lower, 0.0) + FAR,
        }
    }

    /// Moves one slot's activity by `step`, and the point with it.
    #[inline(always)]
    pub(super) fn shift(&mut self, slot: usize, step: f64) {
        if step == 0.0 {
            return;
        }
        for (row, &column) in self.tableau.chunks_exact(self.duals.len()).zip(&self.basic) {
            self.x[column as usize] += row[slot] * step;
        }
        if let Slot::Bound(column) = self.slots[slot] {
            self.x[column as usize] += step;
        }
        self.value += self.duals[slot] * step;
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
        let (alpha, nonzeros) = (&work.alpha[..], &mut work.nonzeros);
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
            self.x[column as usize] += step;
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
                self.x[column as usize] += factor * step;
            }
            row[slot] = factor;
        }
        let factor = self.duals[slot] * inverse;
        add(&mut self.duals, -factor);
        self.duals[slot] = factor;
        self.value += factor * step;
    }
}
