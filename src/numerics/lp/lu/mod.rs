//! B = L·U for a sparse basis, kept up to date by Forrest and Tomlin's row transformations.
//!
//! A column is known by the row that it pivots on, so every vector is indexed by rows. A solve visits
//! only the pivots that its nonzeros reach, which it finds in a bit set ordered as the pivots are.

mod eliminate;
mod lists;
mod vector;

pub use lists::{Entry, Lists};
pub use vector::Vector;

use self::eliminate::Elimination;

/// An entry below this is the noise of cancellation.
const NOISE: f64 = 1e-14;

#[derive(Default)]
struct Triangle {
    /// Off the diagonal.
    columns: Lists<Entry>,
    rows: Lists<Entry>,
    /// The pivots in turn, and each one's turn.
    order: Vec<u32>,
    turns: Vec<u32>,
}

#[derive(Default)]
pub struct Lu {
    lower: Triangle,
    upper: Triangle,
    /// 1 / U's diagonal.
    inverses: Vec<f64>,
    /// Each takes a combination of other rows from the row in `changed_rows`.
    transformations: Lists<Entry>,
    changed_rows: Vec<u32>,
    /// Half-way results that the next update needs: of the entering column, and of the leaving row.
    spike: Vec<Entry>,
    leaving: Vec<Entry>,
    /// Entries that solves have spent on updates.
    overhead: usize,
    /// Entries that solves have visited, until the caller takes the count.
    pub work: usize,
    pending: Vec<u64>,
    elimination: Elimination,
}

impl Lu {
    /// Factors a square matrix. Returns each row's column, or None where the columns are dependent:
    /// such a row gets −1 on the diagonal, which is the column of its own activity.
    pub fn factor(&mut self, columns: &Lists<Entry>) -> &[Option<u32>] {
        let (m, found) = (columns.count(), &mut self.elimination);
        found.run(columns);
        self.inverses.clear();
        self.inverses.extend(found.diagonal.iter().map(|pivot| pivot.recip()));
        for (triangle, entries) in [(&mut self.lower, &found.lower), (&mut self.upper, &found.upper)] {
            let mut rooms = vec![0; m];
            entries.iter().for_each(|&(row, ..)| rooms[row as usize] += 1);
            triangle.rows.reset(rooms);
            entries.iter().for_each(|&(row, column, a)| triangle.rows.push(row as usize, (column, a)));
            triangle.columns.transpose(&triangle.rows, m);
            triangle.order.clone_from(&found.order);
            triangle.turns.resize(m, 0);
            found.order.iter().zip(0..).for_each(|(&row, turn)| triangle.turns[row as usize] = turn);
        }
        self.transformations.reset([]);
        self.changed_rows.clear();
        self.overhead = 0;
        &self.elimination.column_of
    }

    pub fn updates(&self) -> usize {
        self.changed_rows.len()
    }

    /// Whether the updates have cost about as much as factoring anew would.
    pub fn is_worn(&self) -> bool {
        let entries = self.inverses.len() + self.lower.rows.size() + self.elimination.upper.len();
        self.updates() >= 2_000 || (self.updates() >= 50 && self.overhead > 40 * entries)
    }

    /// x ← B⁻¹x
    pub fn solve(&mut self, x: &mut Vector) {
        self.solve_lower(x);
        self.sweep::<true, false>(x);
    }

    /// [`Self::solve`], for the column that is about to enter.
    pub fn solve_entering(&mut self, x: &mut Vector) {
        self.solve_lower(x);
        self.spike.clear();
        self.spike.extend(x.iter().filter(|(_, a)| a.abs() > NOISE).map(|(i, a)| (i as u32, a)));
        self.sweep::<true, false>(x);
    }

    /// x ← B⁻ᵀx. If x is the unit vector of the leaving row, that prepares the update.
    pub fn solve_transposed(&mut self, x: &mut Vector) {
        self.sweep::<true, true>(x);
        self.leaving.clear();
        self.leaving.extend(x.iter().map(|(i, a)| (i as u32, a)));
        for (k, &row) in self.changed_rows.iter().enumerate().rev() {
            let value = x.get(row as usize);
            if value.abs() > NOISE {
                self.transformations[k].iter().for_each(|&(i, a)| x.add(i as usize, -a * value));
            }
        }
        self.sweep::<false, false>(x);
    }

    /// Replaces the column of `row` by the entering one, whose solution has `pivot` there.
    pub fn update(&mut self, row: usize, pivot: f64) {
        let Triangle { columns, rows, order, turns } = &mut self.upper;
        let own = |entry: &Entry| entry.0 as usize == row;
        columns[row].iter().for_each(|&(i, _)| _ = rows.take(i as usize, own));
        rows[row].iter().for_each(|&(j, _)| _ = columns.take(j as usize, own));
        columns.clear(row);
        rows.clear(row);
        for &(i, a) in self.spike.iter().filter(|entry| !own(entry)) {
            columns.push(row, (i, a));
            rows.push(i as usize, (row as u32, a));
        }
        turns[row] = order.len() as u32;
        order.push(row as u32);
        let diagonal = self.inverses[row].recip();
        let others = self.leaving.iter().filter(|entry| !own(entry));
        self.transformations.append(others.map(|&(i, a)| (i, -a * diagonal)));
        self.changed_rows.push(row as u32);
        self.inverses[row] /= pivot;
    }

    /// Borders the matrix with rows, each with −1 in a new column of its own. Those pivots come first in U.
    pub fn add_rows<R: Iterator<Item = Entry>>(&mut self, rows: impl Iterator<Item = R>) {
        let (first, Self { lower, upper, inverses, .. }) = (self.inverses.len() as u32, self);
        for (row, entries) in (first..).zip(rows) {
            for lists in [&mut lower.rows, &mut lower.columns, &mut upper.columns] {
                lists.append([]);
            }
            upper.rows.append(entries.inspect(|&(j, a)| upper.columns.push(j as usize, (row, a))));
            lower.turns.push(row);
            lower.order.push(row);
            inverses.push(-1.0);
        }
        let added = inverses.len() as u32 - first;
        upper.turns.iter_mut().for_each(|turn| *turn += added);
        upper.turns.extend(0..added);
        upper.order.splice(0..0, first..first + added);
    }

    fn solve_lower(&mut self, x: &mut Vector) {
        self.sweep::<false, true>(x);
        for (k, &row) in self.changed_rows.iter().enumerate() {
            let sum: f64 = self.transformations[k].iter().map(|&(i, a)| a * x.get(i as usize)).sum();
            if sum != 0.0 {
                x.add(row as usize, -sum);
            }
        }
        self.overhead += self.transformations.size() + self.updates();
        self.work += (self.transformations.size() + self.updates()) / 2;
    }

    /// Substitution in U or L. Going forwards, that is by the rows of U or the columns of L.
    #[inline(always)]
    fn sweep<const UPPER: bool, const FORWARDS: bool>(&mut self, x: &mut Vector) {
        let triangle = if UPPER { &self.upper } else { &self.lower };
        if !UPPER && triangle.rows.size() == 0 {
            return;
        }
        let lists = if UPPER == FORWARDS { &triangle.rows } else { &triangle.columns };
        let (turns, words) = (&triangle.turns[..], triangle.order.len().div_ceil(64));
        self.pending.resize(words.max(self.pending.len()), 0);
        let (pending, values) = (&mut self.pending[..words], &mut x.values[..]);
        let mark = |pending: &mut [u64], i: u32| {
            let turn = turns[i as usize] as usize;
            pending[turn / 64] |= 1 << (turn % 64);
        };
        x.indices.drain(..).for_each(|i| mark(pending, i));
        for step in 0..words {
            let word = if FORWARDS { step } else { words - 1 - step };
            while pending[word] != 0 {
                let bit = if FORWARDS { pending[word].trailing_zeros() } else { pending[word].ilog2() };
                pending[word] ^= 1 << bit;
                let row = triangle.order[64 * word + bit as usize] as usize;
                if values[row].abs() <= NOISE {
                    values[row] = 0.0;
                    continue;
                }
                let value = if UPPER { values[row] * self.inverses[row] } else { values[row] };
                values[row] = value;
                x.indices.push(row as u32);
                self.work += 2 + lists[row].len();
                for &(i, a) in &lists[row] {
                    values[i as usize] -= a * value;
                    mark(pending, i);
                }
            }
        }
    }
}
