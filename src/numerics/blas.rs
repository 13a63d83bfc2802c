//! The eight BLAS and LAPACK routines that Clarabel's semidefinite cone links against, in Rust, so
//! that building needs no system library.
//!
//! They cover the calls that Clarabel makes: all eigenvalues, and compact singular vectors. Any
//! other job sets `info`. None may panic, since they are called through the C ABI.
//!
//! # Safety
//!
//! Every routine has the contract of its Fortran namesake: scalars are passed by pointer, and a matrix
//! is column-major storage of at least its leading dimension times its number of columns.

#![allow(unsafe_code, clippy::too_many_arguments)]

use nalgebra::{DMatrix, SVD, SymmetricEigen};

/// A healthy QR iteration takes two or three sweeps for each value.
const SWEEPS_PER_VALUE: usize = 100;
const UNSUPPORTED: i32 = -1;
const NOT_CONVERGED: i32 = 1;

/// A column-major matrix in the caller's memory, perhaps transposed.
#[derive(Clone, Copy)]
struct View {
    data: *mut f64,
    row_step: isize,
    column_step: isize,
}

impl View {
    fn new(data: *const f64, leading: i32) -> Self {
        Self { data: data.cast_mut(), row_step: 1, column_step: leading as isize }
    }

    fn transposed(self) -> Self {
        Self { data: self.data, row_step: self.column_step, column_step: self.row_step }
    }

    fn with(self, transpose: u8) -> Self {
        if transpose == b'N' { self } else { self.transposed() }
    }

    /// The view in which the triangle named by `uplo` is the lower one.
    fn lower(self, uplo: u8) -> Self {
        if uplo == b'L' { self } else { self.transposed() }
    }

    fn at(self, i: usize, j: usize) -> *mut f64 {
        self.data.wrapping_offset(i as isize * self.row_step + j as isize * self.column_step)
    }

    unsafe fn read(self, rows: usize, columns: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |i, j| unsafe { *self.at(i, j) })
    }

    unsafe fn read_symmetric(self, n: usize) -> DMatrix<f64> {
        DMatrix::from_fn(n, n, |i, j| unsafe { *self.at(i.max(j), i.min(j)) })
    }

    /// Column j of the view becomes column `order[j]` of `source`.
    unsafe fn write_columns(self, source: &DMatrix<f64>, order: &[usize]) {
        for (j, &from) in order.iter().enumerate() {
            for (i, &value) in source.column(from).iter().enumerate() {
                unsafe { *self.at(i, j) = value };
            }
        }
    }
}

/// C ← α·A·B + β·C, with A of size m × k and B of size k × n.
unsafe fn multiply([m, k, n]: [usize; 3], alpha: f64, a: View, b: View, beta: f64, c: View) {
    #[rustfmt::skip]
    unsafe {
        matrixmultiply::dgemm(
            m, k, n,
            alpha, a.data, a.row_step, a.column_step,
            b.data, b.row_step, b.column_step,
            beta, c.data, c.row_step, c.column_step,
        );
    };
}

/// The lower triangle of C ← α·(A·Bᵀ + B·Aᵀ) + β·C, with A and B of size n × k.
unsafe fn update_triangle([n, k]: [usize; 2], alpha: f64, a: View, b: View, beta: f64, c: View) {
    let mut product = DMatrix::zeros(n, n);
    let target = View::new(product.as_mut_ptr(), n as i32);
    unsafe { multiply([n, k, n], alpha, a, b.transposed(), 0.0, target) };
    for j in 0..n {
        for i in j..n {
            // With β = 0 the old entry may be anything, NaN included.
            let kept = if beta == 0.0 { 0.0 } else { beta * unsafe { *c.at(i, j) } };
            unsafe { *c.at(i, j) = kept + product[(i, j)] + product[(j, i)] };
        }
    }
}

fn ascending(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&i, &j| values[i].total_cmp(&values[j]));
    order
}

fn is_decomposable(matrix: &DMatrix<f64>) -> bool {
    !matrix.is_empty() && matrix.iter().all(|entry| entry.is_finite())
}

/// A = U·diag(s)·Vᵀ with s descending. Returns `info`.
unsafe fn decompose_singular(a: DMatrix<f64>, s: *mut f64, u: View, vt: View) -> i32 {
    let sweeps = SWEEPS_PER_VALUE * a.nrows();
    let found = is_decomposable(&a).then(|| SVD::try_new_unordered(a, true, true, f64::EPSILON, sweeps));
    let Some(Some(SVD { u: Some(left), v_t: Some(right), singular_values })) = found else {
        return NOT_CONVERGED;
    };
    let mut order = ascending(singular_values.as_slice());
    order.reverse();
    unsafe {
        order.iter().enumerate().for_each(|(j, &from)| *s.add(j) = singular_values[from]);
        u.write_columns(&left, &order);
        vt.transposed().write_columns(&right.transpose(), &order);
    }
    0
}

#[rustfmt::skip]
#[unsafe(no_mangle)]
unsafe extern "C" fn dgemm_(
    &transa: &u8, &transb: &u8, &m: &i32, &n: &i32, &k: &i32, &alpha: &f64,
    a: *const f64, &lda: &i32, b: *const f64, &ldb: &i32, &beta: &f64, c: *mut f64, &ldc: &i32,
) {
    let (a, b) = (View::new(a, lda).with(transa), View::new(b, ldb).with(transb));
    unsafe { multiply([m as usize, k as usize, n as usize], alpha, a, b, beta, View::new(c, ldc)) }
}

#[rustfmt::skip]
#[unsafe(no_mangle)]
unsafe extern "C" fn dsyrk_(
    &uplo: &u8, &trans: &u8, &n: &i32, &k: &i32, &alpha: &f64,
    a: *const f64, &lda: &i32, &beta: &f64, c: *mut f64, &ldc: &i32,
) {
    let (a, c) = (View::new(a, lda).with(trans), View::new(c, ldc).lower(uplo));
    unsafe { update_triangle([n as usize, k as usize], alpha / 2.0, a, a, beta, c) }
}

#[rustfmt::skip]
#[unsafe(no_mangle)]
unsafe extern "C" fn dsyr2k_(
    &uplo: &u8, &trans: &u8, &n: &i32, &k: &i32, &alpha: &f64,
    a: *const f64, &lda: &i32, b: *const f64, &ldb: &i32, &beta: &f64, c: *mut f64, &ldc: &i32,
) {
    let (a, b) = (View::new(a, lda).with(trans), View::new(b, ldb).with(trans));
    unsafe { update_triangle([n as usize, k as usize], alpha, a, b, beta, View::new(c, ldc).lower(uplo)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dpotrf_(&uplo: &u8, &n: &i32, a: *mut f64, &lda: &i32, info: &mut i32) {
    let (n, a) = (n as usize, View::new(a, lda).lower(uplo));
    let Some(cholesky) = unsafe { a.read_symmetric(n) }.cholesky() else {
        *info = NOT_CONVERGED;
        return;
    };
    for j in 0..n {
        (j..n).for_each(|i| unsafe { *a.at(i, j) = cholesky.l_dirty()[(i, j)] });
    }
    *info = 0;
}

#[rustfmt::skip]
#[unsafe(no_mangle)]
unsafe extern "C" fn dpotrs_(
    &uplo: &u8, &n: &i32, &nrhs: &i32, a: *const f64, &lda: &i32, b: *mut f64, &ldb: &i32, info: &mut i32,
) {
    let (n, columns, b) = (n as usize, nrhs as usize, View::new(b, ldb));
    let factor = unsafe { View::new(a, lda).lower(uplo).read_symmetric(n) };
    let mut solution = unsafe { b.read(n, columns) };
    factor.solve_lower_triangular_unchecked_mut(&mut solution);
    factor.tr_solve_lower_triangular_unchecked_mut(&mut solution);
    unsafe { b.write_columns(&solution, &Vec::from_iter(0..columns)) };
    *info = 0;
}

#[rustfmt::skip]
#[unsafe(no_mangle)]
unsafe extern "C" fn dsyevr_(
    &jobz: &u8, &range: &u8, &uplo: &u8, &n: &i32, a: *mut f64, &lda: &i32,
    _vl: &f64, _vu: &f64, _il: &i32, _iu: &i32, _abstol: &f64,
    found: &mut i32, w: *mut f64, z: *mut f64, &ldz: &i32, _isuppz: *mut i32,
    work: &mut f64, &lwork: &i32, iwork: &mut i32, _liwork: &i32, info: &mut i32,
) {
    (*work, *iwork, *info) = (1.0, 1, if range == b'A' { 0 } else { UNSUPPORTED });
    if lwork < 0 || *info != 0 {
        return;
    }
    let matrix = unsafe { View::new(a, lda).lower(uplo).read_symmetric(n as usize) };
    let sweeps = SWEEPS_PER_VALUE * n as usize;
    let eigen = is_decomposable(&matrix).then(|| SymmetricEigen::try_new(matrix, f64::EPSILON, sweeps));
    let Some(Some(SymmetricEigen { eigenvalues, eigenvectors })) = eigen else {
        *info = NOT_CONVERGED;
        return;
    };
    let order = ascending(eigenvalues.as_slice());
    order.iter().enumerate().for_each(|(j, &from)| unsafe { *w.add(j) = eigenvalues[from] });
    if jobz == b'V' {
        unsafe { View::new(z, ldz).write_columns(&eigenvectors, &order) };
    }
    *found = n;
}

#[rustfmt::skip]
#[unsafe(no_mangle)]
unsafe extern "C" fn dgesvd_(
    &jobu: &u8, &jobvt: &u8, &m: &i32, &n: &i32, a: *mut f64, &lda: &i32, s: *mut f64,
    u: *mut f64, &ldu: &i32, vt: *mut f64, &ldvt: &i32, work: &mut f64, &lwork: &i32, info: &mut i32,
) {
    (*work, *info) = (1.0, if [jobu, jobvt] == *b"SS" { 0 } else { UNSUPPORTED });
    if lwork >= 0 && *info == 0 {
        let a = unsafe { View::new(a, lda).read(m as usize, n as usize) };
        *info = unsafe { decompose_singular(a, s, View::new(u, ldu), View::new(vt, ldvt)) };
    }
}

#[rustfmt::skip]
#[unsafe(no_mangle)]
unsafe extern "C" fn dgesdd_(
    jobz: &u8, m: &i32, n: &i32, a: *mut f64, lda: &i32, s: *mut f64, u: *mut f64, ldu: &i32,
    vt: *mut f64, ldvt: &i32, work: &mut f64, lwork: &i32, _iwork: *mut i32, info: &mut i32,
) {
    unsafe { dgesvd_(jobz, jobz, m, n, a, lda, s, u, ldu, vt, ldvt, work, lwork, info) }
}

/// Clarabel's bindings also name routines that it never calls on `f64` problems. Some linkers, such as
/// MSVC's, want every name defined before they drop unused code.
macro_rules! never_called {
    ($($routine:ident)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $routine() {
            unreachable!(concat!("Clarabel called ", stringify!($routine)))
        }
    )*};
}

never_called!(dgemv_ dgesv_ dsymv_);
never_called!(sgemm_ sgemv_ sgesdd_ sgesv_ sgesvd_ spotrf_ spotrs_ ssyevr_ ssymv_ ssyr2k_ ssyrk_);

#[cfg(test)]
mod tests {
    use super::*;

    /// The semidefinite tests reach every other routine. Clarabel solves with a factor only when it
    /// completes a chordal decomposition.
    #[test]
    fn a_cholesky_factor_solves_its_system() {
        for uplo in [b'L', b'U'] {
            let mut a = [4.0, 2.0, 0.0, 2.0, 5.0, 2.0, 0.0, 2.0, 10.0];
            let (mut b, mut info) = ([8.0, 18.0, 34.0], 7);
            unsafe { dpotrf_(&uplo, &3, a.as_mut_ptr(), &3, &mut info) };
            assert_eq!((info, a[0], a[4], a[8]), (0, 2.0, 2.0, 3.0));
            unsafe { dpotrs_(&uplo, &3, &1, a.as_ptr(), &3, b.as_mut_ptr(), &3, &mut info) };
            assert_eq!((info, b), (0, [1.0, 2.0, 3.0]));
        }
    }
}
