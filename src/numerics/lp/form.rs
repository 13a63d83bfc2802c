//! Sparse linear forms, which rows refer to by number.
//!
//! Each is kept twice: entry by entry, and in runs of four columns, which one vector instruction takes.

use std::ops::Range;

use crate::numerics::simd::{self, Aligned};

const RUN: usize = 4;
/// Each partial sum adds this share of itself to the size of a sum, so that `sum_error` covers its rounding.
pub(super) const PARTIAL: f64 = 1.0 / 64.0;

/// It only grows, so a row stays meaningful.
#[derive(Clone)]
pub struct Forms {
    spans: Vec<Span>,
    entries: Vec<(u32, f64)>,
    runs: Vec<Run>,
}

/// One of the [`Forms`]. They are ordered as they were added, after the default, which is zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Form(u32);

#[derive(Clone, Default)]
struct Span {
    entries: Range<usize>,
    runs: Range<usize>,
    squared_norm: f64,
}

/// The coefficients of the columns from RUN·index on.
#[derive(Clone, Copy)]
struct Run {
    index: usize,
    coefficients: [f64; RUN],
}

impl Run {
    fn has_room_for(&self, column: usize) -> bool {
        self.index == column / RUN && self.coefficients[column % RUN] == 0.0
    }
}

impl Form {
    pub const ZERO: Self = Self(0);
}

impl Default for Forms {
    fn default() -> Self {
        Self { spans: vec![Span::default()], entries: Vec::new(), runs: Vec::new() }
    }
}

impl Forms {
    pub fn add(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) -> Form {
        let (first_entry, first_run, mut squared_norm) = (self.entries.len(), self.runs.len(), 0.0);
        for (j, a) in entries.into_iter().filter(|&(_, a)| a != 0.0) {
            if self.runs[first_run..].last().is_none_or(|run| !run.has_room_for(j)) {
                self.runs.push(Run { index: j / RUN, coefficients: [0.0; RUN] });
            }
            let last = self.runs.len() - 1;
            self.runs[last].coefficients[j % RUN] = a;
            self.entries.push((j as u32, a));
            squared_norm += a * a;
        }
        let (entries, runs) = (first_entry..self.entries.len(), first_run..self.runs.len());
        self.spans.push(Span { entries, runs, squared_norm });
        Form(self.spans.len() as u32 - 1)
    }

    #[inline(always)]
    pub fn entries(&self, form: Form) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        self.entries[self.span(form).entries.clone()].iter().map(|&(j, a)| (j as usize, a))
    }

    #[inline(always)]
    pub fn squared_norm(&self, form: Form) -> f64 {
        self.span(form).squared_norm
    }

    #[inline(always)]
    pub fn value(&self, form: Form, x: &Aligned) -> f64 {
        self.sum(form, x, |term| term)
    }

    /// Σ f(aⱼ·xⱼ), for a finite x and an f with f(0) = 0.
    #[inline(always)]
    pub fn sum(&self, form: Form, x: &Aligned, f: impl Fn(f64) -> f64) -> f64 {
        let (x, mut sums) = (x.as_chunks::<RUN>().0, [0.0; RUN]);
        for run in self.runs(form) {
            let x = &x[run.index];
            sums = std::array::from_fn(|k| sums[k] + f(run.coefficients[k] * x[k]));
            simd::keep_lanes();
        }
        simd::total(sums)
    }

    /// Takes factor·form from `sums`, and adds its absolute values to `sizes`.
    #[inline(always)]
    pub(super) fn subtract(&self, factor: f64, form: Form, sums: &mut [f64], sizes: &mut [f64]) {
        let (sums, sizes) = (sums.as_chunks_mut::<RUN>().0, sizes.as_chunks_mut::<RUN>().0);
        for run in self.runs(form) {
            let (terms, sum, size) =
                (run.coefficients.map(|a| factor * a), sums[run.index], sizes[run.index]);
            sums[run.index] = std::array::from_fn(|k| sum[k] - terms[k]);
            sizes[run.index] = std::array::from_fn(|k| size[k] + (terms[k].abs() + PARTIAL * sum[k].abs()));
        }
    }

    pub fn memory(&self) -> usize {
        self.spans.capacity() * size_of::<Span>()
            + self.entries.capacity() * size_of::<(u32, f64)>()
            + self.runs.capacity() * size_of::<Run>()
    }

    #[inline(always)]
    fn span(&self, form: Form) -> &Span {
        &self.spans[form.0 as usize]
    }

    #[inline(always)]
    fn runs(&self, form: Form) -> &[Run] {
        &self.runs[self.span(form).runs.clone()]
    }
}
