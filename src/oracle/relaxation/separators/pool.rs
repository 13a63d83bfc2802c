//! Rows that hold all over F. Each is looked at in every node, so those that have long been idle go.

use crate::numerics::lp::{Forms, Lp, Row};

/// Idle cuts may have this many times the entries of the model's rows and columns.
const IDLE_ENTRIES: usize = 4;

#[derive(Default)]
pub struct Pool {
    rows: Vec<Row>,
    /// How many of those, at the start, stay for good.
    lasting: usize,
    /// For each of the others, the roots since it was last active.
    idle_for: Vec<u32>,
    /// Roots to pass before integer cuts are tried again, and how often in a row they have gained nothing.
    pause: u32,
    failures: u32,
}

impl Pool {
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// Before any is added.
    pub fn keep(&mut self, row: Row) {
        self.rows.push(row);
        self.lasting += 1;
    }

    pub fn add(&mut self, row: Row) {
        self.rows.push(row);
        self.idle_for.push(0);
    }

    pub fn is_integer_cuts_turn(&mut self) -> bool {
        let left = self.pause;
        self.pause = left.saturating_sub(1);
        left == 0
    }

    pub fn judge_integer_cuts(&mut self, paid: bool) {
        self.failures = if paid { 0 } else { (self.failures + 1).min(6) };
        self.pause = (1 << self.failures) / 4;
    }

    /// Drops the cuts that have been idle longest, until the rest are in proportion to a model of this size.
    pub fn age(&mut self, root: &Lp, model_size: usize, forms: &Forms) {
        let mut active = Vec::new();
        root.for_each_active_row(|row, _| active.push(row.form()));
        active.sort_unstable();
        let aged = |(row, idle): (Row, u32)| {
            (row, if active.binary_search(&row.form()).is_ok() { 0 } else { idle + 1 })
        };
        let mut cuts: Vec<_> =
            self.rows.drain(self.lasting..).zip(self.idle_for.drain(..)).map(aged).collect();
        cuts.sort_unstable_by_key(|&(row, idle)| (idle, std::cmp::Reverse(row.form())));
        let mut idle_entries = 0;
        for (row, idle) in cuts {
            idle_entries += if idle > 0 { forms.entries(row.form()).len() } else { 0 };
            if idle_entries > IDLE_ENTRIES * model_size {
                break;
            }
            self.rows.push(row);
            self.idle_for.push(idle);
        }
    }
}
