//! The last resort for unbounded columns: multipliers mended in rational arithmetic.
//!
//! A free column bounds nothing unless its residual is exactly zero, which floats seldom give.
//! Gaussian elimination finds the small change in y that makes it so.

use std::collections::BTreeMap;

use num_rational::BigRational as Rational;
use num_traits::{Signed, ToPrimitive, Zero};

use super::proof::Claim;
use super::{Forms, Row};
use crate::numerics::Interval;

/// Rational operations after which the proof is given up.
const EFFORT: usize = 200_000;

/// Σ coefficients[i]·δᵢ = residual, for one column and the changes δ in the rows' multipliers.
struct Equation {
    coefficients: BTreeMap<usize, Rational>,
    residual: Rational,
}

pub(super) fn repaired_bound<'a>(
    claim: Claim,
    cost: &[f64],
    bounds: &[Interval],
    rows: impl Iterator<Item = (&'a Row, f64)>,
    forms: &Forms,
) -> f64 {
    let side = |row: &Row, y: f64| if y > 0.0 { row.sides.lower } else { row.sides.upper };
    let usable = |&(row, y): &(&Row, f64)| row.sides.is_bounded() || (y != 0.0 && side(row, y).is_finite());
    let rows: Vec<_> = rows.filter(usable).collect();
    let bound = || {
        let mut columns = columns(claim, cost, &rows, forms)?;
        let changes = zero_doubtful_residuals(&columns, bounds, &rows)?;
        let mut total = Rational::zero();
        for (&(row, y), change) in rows.iter().zip(&changes) {
            total += least_product(&(Rational::from_float(y)? + change), row.sides)?;
        }
        for (column, &bounds) in columns.iter_mut().zip(bounds) {
            for (&i, a) in column.coefficients.iter().filter(|(i, _)| !changes[**i].is_zero()) {
                column.residual -= a * &changes[i];
            }
            total += least_product(&column.residual, bounds)?;
        }
        total.to_f64()
    };
    bound().map_or(f64::NEG_INFINITY, f64::next_down)
}

fn least_product(factor: &Rational, range: Interval) -> Option<Rational> {
    if factor.is_zero() {
        return Some(Rational::zero());
    }
    Some(factor * Rational::from_float(if factor.is_positive() { range.lower } else { range.upper })?)
}

/// Each column of the rows, with its exact residual c − Aᵀy.
fn columns(claim: Claim, cost: &[f64], rows: &[(&Row, f64)], forms: &Forms) -> Option<Vec<Equation>> {
    let exact = Rational::from_float;
    let start = |&c: &f64| {
        Some(Equation { coefficients: BTreeMap::new(), residual: exact(claim.weight)? * exact(c)? })
    };
    let mut columns: Vec<_> = cost.iter().map(start).collect::<Option<_>>()?;
    if let Some((j, a)) = claim.column {
        columns[j].residual += exact(a)?;
    }
    for (i, &(row, y)) in rows.iter().enumerate() {
        let mut entries = Vec::new();
        row.for_each_factored(forms, |j, factor, a| entries.push((j, factor, a)));
        for (j, factor, a) in entries {
            let a = exact(factor)? * exact(a)?;
            columns[j].residual -= &a * exact(y)?;
            *columns[j].coefficients.entry(i).or_default() += a;
        }
    }
    Some(columns)
}

/// The changes in y that zero every residual of an unbounded column that is near zero already.
fn zero_doubtful_residuals(
    columns: &[Equation],
    bounds: &[Interval],
    rows: &[(&Row, f64)],
) -> Option<Vec<Rational>> {
    let size = |value: &Rational| value.to_f64().map_or(f64::INFINITY, f64::abs);
    let largest_multiplier = rows.iter().fold(0.0, |largest: f64, (_, y)| largest.max(y.abs()));
    // A multiplier can take a change without changing sign if it is large, or its row has two sides.
    let room = |i: usize| if rows[i].0.sides.is_bounded() { largest_multiplier } else { rows[i].1.abs() };

    let mut solved: Vec<(usize, Equation)> = Vec::new();
    let mut effort = 0;
    for (column, _) in columns.iter().zip(bounds).filter(|(_, bounds)| !bounds.is_bounded()) {
        let scale: f64 = column.coefficients.values().map(size).sum();
        if size(&column.residual) > 1e-7 * scale * largest_multiplier {
            continue;
        }
        let mut next =
            Equation { coefficients: column.coefficients.clone(), residual: column.residual.clone() };
        for (pivot, earlier) in &solved {
            let Some(factor) = next.coefficients.get(pivot).map(|a| a / &earlier.coefficients[pivot]) else {
                continue;
            };
            for (&i, a) in &earlier.coefficients {
                *next.coefficients.entry(i).or_default() -= &factor * a;
            }
            next.residual -= factor * &earlier.residual;
            effort += earlier.coefficients.len() * (1 + next.residual.denom().bits() as usize / 64);
            if effort > EFFORT {
                return None;
            }
        }
        next.coefficients.retain(|_, a| !a.is_zero());
        let merit = |&(&i, a): &(&usize, &Rational)| size(a) * room(i);
        if let Some((&pivot, _)) = next.coefficients.iter().max_by(|a, b| merit(a).total_cmp(&merit(b))) {
            solved.push((pivot, next));
        }
    }

    let mut changes = vec![Rational::zero(); rows.len()];
    for (pivot, equation) in solved.iter().rev() {
        let known: Rational = equation.coefficients.iter().map(|(&i, a)| a * &changes[i]).sum();
        changes[*pivot] = (&equation.residual - known) / &equation.coefficients[pivot];
    }
    Some(changes)
}
