//! Dense rows of one padded length.

use super::simd::{self, Aligned};

#[derive(Clone, Default)]
pub struct Matrix {
    entries: Aligned,
    stride: usize,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut matrix = Self::default();
        matrix.reset(rows, columns);
        matrix
    }

    /// Makes it a matrix of zeros.
    pub fn reset(&mut self, rows: usize, columns: usize) {
        self.stride = Aligned::padded(columns);
        self.entries.resize(0);
        self.entries.resize(rows * self.stride);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.entries.copy_from(&other.entries);
        self.stride = other.stride;
    }

    /// Appends a row of zeros.
    pub fn push_row(&mut self) -> &mut [f64] {
        let start = self.entries.len();
        self.entries.resize(start + self.stride);
        &mut self.entries[start..]
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[i * self.stride..][..self.stride]
    }

    /// Σ weightᵢ·rowᵢ over the first rows.
    #[inline(always)]
    pub fn combine_rows(&self, weights: &[f64], sum: &mut [f64]) {
        self.combine_rows_by(weights.iter().copied(), sum);
    }

    #[inline(always)]
    pub fn combine_rows_by(&self, weights: impl Iterator<Item = f64> + Clone, sum: &mut [f64]) {
        simd::combine_rows(&self.entries, weights, &mut sum[..self.stride]);
    }

    /// entry = f(entry, lane, the row's factor), in one vector of columns and the rows from `row` on that have a factor.
    #[inline(always)]
    pub fn update_lanes(
        &mut self,
        (row, column): (usize, usize),
        factors: &[f64],
        f: impl Fn(f64, usize, f64) -> f64,
    ) {
        simd::update_lanes(&mut self.entries[row * self.stride + column..], self.stride, factors, f);
    }

    pub fn memory(&self) -> usize {
        self.entries.memory()
    }

    /// The entry of each row in one column.
    #[inline(always)]
    pub fn column(&self, j: usize) -> impl Fn(usize) -> f64 + Copy {
        let (entries, stride) = (&self.entries[j..], self.stride);
        move |i| entries[i * stride]
    }

    /// Two that differ.
    #[inline(always)]
    pub fn two_rows(&mut self, i: usize, k: usize) -> (&mut [f64], &mut [f64]) {
        let [first, second] = [i, k].map(|row| row * self.stride..(row + 1) * self.stride);
        self.entries.get_disjoint_mut([first, second]).expect("the rows differ").into()
    }
}
