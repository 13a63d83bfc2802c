//! Approximate minimum degree: an order of elimination that keeps a sparse Cholesky factor sparse.

use clarabel::algebra::CscMatrix;

pub struct Ordering {
    /// The rows, first to last.
    pub rows: Vec<usize>,
    /// Of the factor, with its diagonal.
    pub entries: usize,
    /// That the factorisation takes.
    pub multiplications: usize,
}

/// For the symmetric matrix of this order whose entries are at `pattern`, in either triangle.
pub fn minimum_degree(order: usize, pattern: impl Iterator<Item = (usize, usize)>) -> Ordering {
    let (i, j): (Vec<_>, Vec<_>) = pattern.chain((0..order).map(|k| (k, k))).unzip();
    let ones = vec![1.0; i.len()];
    let matrix = CscMatrix::new_from_triplets(order, order, i, j, ones);
    let (rows, _, info) = amd::order(order, &matrix.colptr, &matrix.rowval, &amd::Control::default())
        .expect("a compressed square matrix is valid input");
    Ordering { rows, entries: order + info.lnz, multiplications: info.n_mult_subs_ldl }
}
