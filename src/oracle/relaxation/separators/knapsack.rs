//! An inequality in quantities that are never negative, which is the form that integer cuts start from and end in.
//!
//! With no negative quantity, a weight may always be rounded down and the capacity up. So the floats that
//! are stored make a true inequality as they stand.

use crate::numerics::Interval;
use crate::numerics::lp::Row;

/// Σ weight·quantity ≤ capacity.
#[derive(Clone, Default)]
pub struct Knapsack {
    pub items: Vec<Item>,
    pub capacity: f64,
}

/// The distance of a row's activity, or of a column, from one of its sides.
#[derive(Clone, Copy)]
pub struct Item {
    pub row: Row,
    /// +1 from the lower side, and −1 from the upper.
    pub sign: f64,
    pub weight: f64,
    /// At the point to be cut off.
    pub value: f64,
    pub integer: bool,
}

impl Item {
    /// With no weight yet.
    pub fn new(row: Row, sign: f64, activity: f64, integer: bool) -> Self {
        let item = Self { row, sign, weight: 0.0, value: 0.0, integer };
        Self { value: (sign * (activity - item.side())).max(0.0), ..item }
    }

    pub fn side(&self) -> f64 {
        if self.sign > 0.0 { self.row.sides.lower } else { self.row.sides.upper }
    }

    /// The most that it can be.
    pub fn range(&self) -> Interval {
        Interval::point(self.row.sides.upper) + -self.row.sides.lower
    }

    #[must_use]
    pub fn weighing(self, weight: f64) -> Self {
        Self { weight, ..self }
    }
}

impl Knapsack {
    /// Measures an item with two sides from the other.
    pub fn complement(&mut self, index: usize) {
        let item = &mut self.items[index];
        self.capacity = (item.range() * -item.weight + self.capacity).upper;
        (item.sign, item.weight, item.value) =
            (-item.sign, -item.weight, item.row.sides.width() - item.value);
    }

    pub fn violation(&self) -> f64 {
        self.items.iter().map(|item| item.weight * item.value).sum::<f64>() - self.capacity
    }
}
