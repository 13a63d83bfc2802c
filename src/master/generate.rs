//! Draws the model of Gabl and Bomze's experiment by their recipe:
//!
//! min xᵀAx + 2aᵀx + Σᵢ xᵢᵀAᵢxᵢ subject to x ≥ 0, xᵀx ≤ r, and xᵢᵀQᵢⱼxᵢ = 1 for m diagonal Qᵢⱼ.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::model::{Block, Constraint, Expression, Instance, Model, Sense, Variable, VariableKind};
use crate::numerics::Deadline;
use crate::numerics::conic::{Affine, ConicProgram};

/// More terms than this in one instance would take gigabytes.
const MAX_TERMS: usize = 20_000_000;
/// A block is begun again after this many rows in a row have made it infeasible.
const DRAWS_PER_ROW: usize = 200;

/// The default is the paper's first size.
#[derive(Clone, Debug)]
pub struct PaperRecipe {
    pub blocks: usize,
    /// Variables in a block.
    pub n: usize,
    /// Equations in a block.
    pub m: usize,
    pub seed: u64,
    /// Makes A sparse: only variables at most this far apart are coupled. The paper's A is dense.
    pub bandwidth: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RecipeError {
    #[error("`{0}` must be at least 1")]
    Zero(&'static str),
    #[error("`m` is {m}, but more than n = {n} random equations have no solution")]
    TooManyRows { m: usize, n: usize },
    #[error("the instance would have over {MAX_TERMS} terms; lower `blocks` or `n`, or set a `bandwidth`")]
    TooLarge,
}

impl Default for PaperRecipe {
    fn default() -> Self {
        Self { blocks: 30, n: 10, m: 5, seed: 1, bandwidth: None }
    }
}

impl PaperRecipe {
    /// A feasible instance. The same recipe always draws the same one.
    pub fn draw(&self) -> Result<Instance, RecipeError> {
        self.validate()?;
        let (n, size) = (self.n, self.blocks * self.n);
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        let mut radius = 0.0;
        let mut parts = vec![];
        for _ in 0..self.blocks {
            let (equations, squared_norm) = feasible_equations(&mut random, n, self.m);
            radius += 2.0 * squared_norm;
            parts.push((gram_form(&mut random, n, n), equations));
        }
        // Rounded up, so that the last digits of an LP's solution do not show in the instance.
        let radius = (radius * 1e3).ceil() / 1e3;

        let blocks = parts.into_iter().enumerate().map(|(i, (objective, equations))| {
            Block::new(
                format!("b{i}"),
                (0..n).collect(),
                1.0,
                self.model(i..i + 1, objective, equations, radius),
            )
        });
        let mut objective = gram_form(&mut random, size, self.bandwidth.unwrap_or(size));
        objective.linear = (0..size).map(|i| (i, 2.0 * random.random_range(-0.5..0.5))).collect();
        let master = self.model(0..self.blocks, objective, vec![], radius);
        Ok(Instance { blocks: blocks.collect(), master: Some(master), risk: None })
    }

    fn validate(&self) -> Result<(), RecipeError> {
        let counts = [("blocks", self.blocks), ("n", self.n), ("m", self.m)];
        if let Some((name, _)) = counts.into_iter().find(|&(_, count)| count == 0) {
            return Err(RecipeError::Zero(name));
        }
        if self.m > self.n {
            return Err(RecipeError::TooManyRows { m: self.m, n: self.n });
        }
        let size = self.blocks.saturating_mul(self.n);
        let per_variable = (size / 2).min(self.bandwidth.unwrap_or(size)).saturating_add(self.n);
        if size.saturating_mul(per_variable) > MAX_TERMS { Err(RecipeError::TooLarge) } else { Ok(()) }
    }

    /// A model on the variables of some blocks, with x ≥ 0 and xᵀx ≤ `radius`.
    fn model(
        &self,
        blocks: Range<usize>,
        objective: Expression,
        mut rows: Vec<Constraint>,
        radius: f64,
    ) -> Model {
        let names = blocks.flat_map(|i| (0..self.n).map(move |k| format!("x{i}_{k}")));
        let variables: Vec<_> = names
            .map(|name| Variable { name, lower: 0.0, upper: f64::INFINITY, kind: VariableKind::Continuous })
            .collect();
        rows.push(diagonal_row(&vec![1.0; variables.len()], f64::NEG_INFINITY, radius));
        Model { sense: Sense::Min, variables, objective: objective.normalised(), constraints: rows }
    }
}

/// xᵀBBᵀx/4 for a random B. Row i of a banded B has `bandwidth` + 1 entries, from column i on.
fn gram_form(random: &mut ChaCha8Rng, size: usize, bandwidth: usize) -> Expression {
    let (width, stagger) = if bandwidth < size - 1 { (bandwidth + 1, 1) } else { (size, 0) };
    let factor: Vec<f64> = (0..size * width).map(|_| random.random_range(-0.5..0.5)).collect();
    let row = |i: usize| &factor[i * width..][..width];
    let pairs = (0..size).flat_map(|i| (i..size.min(i + width)).map(move |j| (i, j)));
    let terms = pairs.map(|(i, j)| {
        let product: f64 = row(i)[stagger * (j - i)..].iter().zip(row(j)).map(|(a, b)| a * b).sum();
        (i, j, product / if i == j { 4.0 } else { 2.0 })
    });
    Expression { quadratic: terms.collect(), ..Expression::default() }
}

/// m equations with a common solution, drawn one by one, and that solution's xᵀx.
fn feasible_equations(random: &mut ChaCha8Rng, n: usize, m: usize) -> (Vec<Constraint>, f64) {
    let mut diagonals: Vec<Vec<f64>> = vec![];
    let mut refused = 0;
    loop {
        diagonals.push((0..n).map(|_| random.random_range(2.0..3.0)).collect());
        match squared_norm_of_a_solution(&diagonals) {
            Some(norm) if diagonals.len() == m => {
                return (diagonals.iter().map(|diagonal| diagonal_row(diagonal, 1.0, 1.0)).collect(), norm);
            }
            Some(_) => refused = 0,
            None if refused == DRAWS_PER_ROW => (diagonals, refused) = (vec![], 0),
            None => {
                diagonals.pop();
                refused += 1;
            }
        }
    }
}

/// The equations are linear in the squares sₖ = xₖ² ≥ 0, so an LP decides whether they have a solution.
fn squared_norm_of_a_solution(diagonals: &[Vec<f64>]) -> Option<f64> {
    let mut program = ConicProgram::new();
    let squares = program.variables(diagonals[0].len());
    squares.clone().for_each(|k| program.bound(k, 0.0, f64::INFINITY));
    for diagonal in diagonals {
        program.zero(Affine::new(-1.0, squares.clone().zip(diagonal.iter().copied())));
    }
    let solution = program.solve(&Deadline::default(), None).ok()?;
    solution.accurate.then(|| solution.x.iter().sum())
}

fn diagonal_row(diagonal: &[f64], lower: f64, upper: f64) -> Constraint {
    let quadratic = diagonal.iter().enumerate().map(|(k, &entry)| (k, k, entry)).collect();
    Constraint { name: None, body: Expression { quadratic, ..Expression::default() }, lower, upper }
}
