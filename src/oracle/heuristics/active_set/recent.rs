//! The tangents on which the latest searches ended. Most searches start where an earlier one ended, and the
//! tableau of that point spares them the most expensive part of their first step.

use super::freedom::Freedom;
use crate::numerics::projection::Projection;

const KEPT: usize = 8;
/// A tableau with more entries than this is not kept.
const LARGEST: usize = 20_000;
/// The slopes of rows are as good as the same this near, where ranges are about 1.
const NEAR: f64 = 1e-3;

#[derive(Default)]
struct Entry {
    point: Vec<f64>,
    variables: Vec<usize>,
    rows: Vec<usize>,
    tangent: Projection,
}

/// The latest is last, and its tangent is out on loan while a search runs.
#[derive(Default)]
pub(super) struct Recent(Vec<Entry>);

impl Recent {
    /// Swaps in the tangent at `z` and returns true, or else one whose buffers are free.
    pub fn lend(&mut self, z: &[f64], freedom: &Freedom, tangent: &mut Projection) -> bool {
        let fits = |entry: &Entry| {
            entry.point.iter().zip(z).all(|(a, b)| (a - b).abs() <= NEAR)
                && entry.variables == freedom.variables
                && entry.rows == freedom.rows
        };
        let (n, found) = (freedom.variables.len(), self.0.iter().rposition(fits));
        let is_full = self.0.len() >= if n * (n + freedom.rows.len()) > LARGEST { 1 } else { KEPT };
        let mut entry = found.or(is_full.then_some(0)).map(|k| self.0.remove(k)).unwrap_or_default();
        entry.variables.clone_from(&freedom.variables);
        entry.rows.clone_from(&freedom.rows);
        std::mem::swap(&mut entry.tangent, tangent);
        self.0.push(entry);
        found.is_some()
    }

    /// Says where the tangent on loan now is.
    pub fn note(&mut self, z: &[f64]) {
        if let Some(entry) = self.0.last_mut() {
            entry.point.clear();
            entry.point.extend_from_slice(z);
        }
    }

    pub fn take_back(&mut self, tangent: &mut Projection) {
        self.0.last_mut().into_iter().for_each(|entry| std::mem::swap(&mut entry.tangent, tangent));
    }
}
