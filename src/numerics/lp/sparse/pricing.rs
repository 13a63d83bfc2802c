//! Which basic variable leaves: the one farthest outside its bounds along the steepest edge.

use super::{Machinery, Sparse};
use crate::numerics::simd::larger;

/// Rows to compare for one pivot. A longer list is gone through in turns.
const WINDOW: usize = 256;

#[derive(Default)]
pub struct Pricing {
    /// For each row: violation² / weight, or 0.
    merits: Vec<f32>,
    /// Every row with a merit, and some that had one.
    rows: Vec<u32>,
    listed: Vec<bool>,
    cursor: usize,
}

impl Pricing {
    pub fn reset(&mut self, rows: usize) {
        self.rows.clear();
        self.merits.resize(rows, 0.0);
        self.listed.clear();
        self.listed.resize(rows, false);
    }

    pub fn best(&mut self) -> Option<usize> {
        let (mut best, mut highest, mut seen) = (None, 0.0, 0);
        while seen < WINDOW.min(self.rows.len()) {
            if self.cursor >= self.rows.len() {
                self.cursor = 0;
            }
            let row = self.rows[self.cursor] as usize;
            if self.merits[row] == 0.0 {
                self.listed[row] = false;
                self.rows.swap_remove(self.cursor);
                continue;
            }
            if self.merits[row] > highest {
                (best, highest) = (Some(row), self.merits[row]);
            }
            (self.cursor, seen) = (self.cursor + 1, seen + 1);
        }
        best
    }
}

impl Sparse {
    /// The violation that a variable is allowed.
    #[inline(always)]
    pub(super) fn tolerance(&self, variable: usize) -> f64 {
        larger(self.state.feasibility * (self.state.x[variable].abs() + 0.1), self.state.blur)
    }

    /// Notes a change in the value or the weight of a row's basic variable.
    #[inline(always)]
    pub(super) fn reconsider(&self, row: usize, Machinery { pricing, basic, .. }: &mut Machinery) {
        self.price(row, basic[row] as usize, pricing);
    }

    #[inline(always)]
    pub(super) fn price(&self, row: usize, variable: usize, pricing: &mut Pricing) {
        let (x, bounds) = (self.state.x[variable], self.state.bounds[variable]);
        let excess = larger(bounds.lower - x, x - bounds.upper);
        if excess > self.tolerance(variable) {
            pricing.merits[row] = ((excess * excess) as f32 / self.weights[variable]).max(f32::MIN_POSITIVE);
            if !std::mem::replace(&mut pricing.listed[row], true) {
                pricing.rows.push(row as u32);
            }
        } else {
            pricing.merits[row] = 0.0;
        }
    }
}
