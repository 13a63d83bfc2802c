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
    /// The user has said that the model means to fix the first-stage variables that it fixes.
    pub fixings_are_meant: bool,
}

/// A variable that its model holds at one value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fixing {
    /// An index into the model's variables.
    pub variable: usize,
    pub value: f64,
    /// The equation that fixes the variable, unless its bounds do.
    pub row: Option<usize>,
}

impl Fixing {
    /// The relative difference up to which a master's value is the fixed one: a solver's usual tolerance.
    const TOLERANCE: f64 = 1e-6;

    pub fn admits(&self, value: f64) -> bool {
        (value - self.value).abs() <= Self::TOLERANCE * self.value.abs().max(1.0)
    }
}

impl Model {
    /// Whether a name is of the form `__role(origin)`, which marks what was added to the user's model.
    pub fn is_auxiliary(name: &str) -> bool {
        name.starts_with("__") && name.ends_with(')')
    }

    /// First those by equal bounds, then those by an equation in one variable.
    pub fn fixings(&self) -> impl Iterator<Item = Fixing> {
        let by_bounds = self.variables.iter().enumerate().filter(|(_, stated)| stated.lower == stated.upper);
        let by_bounds =
            by_bounds.map(|(variable, stated)| Fixing { variable, value: stated.lower, row: None });
        let by_rows = self.constraints.iter().enumerate().filter_map(|(i, row)| match row.body.linear[..] {
            [(variable, a)] if row.body.is_linear() && row.lower == row.upper => {
                Some(Fixing { variable, value: (row.lower - row.body.constant) / a, row: Some(i) })
            }
            _ => None,
        });
        by_bounds.chain(by_rows)
    }
}

impl Block {
    pub fn new(name: impl Into<String>, first_stage: Vec<usize>, weight: f64, model: Model) -> Self {
        Self { name: name.into(), first_stage, weight, model, fixings_are_meant: false }
    }

    /// For each variable of the model, whether it is of the first stage.
    pub fn is_first_stage(&self) -> Vec<bool> {
        let mut is_first_stage = vec![false; self.model.variables.len()];
        self.first_stage.iter().for_each(|&j| is_first_stage[j] = true);
        is_first_stage
    }

    /// Those of first-stage variables.
    pub fn fixings(&self) -> Vec<Fixing> {
        let is_first_stage = self.is_first_stage();
        self.model.fixings().filter(|fixing| is_first_stage[fixing.variable]).collect()
    }

    /// The fixings that may be left over from solving the block alone at a trial point. A row that a reader
    /// added, such as `__range(x)`, is part of a constraint that the user meant.
    pub fn doubtful_fixings(&self) -> Vec<Fixing> {
        let is_added = |i: usize| self.model.constraints[i].name.as_deref().is_some_and(Model::is_auxiliary);
        let mut fixings = if self.fixings_are_meant { Vec::new() } else { self.fixings() };
        fixings.retain(|fixing| !fixing.row.is_some_and(is_added));
        fixings
    }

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
