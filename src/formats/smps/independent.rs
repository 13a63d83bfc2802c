//! INDEP and BLOCKS: random elements that are independent of each other. A node's children are all the
//! combinations of the outcomes of its period's elements.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::datum::{Change, Datum, Mode};
use super::tree::{Branch, Chances, ROOT, Tree};

pub(super) enum Law {
    /// The first outcome is the base: each other one states only where it differs.
    Discrete { outcomes: Vec<Vec<Change>>, chances: Chances },
    /// `core` holds each datum that the draw goes to, with its value in the core.
    Continuous { shape: Shape, mode: Mode, core: Vec<(Datum, f64)> },
}

#[derive(Clone, Copy)]
pub(super) enum Shape {
    Uniform { from: f64, to: f64 },
    Normal { mean: f64, variance: f64 },
}

impl Shape {
    fn draw(self, random: &mut ChaCha8Rng) -> f64 {
        let u = random.random::<f64>();
        match self {
            Self::Uniform { from, to } => from + u * (to - from),
            // Box and Muller.
            Self::Normal { mean, variance } => {
                mean + (-2.0 * variance * (1.0 - u).ln()).sqrt() * (TAU * random.random::<f64>()).cos()
            }
        }
    }
}

/// The elements that each period reveals.
pub(super) struct Independent(pub Vec<Vec<Law>>);

fn outcome(outcomes: &[Vec<Change>], k: usize) -> impl Iterator<Item = &Change> {
    outcomes[0].iter().chain(outcomes.get(k).filter(|_| k > 0).into_iter().flatten())
}

impl Tree for Independent {
    fn width(&self, _: usize, period: usize) -> f64 {
        self.mean_width(period)
    }

    fn mean_width(&self, period: usize) -> f64 {
        let count = |law: &Law| match law {
            Law::Discrete { outcomes, .. } => outcomes.len() as f64,
            Law::Continuous { .. } => f64::INFINITY,
        };
        self.0[period].iter().map(count).product()
    }

    /// The digits of `position` pick the outcomes, and the last element's changes fastest.
    fn child(&self, _: usize, period: usize, mut position: usize) -> Branch {
        let mut branch = Branch { node: ROOT, name: None, probability: 1.0, changes: Vec::new() };
        for law in self.0[period].iter().rev() {
            if let Law::Discrete { outcomes, chances } = law {
                let k = position % outcomes.len();
                position /= outcomes.len();
                branch.probability *= chances.share(k);
                branch.changes.extend(outcome(outcomes, k));
            }
        }
        branch
    }

    fn draw(&self, _: usize, period: usize, random: &mut ChaCha8Rng) -> Branch {
        let mut changes = Vec::new();
        for law in &self.0[period] {
            match law {
                Law::Discrete { outcomes, chances } => {
                    changes.extend(outcome(outcomes, chances.draw(random)))
                }
                Law::Continuous { shape, mode, core } => {
                    let value = shape.draw(random);
                    changes.extend(core.iter().map(|&(datum, core)| (datum, mode.apply(core, value))));
                }
            }
        }
        Branch { node: ROOT, name: None, probability: 1.0, changes }
    }
}
