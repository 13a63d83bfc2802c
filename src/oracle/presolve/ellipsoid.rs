//! A convex row with cross terms bounds its variables, though no single term shows it.
//!
//! If Q − δ·diag(Q) ⪰ 0 then zᵀQz ≥ δ·Σ Qᵢᵢ·zᵢ², and interval arithmetic can use that.

use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::squares::Symmetric;
use crate::oracle::problem::components::{Component, components};
use crate::oracle::problem::{Constraint, Problem};

/// Rows that the problem implies, with squares in place of strictly convex forms in unbounded variables.
pub fn separable_rows(problem: &Problem) -> Vec<Constraint> {
    let sides =
        problem.rows.iter().flat_map(|row| [(row, 1.0, row.sides.upper), (row, -1.0, -row.sides.lower)]);
    let implied = |(row, sign, limit): (&Constraint, f64, f64)| {
        let mut body = Expression { quadratic: Vec::new(), ..row.body.clone() }.scaled(sign);
        let mut replaced = false;
        for component in components(&row.body.quadratic) {
            let open = component.variables.iter().any(|&j| !problem.bounds[j].is_bounded());
            match open.then(|| diagonal_below(&component, sign)).flatten() {
                Some(diagonal) => {
                    replaced = true;
                    body.quadratic.extend(component.variables.iter().zip(diagonal).map(|(&j, d)| (j, j, d)));
                }
                None => body.quadratic.extend(component.terms.iter().map(|&(i, j, c)| (i, j, sign * c))),
            }
        }
        let sides = Interval::new(f64::NEG_INFINITY, limit);
        replaced.then(|| Constraint::new(body.normalised(), sides, false))
    };
    sides.filter(|side| side.2.is_finite()).filter_map(implied).collect()
}

fn diagonal_below(component: &Component, sign: f64) -> Option<Vec<f64>> {
    if component.variables.len() < 2 || !component.has_diagonal(sign) {
        return None;
    }
    let q = Symmetric::new(&component.variables, &component.terms, sign);
    [0.5, 0.1, 1e-2, 1e-4, 1e-6, 1e-8].into_iter().find_map(|delta| {
        let squares = q.squares(&q.diagonal().iter().map(|d| delta * d).collect::<Vec<_>>())?;
        squares.diagonal.iter().all(|&d| d > 0.0).then_some(squares.diagonal)
    })
}
