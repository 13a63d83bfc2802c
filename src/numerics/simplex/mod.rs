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
mod pivot;
mod proof;
mod row;

pub use row::{Form, Forms, Row};

use super::Interval;
use super::simd::{Aligned, larger, smaller};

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

/// A violated row, which may enter the basis. The one farthest from the current point goes first.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    row: Row,
    /// 1 / ‖coefficients‖₂.
    weight: f64,
    tolerance: f64,
    /// From the point at which it was found.
    pub distance: f64,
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
    cost: Vec<f64>,
    /// Part of the objective.
    constant: f64,
    x: Vec<f64>,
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
    residuals: Vec<[f64; 2]>,
}

impl Workspace {
    fn fit(&mut self, lp: &Simplex) {
        self.alpha.resize(lp.duals.len());
        self.multipliers.resize(lp.duals.len());
        self.nonzeros.clear();
        self.nonzeros.reserve(lp.duals.len());
    }
}

impl Simplex {
    /// The program with no rows and no cost.
    pub fn new(bounds: Vec<Interval>) -> Self {
        let n = bounds.len();
        let mut lp = Self {
            bounds,
            cost: vec![0.0; n],
            constant: 0.0,
            x: vec![0.0; n],
            value: 0.0,
            slots: (0..n as u32).map(Slot::Bound).collect(),
            places: (0..n as u32).map(Place::Slot).collect(),
            basic: Vec::new(),
            tableau: Aligned::default(),
            duals: Aligned::zeros(n),
            directions: Aligned::zeros(n),
            resting: Vec::new(),
            dual_tolerance: f64::EPSILON,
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
            age,
        } = other;
        self.bounds.clone_from(bounds);
        self.cost.clone_from(cost);
        self.x.clone_from(x);
        self.slots.clone_from(slots);
        self.places.clone_from(places);
        self.basic.clone_from(basic);
        self.resting.clone_from(resting);
        self.tableau.copy_from(tableau);
        self.duals.copy_from(duals);
        self.directions.copy_from(directions);
        (self.constant, self.value, self.dual_tolerance, self.age) =
            (*constant, *value, *dual_tolerance, *age);
    }

    pub fn bounds(&self) -> &[Interval] {
        &self.bounds
    }

    pub fn x(&self) -> &[f64] {
        &self.x
    }

    /// The objective, as an estimate.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The active rows with their multipliers.
    pub fn active_rows(&self) -> impl Iterator<Item = (&Row, f64)> {
        self.slots.iter().zip(self.duals.iter()).filter_map(|(slot, &dual)| match slot {
            Slot::Row(row) => Some((row, dual)),
            Slot::Bound(_) => None,
        })
    }

    /// For each column, the sum of the multipliers of its bound and of the active rows that it leads.
    pub fn leading_multipliers(&self, sums: &mut Vec<f64>) {
        sums.clear();
        sums.resize(self.x.len(), 0.0);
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
        (0..self.x.len()).find(|&j| {
            let (d, bounds) = (self.reduced_cost(j), self.bounds[j]);
            d.abs() > 1e3 * self.dual_tolerance
                && (if d > 0.0 { bounds.lower } else { bounds.upper }).is_infinite()
        })
    }

    pub fn set_box(&mut self, bounds: &[Interval]) {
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

    /// The row, if the current point violates it by more than the tolerance.
    #[inline(always)]
    pub fn candidate(&self, row: &Row, forms: &Forms) -> Option<Candidate> {
        let activity = row.activity(forms, &self.x);
        let excess = larger(row.sides.lower - activity, activity - row.sides.upper);
        if excess <= 1e-3 * FEASIBILITY * activity.abs() {
            return None;
        }
        let (mut size, mut squares) = (0.0, f64::MIN_POSITIVE);
        row.for_each(forms, |j, a| (size, squares) = (size + a.abs() * self.unit(j), squares + a * a));
        let (weight, tolerance) = (squares.sqrt().recip(), FEASIBILITY * size);
        (excess > tolerance).then_some(Candidate { row: *row, weight, tolerance, distance: excess * weight })
    }

    /// Relative to the box as it now is, so that a search deep in a loose box keeps its precision.
    #[inline(always)]
    fn unit(&self, column: usize) -> f64 {
        let reach = larger(-self.bounds[column].lower, self.bounds[column].upper);
        larger(self.x[column].abs(), smaller(reach, 1.0)) + 1e-9
    }

    pub fn memory(&self) -> usize {
        let per_column =
            size_of::<Slot>() + size_of::<Interval>() + size_of::<Place>() + 5 * size_of::<f64>();
        size_of::<Self>() + self.x.len() * per_column + self.tableau.memory()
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
