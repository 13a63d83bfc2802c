//! A dense dual simplex for min cᵀx over a box and rows that are offered as they become violated.
//!
//! A vertex is n active constraints, the *slots*, each a bound or a row. With s their activities,
//! x = x̄ + T·(s − s̄) and cᵀx = cᵀx̄ + dᵀ(s − s̄). Only the rows of T for columns that no bound holds
//! are stored, so the tableau is as tall as the active rows are many. A child of a search tree
//! inherits a basis by cloning it.
//!
//! Nothing here is trusted: what the solver claims is proven from its multipliers in `proof`.

mod basis;
mod exact;
mod form;
mod pivot;
mod proof;
mod row;
#[cfg(test)]
mod tests;
mod vertex;

pub use form::{Form, Forms};
pub use row::Row;
pub use vertex::{Candidate, Vertex};

use super::Interval;
use super::simd::Aligned;

/// A row counts as violated beyond this share of the size of its terms.
const FEASIBILITY: f64 = 1e-10;
/// Stands in for an infinite bound while pivoting. Proofs use the true bound.
const FAR: f64 = 1e7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// No bound or candidate is violated.
    Optimal,
    /// The objective has reached the cutoff.
    Cutoff,
    /// Proven so.
    Infeasible,
    /// A violation remains that can be neither removed nor proven fatal.
    Stuck,
    /// A millisecond or two of pivots were not enough; call again to go on.
    Unfinished,
}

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
pub struct Simplex {
    bounds: Vec<Interval>,
    cost: Aligned,
    /// Part of the objective.
    constant: f64,
    x: Aligned,
    value: f64,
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
    dual_tolerance: f64,
    /// A distance from a row or bound that is put down to rounding, until the box changes.
    blur: f64,
    /// Pivots since the tableau was last built afresh.
    age: usize,
}

/// Buffers that every solve reuses, so that pivoting allocates nothing.
#[derive(Default)]
pub struct Workspace {
    /// The entering row in terms of the slots.
    alpha: Aligned,
    nonzeros: Vec<(usize, f64)>,
    multipliers: Aligned,
    /// For each column: a residual, and the sum of the absolute values of its terms.
    residuals: Aligned,
    sizes: Aligned,
    /// For each column, the least that its residual can add to the objective.
    least: Aligned,
    /// Of a [`Vertex`].
    widths: Aligned,
    units: Aligned,
}

impl Workspace {
    #[inline(always)]
    fn fit(&mut self, lp: &Simplex) {
        if self.alpha.len() != lp.duals.len() {
            let Self { alpha, multipliers, residuals, sizes, least, widths, units, nonzeros: _ } = self;
            for buffer in [alpha, multipliers, residuals, sizes, least, widths, units] {
                buffer.resize(lp.duals.len());
            }
        }
    }
}

impl Simplex {
    /// The program with no rows and no cost.
    pub fn new(bounds: Vec<Interval>) -> Self {
        let n = bounds.len();
        let mut lp = Self {
            bounds,
            cost: Aligned::zeros(n),
            constant: 0.0,
            x: Aligned::zeros(n),
            value: 0.0,
            slots: (0..n as u32).map(Slot::Bound).collect(),
            places: (0..n as u32).map(Place::Slot).collect(),
            basic: Vec::new(),
            tableau: Aligned::default(),
            duals: Aligned::zeros(n),
            directions: Aligned::zeros(n),
            resting: Vec::new(),
            dual_tolerance: f64::EPSILON,
            blur: 0.0,
            age: 0,
        };
        lp.settle(&Forms::default(), &mut Workspace::default());
        lp
    }

    /// A clone that reuses this program's buffers.
    pub fn copy_from(&mut self, other: &Self) {
        let Self {
            bounds,
            cost,
            constant,
            x,
            value,
            slots,
            places,
            basic,
            tableau,
            duals,
            directions,
            resting,
            dual_tolerance,
            blur,
            age,
        } = other;
        self.bounds.clone_from(bounds);
        self.cost.copy_from(cost);
        self.x.copy_from(x);
        self.slots.clone_from(slots);
        self.places.clone_from(places);
        self.basic.clone_from(basic);
        self.resting.clone_from(resting);
        self.tableau.copy_from(tableau);
        self.duals.copy_from(duals);
        self.directions.copy_from(directions);
        (self.constant, self.value, self.dual_tolerance, self.blur, self.age) =
            (*constant, *value, *dual_tolerance, *blur, *age);
    }

    pub fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    pub fn x(&self) -> &[f64] {
        &self.x[..self.bounds.len()]
    }

    /// The objective, as an estimate.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// ‖c‖₁
    pub fn cost_size(&self) -> f64 {
        self.cost.iter().map(|c| c.abs()).sum()
    }

    /// The active rows with their multipliers.
    pub fn active_rows(&self) -> impl Iterator<Item = (&Row, f64)> {
        self.slots.iter().zip(self.duals.iter()).filter_map(|(slot, &dual)| match slot {
            Slot::Row(row) => Some((row, dual)),
            Slot::Bound(_) => None,
        })
    }

    /// For each column, the sum of the multipliers of its bound and of the active rows that it leads.
    #[inline(always)]
    pub fn leading_multipliers(&self, sums: &mut Vec<f64>) {
        sums.clear();
        sums.resize(self.bounds.len(), 0.0);
        for (slot, dual) in self.slots.iter().zip(self.duals.iter()) {
            match slot {
                Slot::Bound(column) => sums[*column as usize] += dual,
                Slot::Row(row) => row.leading_column().into_iter().for_each(|column| sums[column] += dual),
            }
        }
    }

    fn reduced_cost(&self, column: usize) -> f64 {
        match self.places[column] {
            Place::Slot(slot) => self.duals[slot as usize],
            Place::Basic(_) => 0.0,
        }
    }

    /// A column that the objective pushes towards an infinite bound.
    pub fn escaping_column(&self) -> Option<usize> {
        (0..self.bounds.len()).find(|&j| {
            let (d, bounds) = (self.reduced_cost(j), self.bounds[j]);
            d.abs() > 1e3 * self.dual_tolerance
                && (if d > 0.0 { bounds.lower } else { bounds.upper }).is_infinite()
        })
    }

    pub fn set_box(&mut self, bounds: &[Interval]) {
        self.blur = 0.0;
        for (column, &new) in bounds.iter().enumerate() {
            if std::mem::replace(&mut self.bounds[column], new) != new
                && let Place::Slot(slot) = self.places[column]
            {
                let target = self.take_side(slot as usize);
                self.shift(slot as usize, target - self.x[column]);
                self.x[column] = target;
            }
        }
    }

    pub fn memory(&self) -> usize {
        let per_column =
            size_of::<Slot>() + size_of::<Interval>() + size_of::<Place>() + 5 * size_of::<f64>();
        size_of::<Self>() + self.bounds.len() * per_column + self.tableau.memory()
    }

    #[inline(always)]
    fn tableau_row(&self, index: u32) -> &[f64] {
        &self.tableau[index as usize * self.duals.len()..][..self.duals.len()]
    }

    #[inline(always)]
    fn sides(&self, slot: usize) -> Interval {
        match &self.slots[slot] {
            Slot::Bound(column) => self.bounds[*column as usize],
            Slot::Row(row) => row.sides,
        }
    }
}
