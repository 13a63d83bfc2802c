//! The scenario tree, as the two ways to state it both offer it: node by node, and never all at once.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::datum::Change;

pub(super) const ROOT: usize = 0;

/// A step from a node to one of its children.
pub(super) struct Branch {
    pub node: usize,
    pub name: Option<String>,
    /// Given the parent.
    pub probability: f64,
    /// To be applied after those of the branches above.
    pub changes: Vec<Change>,
}

/// `period` is that of the children.
pub(super) trait Tree {
    /// The number of children, which is infinite under a continuous distribution.
    fn width(&self, node: usize, period: usize) -> f64;

    /// The same on average over the nodes of the period before.
    fn mean_width(&self, period: usize) -> f64;

    fn child(&self, node: usize, period: usize, position: usize) -> Branch;

    /// A child by its probability. The caller sets the branch's own.
    fn draw(&self, node: usize, period: usize, random: &mut ChaCha8Rng) -> Branch;
}

/// Chooses among alternatives in logarithmic time.
#[derive(Default)]
pub(super) struct Chances {
    each: Vec<f64>,
    cumulative: Vec<f64>,
}

impl Chances {
    pub fn push(&mut self, chance: f64) {
        self.each.push(chance);
        self.cumulative.push(self.total() + chance);
    }

    pub fn total(&self) -> f64 {
        self.cumulative.last().copied().unwrap_or(0.0)
    }

    /// Normalised. Below a node that has no chance itself, any shares will do.
    pub fn share(&self, k: usize) -> f64 {
        if self.total() > 0.0 { self.each[k] / self.total() } else { 1.0 / self.each.len() as f64 }
    }

    pub fn draw(&self, random: &mut ChaCha8Rng) -> usize {
        let point = random.random::<f64>() * self.total();
        self.cumulative.partition_point(|&sum| sum <= point).min(self.each.len() - 1)
    }
}
