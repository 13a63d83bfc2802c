//! A dense dual simplex for small programs, which holds only the rows that are active.
//!
//! A vertex is n active constraints, the *slots*, each a bound or a row. With s their activities,
//! x = x̄ + T·(s − s̄) and cᵀx = cᵀx̄ + dᵀ(s − s̄). Only the rows of T for columns that no bound holds
//! are stored, so the tableau is as tall as the active rows are many.

mod basis;
mod pivot;
mod tableau;

use super::{Forms, Row, State, Workspace};
use crate::numerics::Interval;
use crate::numerics::simd::Aligned;

#[derive(Clone, Copy, Debug)]
enum Slot {
    Bound(u32),
    Row(Row),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Place {
    /// Held at a bound by this slot.
    Slot(u32),
    /// Basic, with this row of the tableau.
    Basic(u32),
}

#[derive(Clone)]
pub struct Dense {
    pub(super) state: State,
    slots: Vec<Slot>,
    places: Vec<Place>,
    /// The column of each row of the tableau.
    basic: Vec<u32>,
    tableau: Aligned,
    /// d, which is also the multiplier of each slot.
    duals: Aligned,
    /// Where each slot may move: +1 up from its lower side, −1 down from its upper side, or 0.
    directions: Aligned,
    /// Slots of free columns that rest at zero with no multiplier, and may move either way.
    resting: Vec<u32>,
    /// Pivots since the tableau was last built afresh.
    age: usize,
}

#[derive(Default)]
pub struct Buffers {
    pub(super) spent: usize,
    /// The entering row in terms of the slots.
    alpha: Aligned,
    nonzeros: Vec<(usize, f64)>,
    multipliers: Aligned,
}

impl Buffers {
    #[inline(always)]
    fn fit(&mut self, lp: &Dense) {
        if self.alpha.len() != lp.duals.len() {
            self.alpha.resize(lp.duals.len());
            self.multipliers.resize(lp.duals.len());
        }
    }
}

impl Dense {
    pub fn new(bounds: Vec<Interval>) -> Self {
        let n = bounds.len();
        let mut lp = Self {
            state: State::new(bounds),
            slots: (0..n as u32).map(Slot::Bound).collect(),
            places: (0..n as u32).map(Place::Slot).collect(),
            basic: Vec::new(),
            tableau: Aligned::default(),
            duals: Aligned::zeros(n),
            directions: Aligned::zeros(n),
            resting: Vec::new(),
            age: 0,
        };
        lp.settle(&Forms::default(), &mut Workspace::default());
        lp
    }

    pub fn copy_from(&mut self, other: &Self) {
        let Self { state, slots, places, basic, tableau, duals, directions, resting, age } = other;
        self.state.copy_from(state);
        self.slots.clone_from(slots);
        self.places.clone_from(places);
        self.basic.clone_from(basic);
        self.resting.clone_from(resting);
        self.tableau.copy_from(tableau);
        self.duals.copy_from(duals);
        self.directions.copy_from(directions);
        self.age = *age;
    }

    #[inline(always)]
    pub fn active_rows(&self) -> impl Iterator<Item = (&Row, f64)> + Clone {
        self.rows_with(&self.duals)
    }

    /// The active rows, each with its slot's multiplier.
    #[inline(always)]
    fn rows_with<'a>(&'a self, multipliers: &'a [f64]) -> impl Iterator<Item = (&'a Row, f64)> + Clone {
        self.slots.iter().zip(multipliers).filter_map(|(slot, &y)| match slot {
            Slot::Row(row) => Some((row, y)),
            Slot::Bound(_) => None,
        })
    }

    #[inline(always)]
    pub fn leading_multipliers(&self, sums: &mut Vec<f64>) {
        sums.resize(self.slots.len(), 0.0);
        for (slot, &y) in self.slots.iter().zip(&*self.duals) {
            match slot {
                Slot::Bound(column) => sums[*column as usize] += y,
                Slot::Row(row) => row.leading_column().into_iter().for_each(|j| sums[j] += y),
            }
        }
    }

    pub fn is_at_horizon(&self) -> bool {
        (0..self.slots.len()).any(|slot| self.state.rests_far(self.sides(slot), self.directions[slot]))
    }

    pub fn set_box(&mut self, bounds: &[Interval]) {
        self.state.blur = 0.0;
        for (column, &new) in bounds.iter().enumerate() {
            if std::mem::replace(&mut self.state.bounds[column], new) != new
                && let Place::Slot(slot) = self.places[column]
            {
                let target = self.take_side(slot as usize);
                self.shift(slot as usize, target - self.state.x[column]);
                self.state.x[column] = target;
            }
        }
    }

    pub fn memory(&self) -> usize {
        self.slots.len() * (size_of::<Slot>() + size_of::<Place>() + 3 * size_of::<f64>())
            + self.tableau.memory()
    }

    #[inline(always)]
    fn tableau_row(&self, index: u32) -> &[f64] {
        &self.tableau[index as usize * self.duals.len()..][..self.duals.len()]
    }

    #[inline(always)]
    fn sides(&self, slot: usize) -> Interval {
        match &self.slots[slot] {
            Slot::Bound(column) => self.state.bounds[*column as usize],
            Slot::Row(row) => row.sides,
        }
    }
}
