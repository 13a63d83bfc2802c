//! QUADOBJ, QMATRIX, QSECTION and QCMATRIX. Entries may come in any order, and repeated ones add up.

use std::collections::HashMap;

use super::Reader;
use super::record::Matrix;
use super::rows::Target;
use crate::formats::error::{FormatError, Quoted, Result, invalid};

/// Relative. Writers round the two triangles alike, so this need only forgive the order of a sum.
const SYMMETRY_TOLERANCE: f64 = 1e-9;

/// A section that is being read.
pub(super) struct OpenMatrix<'a> {
    form: Matrix,
    target: Target,
    entries: Vec<Entry<'a>>,
}

struct Entry<'a> {
    i: usize,
    j: usize,
    value: f64,
    place: &'a str,
}

impl<'a> Reader<'a> {
    pub(super) fn open_matrix(&mut self, form: Matrix, row: &str) -> Result<()> {
        let target = match form {
            Matrix::Qc if row.is_empty() => return Err(self.expected("a row's name after QCMATRIX")),
            Matrix::Qc | Matrix::QSection if !row.is_empty() => self.target(row)?,
            _ => Target::Objective,
        };
        self.matrix = Some(OpenMatrix { form, target, entries: Vec::new() });
        Ok(())
    }

    pub(super) fn matrix_entry(&mut self, fields: &[&'a str]) -> Result<()> {
        let (&[first], pairs @ ([_] | [_, _])) = fields.as_rchunks() else {
            return Err(self.expected("two columns and a number"));
        };
        let i = self.known_column(first)?;
        for &[second, value] in pairs {
            let entry = Entry { i, j: self.known_column(second)?, value: self.number(value)?, place: first };
            self.builder.count_terms(1).map_err(|error| self.here(error))?;
            if let Some(matrix) = &mut self.matrix {
                matrix.entries.push(entry);
            }
        }
        Ok(())
    }

    pub(super) fn known_column(&mut self, name: &str) -> Result<usize> {
        let j = self.builder.find(name).ok_or_else(|| self.undeclared_column(name))?;
        self.columns[j].stray = None;
        Ok(j)
    }

    pub(super) fn close_matrix(&mut self) -> Result<()> {
        let Some(OpenMatrix { form, target, entries }) = self.matrix.take() else { return Ok(()) };
        let is_triangle = matches!(form, Matrix::QuadObj | Matrix::QSection);
        let product = entries.iter().find(|entry| entry.i != entry.j && entry.value != 0.0);
        let (on_diagonal, off_diagonal) = match (first_asymmetry(&entries), product) {
            // An entry off the diagonal stands for its mirror image too.
            (Some(_), _) | (_, None) if is_triangle => (0.5, 1.0),
            (Some((entry, sums)), _) => return Err(self.not_symmetric(entry, sums)),
            // Pyomo 6.8 lists both triangles all the same, and means each pair once. Solvers add them up.
            (_, Some(product)) if is_triangle && !self.is_from_pyomo => {
                let message = "QUADOBJ and QSECTION take one triangle, and with both it is open whether a pair \
                               counts once or twice; delete one triangle, or use QMATRIX";
                return Err(self.at(product.place, invalid(message)));
            }
            _ if form == Matrix::Qc => (1.0, 1.0),
            _ => (0.5, 0.5),
        };
        let Some(body) = self.body(target).filter(|_| !entries.is_empty()) else { return Ok(()) };
        if !body.is_linear() {
            let message = "this is a second quadratic section for the same objective or row; keep one";
            return Err(self.at(self.heading, invalid(message)));
        }
        let term =
            |&Entry { i, j, value, .. }| (i, j, value * if i == j { on_diagonal } else { off_diagonal });
        body.quadratic = entries.iter().map(term).collect();
        Ok(())
    }

    /// A lone triangle here could mean either half or all of each product.
    fn not_symmetric(
        &self,
        &Entry { i, j, place, .. }: &Entry<'_>,
        [value, mirror]: [f64; 2],
    ) -> FormatError {
        let [a, b] = [i, j].map(|k| Quoted(&self.builder.model.variables[k].name));
        let message = format!(
            "the matrix is not symmetric: {a}, {b} is {value:?} but {b}, {a} is {mirror:?}; QMATRIX and \
             QCMATRIX list both triangles"
        );
        self.at(place, invalid(message))
    }
}

/// An entry that differs from its mirror image, and the totals of the two.
fn first_asymmetry<'e, 'a>(entries: &'e [Entry<'a>]) -> Option<(&'e Entry<'a>, [f64; 2])> {
    let mut sums = HashMap::<_, f64>::with_capacity(entries.len());
    for entry in entries {
        *sums.entry((entry.i, entry.j)).or_default() += entry.value;
    }
    entries.iter().find_map(|entry @ &Entry { i, j, .. }| {
        let [value, mirror] = [(i, j), (j, i)].map(|key| sums.get(&key).copied().unwrap_or(0.0));
        ((value - mirror).abs() > SYMMETRY_TOLERANCE * value.abs()).then_some((entry, [value, mirror]))
    })
}
