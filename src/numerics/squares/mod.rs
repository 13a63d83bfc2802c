//! The proof of convexity: a quadratic form as a sum of squares, by a dense or a sparse Cholesky factorisation.
//!
//! For every z, and with rounding included, zᵀQz ≥ Σₖ (fₖᵀz)² + Σᵢ dᵢ·zᵢ² + Σ cᵢⱼ·zᵢ·zⱼ. The products are those of
//! a Schur complement, so there are none unless some variables are kept out of the elimination.

mod dense;
mod remainder;
mod shift;
mod sparse;
#[cfg(test)]
mod tests;

use nalgebra::DMatrix;

pub use shift::largest_shift;

use super::ordering::{Ordering, minimum_degree};

/// The largest order at which a form is treated as a dense matrix.
pub const DENSE_ORDER: usize = 1_000;
/// A sparse factorisation may take as many multiplications as a dense one of that order.
const MOST_MULTIPLICATIONS: usize = DENSE_ORDER.pow(3) / 6;
/// Above this order, a form with less than this share of its entries is factored sparsely.
const SPARSE_FROM_ORDER: usize = 40;
const SPARSE_BELOW_DENSITY: f64 = 0.1;
/// A pivot below this share of its first value counts as zero.
const SMALLEST_PIVOT: f64 = 1e-11;
/// A form counts as convex if no dᵢ falls short by more than this share of its column.
const SHORTFALL: f64 = 1e-9;
/// Without pivoting, rounding can end the factorisation of a singular form. These shares of each column are then
/// added to the diagonal, in turn.
const REGULARISATIONS: [f64; 3] = [0.0, 4e-15, 1e-12];

/// (index, value), ascending.
pub type SparseVector = Vec<(usize, f64)>;

pub struct Squares {
    /// The fₖ. The square of a single variable is in `diagonal` instead.
    pub forms: Vec<SparseVector>,
    /// d. It reaches the shift exactly when Q − diag(shift) is semidefinite.
    pub diagonal: Vec<f64>,
    /// (i, j, cᵢⱼ) with i < j, among the kept variables.
    pub products: Vec<(usize, usize, f64)>,
}

impl Squares {
    /// The factorisation of the dense symmetric Q − diag(shift), for as long as it lasts.
    pub fn new(q: &DMatrix<f64>, shift: &[f64]) -> Self {
        dense::factor(q, shift, &vec![false; q.nrows()])
    }

    /// [`Symmetric::squares`] of a dense matrix.
    pub fn if_convex(q: &DMatrix<f64>, shift: &[f64]) -> Option<Self> {
        Symmetric {
            order: q.nrows(),
            upper: dense::upper_triangle(q).collect(),
            most_multiplications: MOST_MULTIPLICATIONS,
        }
        .squares(shift)
    }
}

/// The matrix Q of a quadratic form, dense or sparse.
pub struct Symmetric {
    order: usize,
    /// (i, j, Qᵢⱼ) with i ≤ j, each at most once.
    upper: Vec<(usize, usize, f64)>,
    /// That a factorisation may take.
    most_multiplications: usize,
}

impl Symmetric {
    /// zᵀQz = sign·Σ c·zᵢ·zⱼ over normalised `terms`. Its indices are positions in the ascending `variables`.
    pub fn new(variables: &[usize], terms: &[(usize, usize, f64)], sign: f64) -> Self {
        let position = |j: usize| variables.partition_point(|&other| other < j);
        let entry = |&(i, j, c): &(usize, usize, f64)| {
            (position(i.min(j)), position(i.max(j)), sign * if i == j { c } else { 0.5 * c })
        };
        Self {
            order: variables.len(),
            upper: terms.iter().map(entry).collect(),
            most_multiplications: MOST_MULTIPLICATIONS,
        }
    }

    /// The same matrix, to be factored however long that takes.
    #[must_use]
    pub fn without_work_limit(self) -> Self {
        Self { most_multiplications: usize::MAX, ..self }
    }

    pub fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.order];
        self.upper.iter().filter(|entry| entry.0 == entry.1).for_each(|&(i, _, q)| diagonal[i] = q);
        diagonal
    }

    /// Σᵢ |Qᵢⱼ| for each j.
    pub fn column_norms(&self) -> Vec<f64> {
        column_sums(self.order, self.upper.iter().copied(), f64::abs)
    }

    /// Whether its factorisation is within the limit on work.
    pub fn can_be_factored(&self) -> bool {
        self.order <= DENSE_ORDER || self.ordering().multiplications <= self.most_multiplications
    }

    /// The squares of Q − diag(shift), if that is semidefinite up to rounding and can be factored.
    pub fn squares(&self, shift: &[f64]) -> Option<Squares> {
        self.squares_keeping(shift, &vec![false; self.order])
    }

    /// The same for a form that need only be convex in the variables that are not `kept`.
    pub fn squares_keeping(&self, shift: &[f64], kept: &[bool]) -> Option<Squares> {
        let (n, diagonal, norms) = (self.order, self.diagonal(), self.column_norms());
        let eliminated = || (0..n).filter(|&i| !kept[i]);
        if eliminated().any(|i| diagonal[i] < shift[i]) {
            return None;
        }
        let is_convex = |squares: &Squares| {
            eliminated().all(|i| squares.diagonal[i] >= shift[i] - SHORTFALL * (norms[i] + shift[i].abs()))
        };
        let is_sparse =
            n > SPARSE_FROM_ORDER && (self.upper.len() as f64) < SPARSE_BELOW_DENSITY * (n * n) as f64;
        if n <= DENSE_ORDER && !is_sparse {
            return Some(dense::factor(&self.dense(), shift, kept)).filter(is_convex);
        }
        let mut order = self.ordering().rows;
        order.sort_by_key(|&i| kept[i]);
        REGULARISATIONS.into_iter().find_map(|share| {
            let lower: Vec<f64> =
                shift.iter().zip(&norms).map(|(shift, norm)| shift - share * norm).collect();
            sparse::factor(self, &order, &lower, kept).filter(is_convex)
        })
    }

    fn ordering(&self) -> Ordering {
        minimum_degree(self.order, self.upper.iter().map(|&(i, j, _)| (i, j)))
    }

    fn dense(&self) -> DMatrix<f64> {
        let mut q = DMatrix::zeros(self.order, self.order);
        self.upper.iter().for_each(|&(i, j, entry)| (q[(i, j)], q[(j, i)]) = (entry, entry));
        q
    }
}

/// Σᵢ f(Qᵢⱼ) for each j, from the upper triangle.
fn column_sums(
    order: usize,
    upper: impl Iterator<Item = (usize, usize, f64)>,
    f: impl Fn(f64) -> f64,
) -> Vec<f64> {
    let mut sums = vec![0.0; order];
    for (i, j, entry) in upper {
        let value = f(entry);
        sums[i] += value;
        sums[j] += if i == j { 0.0 } else { value };
    }
    sums
}
