//! The directions in which φ is likely to curve, for a first stage too large for a full W.
//!
//! φ is q's own form in x, plus a function of the few combinations of x that the second stage sees: in a
//! row, or as the factor of one of its variables. Each such direction v gives a cut the feature (vᵀd)².

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::family::{Family, Ridge};
use crate::cuts::region::Region;
use crate::model::Expression;

/// An eigenvalue below this share of the largest is left to the diagonal.
const LEAST_CURVATURE: f64 = 0.03;

/// No more than there are `axes`, which are those that may curve. Those of q come first, the steepest first.
pub fn ridges(family: &Family, axes: &[usize], cost: &Expression, region: &Region) -> Vec<Ridge> {
    let places: BTreeMap<usize, usize> =
        axes.iter().enumerate().map(|(k, &i)| (region.axes[i].variable, k)).collect();
    let scale = |k: usize| family.scales[axes[k]];
    let (mut own, mut factors) =
        (DMatrix::<f64>::zeros(axes.len(), axes.len()), BTreeMap::<usize, Vec<f64>>::new());
    for &(i, j, c) in &cost.quadratic {
        for (first, second) in [(i, j), (j, i)] {
            match (places.get(&first), places.get(&second)) {
                (Some(&a), Some(&b)) => own[(a, b)] += c * scale(a) * scale(b),
                (Some(&a), None) => factors.entry(second).or_insert(vec![0.0; axes.len()])[a] += c * scale(a),
                (None, _) => {}
            }
        }
    }
    let eigen = own.symmetric_eigen();
    let mut steep: Vec<usize> = (0..axes.len())
        .filter(|&k| eigen.eigenvalues[k].abs() > LEAST_CURVATURE * eigen.eigenvalues.amax())
        .collect();
    steep.sort_by(|&a, &b| eigen.eigenvalues[b].abs().total_cmp(&eigen.eigenvalues[a].abs()));
    let in_row = |row: &Expression| {
        let mut direction = vec![0.0; axes.len()];
        row.linear
            .iter()
            .filter_map(|(j, a)| Some((*places.get(j)?, a)))
            .for_each(|(k, a)| direction[k] = a * scale(k));
        direction
    };
    let of_cost = steep.iter().map(|&k| eigen.eigenvectors.column(k).iter().copied().collect());
    let mut chosen: Vec<Vec<f64>> = Vec::new();
    for mut direction in of_cost.chain(factors.into_values()).chain(region.couplings.iter().map(in_row)) {
        let length = direction.iter().map(|v| v * v).sum::<f64>().sqrt();
        direction.iter_mut().for_each(|v| *v = if v.abs() > 1e-9 * length { *v / length } else { 0.0 });
        let is_new =
            |known: &Vec<f64>| known.iter().zip(&direction).map(|(a, b)| a * b).sum::<f64>().abs() < 0.999;
        if chosen.len() < axes.len()
            && direction.iter().filter(|v| **v != 0.0).count() > 1
            && chosen.iter().all(is_new)
        {
            chosen.push(direction);
        }
    }
    let sparse =
        |direction: Vec<f64>| axes.iter().copied().zip(direction).filter(|entry| entry.1 != 0.0).collect();
    chosen.into_iter().map(sparse).collect()
}
