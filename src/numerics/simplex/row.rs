//! Rows of a linear program, small enough to be made on the spot and copied with the basis.

use crate::numerics::Interval;

/// Sparse linear forms that rows refer to. It only grows, so a row stays meaningful.
#[derive(Clone, Default)]
pub struct Forms {
    entries: Vec<(u32, f64)>,
}

/// One of the [`Forms`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Form {
    start: u32,
    end: u32,
}

impl Forms {
    pub fn add(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) -> Form {
        let start = self.entries.len() as u32;
        self.entries.extend(entries.into_iter().filter(|&(_, a)| a != 0.0).map(|(j, a)| (j as u32, a)));
        Form { start, end: self.entries.len() as u32 }
    }

    #[inline(always)]
    pub fn entries(&self, form: Form) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        self.entries[form.start as usize..form.end as usize].iter().map(|&(j, a)| (j as usize, a))
    }

    #[inline(always)]
    pub fn value(&self, form: Form, x: &[f64]) -> f64 {
        self.entries(form).fold(0.0, |sum, (j, a)| sum + a * x[j])
    }

    pub fn memory(&self) -> usize {
        self.entries.capacity() * size_of::<(u32, f64)>()
    }
}

/// sides.lower ≤ (up to three terms) + factor·form ≤ sides.upper.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub sides: Interval,
    coefficients: [f64; 3],
    columns: [u32; 3],
    len: u32,
    factor: f64,
    form: Form,
}

impl Row {
    #[inline(always)]
    pub fn short<const N: usize>(terms: [(usize, f64); N], sides: Interval) -> Self {
        const { assert!(N <= 3) };
        let term = |k: usize| terms.get(k).copied().unwrap_or_default();
        Self {
            sides,
            coefficients: std::array::from_fn(|k| term(k).1),
            columns: std::array::from_fn(|k| term(k).0 as u32),
            len: N as u32,
            factor: 0.0,
            form: Form::default(),
        }
    }

    pub fn of(form: Form, sides: Interval) -> Self {
        Self::short([], sides).plus(1.0, form)
    }

    #[must_use]
    #[inline(always)]
    pub fn plus(self, factor: f64, form: Form) -> Self {
        Self { factor, form, ..self }
    }

    pub fn form(&self) -> Form {
        self.form
    }

    /// The column of the first term that is not part of the form.
    #[inline(always)]
    pub fn leading_column(&self) -> Option<usize> {
        (self.len > 0).then_some(self.columns[0] as usize)
    }

    /// Visits each coefficient as the two factors whose exact product it is.
    #[inline(always)]
    pub fn for_each_factored(&self, forms: &Forms, mut visit: impl FnMut(usize, f64, f64)) {
        for (&j, &a) in self.columns.iter().zip(&self.coefficients).take(self.len as usize) {
            visit(j as usize, 1.0, a);
        }
        for (j, a) in forms.entries(self.form) {
            visit(j, self.factor, a);
        }
    }

    #[inline(always)]
    pub fn for_each(&self, forms: &Forms, mut visit: impl FnMut(usize, f64)) {
        self.for_each_factored(
            forms,
            #[inline(always)]
            |j, factor, a| visit(j, factor * a),
        );
    }

    #[inline(always)]
    pub fn activity(&self, forms: &Forms, x: &[f64]) -> f64 {
        let term = |k: usize| self.coefficients[k] * x[self.columns[k] as usize];
        term(0) + term(1) + term(2) + self.factor * forms.value(self.form, x)
    }
}
