//! A quadratic function with a proof of its convexity: xᵀHx ≥ ‖Fx‖² + Σ κⱼxⱼ² for every x.
//!
//! F is a rounded Cholesky factor, and κ is Gershgorin's bound on H − FᵀF, rounded down. So κ
//! answers for all rounding, and for a matrix that is semidefinite only up to its last digits.

use clarabel::algebra::CscMatrix;
use clarabel::qdldl::{QDLDLFactorisation, QDLDLSettings};

use crate::model::Expression;
use crate::numerics::interval::{Interval, sum_error};

/// H + shift·diag(H) is factored with the first of these that works. The first leaves κ > 0, which
/// bounds a free variable; the last is the most by which a function called convex may fail to be.
const SHIFTS: [f64; 3] = [-1e-7, 1e-12, 1e-9];

type SparseRow = Vec<(usize, f64)>;

pub struct ConvexFunction {
    pub expression: Expression,
    /// The rows of F.
    pub factor: Vec<SparseRow>,
    /// (j, κⱼ)
    pub curvature: SparseRow,
}

impl ConvexFunction {
    /// `None` if the expression is not convex.
    pub fn new(expression: Expression) -> Option<Self> {
        let mut variables: Vec<usize> = expression.quadratic.iter().flat_map(|&(i, j, _)| [i, j]).collect();
        if variables.is_empty() {
            return Some(Self { expression, factor: vec![], curvature: vec![] });
        }
        variables.sort_unstable();
        variables.dedup();
        let local = |j: usize| variables.partition_point(|&other| other < j);
        let terms: Vec<_> = expression.quadratic.iter().map(|&(i, j, c)| (local(i), local(j), c)).collect();

        let mut factor = SHIFTS.iter().find_map(|&shift| cholesky(variables.len(), &terms, shift))?;
        let curvature = variables.iter().copied().zip(remainder(variables.len(), &terms, &factor)).collect();
        factor.iter_mut().flatten().for_each(|(j, _)| *j = variables[*j]);
        Some(Self { expression, factor, curvature })
    }
}

/// The rows of a sparse F with FᵀF ≈ H + shift·diag(H), each sorted, if that matrix is definite.
fn cholesky(order: usize, terms: &[(usize, usize, f64)], shift: f64) -> Option<Vec<SparseRow>> {
    let entries = terms.iter().map(|&(i, j, c)| (i, j, c * if i == j { 1.0 + shift } else { 0.5 }));
    let (rows, columns, values) = entries.chain((0..order).map(|j| (j, j, 0.0))).collect();
    let matrix = CscMatrix::new_from_triplets(order, order, rows, columns, values);
    let settings = QDLDLSettings { regularize_enable: false, ..QDLDLSettings::default() };
    let QDLDLFactorisation { perm, L: lower, D: pivots, .. } =
        QDLDLFactorisation::new(&matrix, Some(settings)).ok()?;
    let row = |k: usize| {
        let below = (lower.colptr[k]..lower.colptr[k + 1]).map(|at| (lower.rowval[at], lower.nzval[at]));
        let mut row: SparseRow =
            below.chain([(k, 1.0)]).map(|(i, l)| (perm[i], l * pivots[k].sqrt())).collect();
        row.sort_unstable_by_key(|&(j, _)| j);
        row
    };
    pivots.iter().all(|&pivot| pivot > 0.0).then(|| (0..order).map(row).collect())
}

/// κ with H − FᵀF ⪰ diag(κ), from e·xᵢxⱼ ≥ −|e|·(xᵢ² + xⱼ²)/2. `terms` are sorted, with i ≤ j.
fn remainder(order: usize, terms: &[(usize, usize, f64)], factor: &[SparseRow]) -> Vec<f64> {
    // For each variable, the tails of the rows of F that begin with it.
    let mut tails = vec![vec![]; order];
    for row in factor {
        (0..row.len()).for_each(|at| tails[row[at].0].push(&row[at..]));
    }
    let mut curvature = vec![Interval::ZERO; order];
    // One row of H − FᵀF: each entry, and the sum of the sizes of its terms.
    let mut difference = vec![(0.0, 0.0); order];
    let mut terms = terms.iter().peekable();
    for (i, tails) in tails.iter().enumerate() {
        let mut touched = vec![];
        let mut add = |j: usize, amount: f64| {
            let (sum, size) = &mut difference[j];
            if *size == 0.0 {
                touched.push(j);
            }
            // The smallest normal number covers a product that underflows.
            (*sum, *size) = (*sum + amount, *size + amount.abs() + f64::MIN_POSITIVE);
        };
        while let Some(&(_, j, c)) = terms.next_if(|term| term.0 == i) {
            add(j, c * if i == j { 1.0 } else { 0.5 });
        }
        for tail in tails {
            tail.iter().for_each(|&(j, entry)| add(j, -tail[0].1 * entry));
        }
        for j in touched {
            let (sum, size) = std::mem::take(&mut difference[j]);
            let error = sum_error(tails.len() + 1, size);
            let entry = Interval::new(-error, error) + sum;
            if i == j {
                curvature[i] += entry;
            } else {
                [i, j].into_iter().for_each(|k| curvature[k] += Interval::point(-entry.magnitude()));
            }
        }
    }
    curvature.iter().map(|entry| entry.lower).collect()
}
