//! A two-stage problem: optimise master objective + Σ weight·φ(x) over the first-stage variables x.

use super::{Model, Risk};

/// A subproblem. Its value function φ(x) is the optimum of `model` with `first_stage` fixed to x.
#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub name: String,
    /// Distinct indices into the model's variables.
    pub first_stage: Vec<usize>,
    pub weight: f64,
    pub model: Model,
}

impl Block {
    pub fn first_stage_names(&self) -> impl Iterator<Item = &str> {
        self.first_stage.iter().map(|&i| self.model.variables[i].name.as_str())
    }
}

/// Blocks share a first-stage variable, with each other and with the master, by its name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Instance {
    pub blocks: Vec<Block>,
    pub master: Option<Model>,
    pub risk: Option<Risk>,
}
