//! Gaussian elimination that keeps a matrix sparse: singletons first, then Markowitz's rule on the rest.

use super::{Entry, Lists};

/// A pivot is at least this share of the largest entry in its column,
const THRESHOLD: f64 = 0.1;
/// and a column with nothing above this is dependent.
const SMALLEST_PIVOT: f64 = 1e-11;
/// Rows and columns to look at for each pivot.
const SEARCHED: usize = 4;

/// The result, and the buffers that it took.
#[derive(Default)]
pub struct Elimination {
    /// The rows, in turn.
    pub order: Vec<u32>,
    pub column_of: Vec<Option<u32>>,
    pub diagonal: Vec<f64>,
    /// (row, the column's pivot row, entry)
    pub lower: Vec<(u32, u32, f64)>,
    pub upper: Vec<(u32, u32, f64)>,
    row_of: Vec<Option<u32>>,
    by_rows: Lists<Entry>,
    /// What is left after the singletons: by columns, and the pattern of its rows.
    active: Lists<Entry>,
    pattern: Lists<u32>,
    /// Of the active columns and of the active rows.
    lengths: [Buckets; 2],
}

impl Elimination {
    pub fn run(&mut self, columns: &Lists<Entry>) {
        let m = columns.count();
        self.order.clear();
        self.lower.clear();
        self.upper.clear();
        (self.column_of, self.row_of, self.diagonal) = (vec![None; m], vec![None; m], vec![-1.0; m]);
        self.by_rows.transpose(columns, m);
        self.take_singletons(columns);
        if self.order.len() < m {
            self.take_nucleus(columns);
        }
        self.order.extend((0..m as u32).filter(|&row| self.column_of[row as usize].is_none()));
        self.upper
            .retain_mut(|(_, column, _)| self.row_of[*column as usize].map(|row| *column = row).is_some());
    }

    fn record(&mut self, row: u32, column: u32, pivot: f64) {
        self.order.push(row);
        (self.column_of[row as usize], self.row_of[column as usize]) = (Some(column), Some(row));
        self.diagonal[row as usize] = pivot;
    }

    /// A column or a row with one entry left is a pivot that changes no other entry.
    fn take_singletons(&mut self, columns: &Lists<Entry>) {
        let m = columns.count();
        let mut left: Vec<u32> = (0..m).map(|j| columns[j].len() as u32).collect();
        let mut waiting: Vec<u32> = (0..m as u32).filter(|&j| left[j as usize] == 1).collect();
        while let Some(column) = waiting.pop() {
            let open = columns[column as usize].iter().find(|&&(i, _)| self.column_of[i as usize].is_none());
            let Some(&(row, pivot)) = open.filter(|entry| entry.1.abs() > SMALLEST_PIVOT) else { continue };
            self.record(row, column, pivot);
            for &(j, a) in self.by_rows[row as usize].iter().filter(|entry| entry.0 != column) {
                self.upper.push((row, j, a));
                left[j as usize] -= 1;
                if left[j as usize] == 1 {
                    waiting.push(j);
                }
            }
        }

        // An open row has no entry in a column taken so far.
        (0..m).for_each(|i| left[i] = self.by_rows[i].len() as u32);
        waiting
            .extend((0..m as u32).filter(|&i| left[i as usize] == 1 && self.column_of[i as usize].is_none()));
        while let Some(row) = waiting.pop() {
            let open = self.by_rows[row as usize].iter().find(|&&(j, _)| self.row_of[j as usize].is_none());
            let Some(&(column, pivot)) = open.filter(|entry| entry.1.abs() > SMALLEST_PIVOT) else {
                continue;
            };
            self.record(row, column, pivot);
            for &(i, a) in
                columns[column as usize].iter().filter(|&&(i, _)| self.column_of[i as usize].is_none())
            {
                self.lower.push((i, row, a / pivot));
                left[i as usize] -= 1;
                if left[i as usize] == 1 {
                    waiting.push(i);
                }
            }
        }
    }

    fn take_nucleus(&mut self, columns: &Lists<Entry>) {
        let m = columns.count();
        let room = |open: bool, entries: &[Entry]| if open { entries.len() as u32 + 2 } else { 0 };
        self.active.reset((0..m).map(|j| room(self.row_of[j].is_none(), &columns[j])));
        self.pattern.reset((0..m).map(|i| room(self.column_of[i].is_none(), &self.by_rows[i])));
        self.lengths.iter_mut().for_each(|buckets| buckets.reset(m));
        for j in (0..m).filter(|&j| self.row_of[j].is_none()) {
            for &(i, a) in columns[j].iter().filter(|&&(i, _)| self.column_of[i as usize].is_none()) {
                self.active.push(j, (i, a));
                self.pattern.push(i as usize, j as u32);
            }
            self.lengths[0].insert(j, self.active[j].len());
        }
        for i in (0..m).filter(|&i| self.column_of[i].is_none()) {
            self.lengths[1].insert(i, self.pattern[i].len());
        }
        let mut multipliers = vec![0.0; m];
        while let Some((row, column)) = self.choose_pivot() {
            self.eliminate(row, column, &mut multipliers);
        }
    }

    /// The sound pivot with the least (row length − 1)·(column length − 1), among the shortest few.
    fn choose_pivot(&self) -> Option<(usize, usize)> {
        let (mut best, mut least, mut searched) = (None, usize::MAX, 0);
        for length in 1..=self.diagonal.len() - self.order.len() {
            let columns = self.lengths[0].members(length).map(|j| (None, j));
            for (row, line) in columns.chain(self.lengths[1].members(length).map(|i| (Some(i), i))) {
                let mut look = |j: usize| {
                    let entries = &self.active[j];
                    let largest = entries.iter().fold(0.0, |largest: f64, entry| largest.max(entry.1.abs()));
                    for &(i, a) in
                        entries.iter().filter(|entry| row.is_none_or(|row| row == entry.0 as usize))
                    {
                        let fill = (entries.len() - 1) * (self.pattern[i as usize].len() - 1);
                        if fill < least && a.abs() >= (THRESHOLD * largest).max(SMALLEST_PIVOT) {
                            (best, least) = (Some((i as usize, j)), fill);
                        }
                    }
                };
                match row {
                    Some(i) => self.pattern[i].iter().for_each(|&j| look(j as usize)),
                    None => look(line),
                }
                searched += 1;
                if best.is_some() && (searched >= SEARCHED || least <= (length - 1).pow(2)) {
                    return best;
                }
            }
        }
        best
    }

    /// `multipliers` is zero before and after.
    fn eliminate(&mut self, row: usize, column: usize, multipliers: &mut [f64]) {
        let in_row = |entry: &Entry| entry.0 as usize == row;
        let pivot = self.active.take(column, in_row).map_or(1.0, |entry| entry.1);
        self.record(row as u32, column as u32, pivot);
        self.lengths[0].remove(column);
        self.lengths[1].remove(row);
        let first = self.lower.len();
        for &(i, a) in &self.active[column] {
            self.pattern.take(i as usize, |&j| j as usize == column);
            self.lower.push((i, row as u32, a / pivot));
        }
        for k in 0..self.pattern[row].len() {
            let j = self.pattern[row][k] as usize;
            let Some((_, above)) = self.active.take(j, in_row) else { continue };
            self.upper.push((row as u32, j as u32, above));
            self.lower[first..].iter().for_each(|&(i, _, l)| multipliers[i as usize] = l);
            for (i, a) in &mut self.active[j] {
                *a -= std::mem::take(&mut multipliers[*i as usize]) * above;
            }
            for &(i, ..) in &self.lower[first..] {
                let multiplier = std::mem::take(&mut multipliers[i as usize]);
                if multiplier != 0.0 {
                    self.active.push(j, (i, -multiplier * above));
                    self.pattern.push(i as usize, j as u32);
                }
            }
            self.lengths[0].remove(j);
            self.lengths[0].insert(j, self.active[j].len());
        }
        for &(i, ..) in &self.lower[first..] {
            self.lengths[1].remove(i as usize);
            self.lengths[1].insert(i as usize, self.pattern[i as usize].len());
        }
    }
}

/// Rings of indices, one for each length. The ring of length k passes through the link `count + k`.
#[derive(Default)]
struct Buckets {
    count: usize,
    /// (previous, next)
    links: Vec<(u32, u32)>,
}

impl Buckets {
    fn reset(&mut self, count: usize) {
        self.count = count;
        self.links.clear();
        self.links.extend((0..=2 * count as u32).map(|k| (k, k)));
    }

    fn insert(&mut self, index: usize, length: usize) {
        let head = self.count + length;
        let next = std::mem::replace(&mut self.links[head].1, index as u32);
        self.links[next as usize].0 = index as u32;
        self.links[index] = (head as u32, next);
    }

    fn remove(&mut self, index: usize) {
        let (previous, next) = self.links[index];
        self.links[previous as usize].1 = next;
        self.links[next as usize].0 = previous;
    }

    fn members(&self, length: usize) -> impl Iterator<Item = usize> {
        let next = |&k: &usize| Some(self.links[k].1 as usize).filter(|&next| next < self.count);
        std::iter::successors(next(&(self.count + length)), next)
    }
}
