//! Moves multipliers a little, so that the Lagrangian's slopes along unbounded variables come out as wanted.
//!
//! With gradients gₖ and multipliers wₖ, the change is Δwₖ = Dₖ·gₖᵀy where (Σ Dₖgₖgₖᵀ)·y is the change of
//! slope. Dₖ is in proportion to wₖ, so no sign changes. It only proposes: the result is proven afresh.

use std::collections::BTreeMap;

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// Makes the matrix definite, once its diagonal is one.
const RIDGE: f64 = 1e-14;
const REFINEMENTS: usize = 4;

/// A cut or a row.
pub struct Item {
    /// By position among the unbounded variables.
    pub gradient: Vec<(usize, f64)>,
    pub weight: f64,
    pub is_equation: bool,
    /// The weights of a group keep their sum.
    pub group: Option<usize>,
}

pub struct Mender {
    items: Vec<Item>,
    /// Dₖ
    ease: Vec<f64>,
    /// For each variable, the sum of the sizes of the terms of its slope.
    pub sizes: Vec<f64>,
    /// For each variable, the slope that its one bound can take up, and so its own D.
    slack: Vec<f64>,
    scale: DVector<f64>,
    factor: Cholesky<f64, Dyn>,
}

impl Mender {
    /// `sizes` are those of the slopes of what has no multiplier. `slack` is not negative.
    pub fn new(items: Vec<Item>, mut sizes: Vec<f64>, slack: &[f64]) -> Option<Self> {
        for item in &items {
            item.gradient.iter().for_each(|&(j, a)| sizes[j] += (item.weight * a).abs());
        }
        let ease = |item: &Item| {
            let used = item.gradient.iter().filter(|&&(j, _)| sizes[j] > 0.0);
            let norm = used.map(|&(j, a)| a.abs() / sizes[j]).fold(0.0, f64::max);
            match item.group {
                Some(_) => item.weight,
                None if norm == 0.0 => 0.0,
                None if item.is_equation => norm.powi(-2),
                None => item.weight / norm,
            }
        };
        let ease: Vec<f64> = items.iter().map(ease).collect();
        let slack: Vec<f64> = slack.iter().zip(&sizes).map(|(slack, size)| slack * size).collect();

        let mut matrix = DMatrix::from_diagonal(&DVector::from_column_slice(&slack));
        let mut groups = BTreeMap::new();
        for (item, &ease) in items.iter().zip(&ease).filter(|&(_, &ease)| ease > 0.0) {
            for &(j, b) in &item.gradient {
                item.gradient.iter().for_each(|&(i, a)| matrix[(i, j)] += ease * a * b);
            }
            if let Some(group) = item.group {
                let (total, sum) = groups.entry(group).or_insert_with(|| (0.0, BTreeMap::new()));
                *total += ease;
                item.gradient.iter().for_each(|&(j, a)| *sum.entry(j).or_insert(0.0) += ease * a);
            }
        }
        let whole = matrix.diagonal();
        // Within a group only the differences of the gradients count.
        for (total, sum) in groups.values() {
            for (&j, b) in sum {
                sum.iter().for_each(|(&i, a)| matrix[(i, j)] -= a * b / total);
            }
        }
        let scale = whole.map(|entry| if entry > 0.0 { entry.sqrt().recip() } else { 0.0 });
        let order = scale.len();
        let scaled = |ridge: f64| {
            DMatrix::from_fn(order, order, |i, j| {
                matrix[(i, j)] * scale[i] * scale[j] + if i == j { ridge } else { 0.0 }
            })
        };
        let factor = [RIDGE, 1e2 * RIDGE, 1e4 * RIDGE].into_iter().find_map(|r| scaled(r).cholesky())?;
        Some(Self { items, ease, sizes, slack, scale, factor })
    }

    /// Multipliers under which each slope, less what its bound takes up, has changed by `change`.
    pub fn weights(&self, change: &[f64]) -> Vec<f64> {
        let mut weights: Vec<f64> = self.items.iter().map(|item| item.weight).collect();
        let mut missing = DVector::from_column_slice(change);
        for _ in 0..REFINEMENTS {
            let y = self.factor.solve(&missing.component_mul(&self.scale)).component_mul(&self.scale);
            let along = |item: &Item| item.gradient.iter().map(|&(j, a)| a * y[j]).sum::<f64>();
            let mut means = BTreeMap::<_, (f64, f64)>::new();
            for (item, ease) in self.items.iter().zip(&self.ease).filter(|(item, _)| item.group.is_some()) {
                let (total, sum) = means.entry(item.group).or_default();
                (*total, *sum) = (*total + ease, *sum + ease * along(item));
            }
            for ((item, ease), weight) in self.items.iter().zip(&self.ease).zip(&mut weights) {
                let step =
                    ease * (along(item) - means.get(&item.group).map_or(0.0, |(total, sum)| sum / total));
                *weight += step;
                item.gradient.iter().for_each(|&(j, a)| missing[j] -= step * a);
            }
            self.slack.iter().enumerate().for_each(|(j, slack)| missing[j] -= slack * y[j]);
        }
        weights
    }
}
