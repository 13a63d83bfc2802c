use num_rational::BigRational;
use num_traits::{Signed, Zero};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::model::Expression;

/// Σ weight·(stencil·z)² along a path of `n` variables, with `extra` terms.
fn along_a_path(
    n: usize,
    stencil: &[f64],
    mut weight: impl FnMut() -> f64,
    extra: &[(usize, usize, f64)],
) -> Symmetric {
    let mut quadratic = extra.to_vec();
    for first in 0..=n - stencil.len() {
        let (weight, entries) = (weight(), (first..).zip(stencil));
        for (i, a) in entries.clone() {
            quadratic.extend(entries.clone().map(|(j, b)| (i, j, weight * a * b)));
        }
    }
    let terms = Expression { quadratic, ..Expression::default() }.normalised().quadratic;
    Symmetric::new(&Vec::from_iter(0..n), &terms, 1.0)
}

/// Whether Q less the squares is diagonally dominant, and so semidefinite, in exact arithmetic.
fn is_proven(q: &Symmetric, squares: &Squares) -> bool {
    let exact = |value: f64| BigRational::from_float(value).unwrap();
    let mut rest = std::collections::BTreeMap::<_, BigRational>::new();
    let mut add = |i: usize, j: usize, amount| *rest.entry((i, j)).or_insert_with(Zero::zero) += amount;
    q.upper.iter().for_each(|&(i, j, entry)| add(i, j, exact(entry)));
    squares.products.iter().for_each(|&(i, j, c)| add(i, j, exact(-0.5 * c)));
    for form in &squares.forms {
        for (k, &(i, a)) in form.iter().enumerate() {
            form[k..].iter().for_each(|&(j, b)| add(i, j, exact(-a) * exact(b)));
        }
    }
    let mut margins: Vec<_> = squares.diagonal.iter().map(|&d| exact(-d)).collect();
    for ((i, j), entry) in rest {
        if i == j {
            margins[i] += entry;
        } else {
            [i, j].into_iter().for_each(|k| margins[k] -= entry.abs());
        }
    }
    margins.iter().all(|margin| !margin.is_negative())
}

#[test]
fn both_factorisations_hold_in_exact_arithmetic() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for n in [3, 7, 20, 45, 60] {
        for stencil in [&[1.0, -1.0][..], &[1.0, -2.0, 1.0], &[0.3, 0.7, -0.1]] {
            let q = along_a_path(n, stencil, || random.random_range(0.1..10.0), &[]);
            let squares = q.squares(&vec![0.0; n]).expect("a sum of squares is convex");
            assert!(
                is_proven(&q, &squares) && squares.diagonal.iter().all(|&d| d > -1e-7),
                "{n}, {stencil:?}"
            );
        }
        let extra = [(0, 0, -9.1), (0, n - 1, 0.7), (1, 1, 0.3), (n - 1, n - 1, -9.3)];
        let q = along_a_path(n, &[1.0, -1.0], || random.random_range(0.1..5.0), &extra);
        let kept: Vec<bool> = (0..n).map(|i| i == 0 || i == n - 1).collect();
        assert!(q.squares(&vec![0.0; n]).is_none());
        let squares = q.squares_keeping(&vec![0.0; n], &kept).expect("it is convex in the others");
        assert!(is_proven(&q, &squares) && matches!(squares.products[..], [(0, j, _)] if j == n - 1), "{n}");
    }
}

#[test]
fn a_long_singular_form_has_a_sparse_factor_and_a_slight_concavity_has_none() {
    let n = 20_000;
    for stencil in [&[1.0, -1.0][..], &[1.0, -2.0, 1.0]] {
        let squares = along_a_path(n, stencil, || 0.1, &[]).squares(&vec![0.0; n]).unwrap();
        assert!(squares.forms.iter().map(Vec::len).sum::<usize>() <= (stencil.len() + 1) * n);
        assert!(along_a_path(n, stencil, || 0.1, &[(77, 77, -1e-6)]).squares(&vec![0.0; n]).is_none());
    }
}
