//! Set-up ends, and finds its bounds, in work that is about linear in the model.

use std::sync::Arc;

use copocut::cuts::Subproblem;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::blocks::{INF, block, linear, quadratic};
use crate::budget::looks;

#[test]
fn bounds_pass_along_a_chain_of_rows_in_any_order() {
    let n = 20_000;
    let mut rows: Vec<_> = (0..n).map(|j| (1.0, linear(&[(j, -1.0), (j + 1, 1.0)]), 1.0)).collect();
    // Every link wakes this row.
    rows.push((-INF, linear(&(0..=n).map(|j| (j, 1.0)).collect::<Vec<_>>()), 1e12));
    rows.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
    let bounds = [vec![(0.0, 1.0)], vec![(-INF, INF); n]].concat();
    let block = block(1, &bounds, quadratic(&[], &[(n, n, -1.0)]), &rows);
    let subproblem = Subproblem::new(Arc::new(block), &looks(100)).unwrap();
    assert_eq!(subproblem.derived_bounds()[n], (n as f64, n as f64 + 1.0));
}
