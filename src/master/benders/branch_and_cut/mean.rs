//! The mean scenario, as rows of the master.
//!
//! Where linear blocks have the same costs q on their second stage, the weighted mean ȳ of their solutions
//! satisfies the mean of each row on whose second-stage coefficients they agree, and Σ weight·φ ≥ (Σ weight)·qᵀȳ.
//! That is Jensen's inequality, and it gives the master the recourse's structure before any cut has.

use super::rows::Linear;
use crate::master::problem::{Problem, is_linear, typical_sizes};
use crate::model::{Block, Expression, Model};
use crate::numerics::Interval;
use crate::numerics::interval::power_of_two;

/// With fewer blocks, a copy of one in the master is most of the extensive form.
const FEWEST_BLOCKS: usize = 3;

struct Mean<'a> {
    problem: &'a Problem,
    weights: Interval,
    /// For each variable of a block: its column, and the scale of that column.
    columns: Vec<(usize, f64)>,
    is_first_stage: Vec<bool>,
}

/// Appends the columns of ȳ to `bounds` and returns their rows, or changes nothing. Σ weight·φ is `total`.
pub fn add_mean(
    problem: &Problem,
    total: &[(usize, f64)],
    bounds: &mut Vec<Interval>,
) -> Option<Vec<Linear>> {
    let first = &problem.blocks[0];
    let shape = |model: &Model| (model.variables.len(), model.constraints.len());
    let is_alike = |(block, links): (&Block, &Vec<usize>)| {
        (shape(&block.model), &block.first_stage, links)
            == (shape(&first.model), &first.first_stage, &problem.links[0])
            && is_linear(&block.model)
    };
    let are_alike = problem.blocks.iter().map(|block| &**block).zip(&problem.links).all(is_alike);
    (are_alike && problem.blocks.len() >= FEWEST_BLOCKS).then_some(())?;

    let weights = problem.blocks.iter().map(|block| Interval::point(block.weight)).sum();
    let mut mean = Mean { problem, weights, columns: vec![], is_first_stage: first.is_first_stage() };
    let mut extended = bounds.clone();
    for (i, size) in typical_sizes(&first.model).into_iter().enumerate() {
        mean.columns.push((extended.len(), power_of_two(size)));
        if !mean.is_first_stage[i] {
            let range =
                mean.of_ranges(|model| Interval::new(model.variables[i].lower, model.variables[i].upper));
            extended.push(range.over(power_of_two(size)));
        }
    }
    problem.pairs(0).for_each(|(i, j)| mean.columns[i] = (j, problem.scaling.variables[j]));

    let factor = weights.over(problem.scaling.objective);
    let mut cost: Vec<_> =
        mean.terms(|model| &model.objective)?.into_iter().map(|(j, a)| (j, -a * factor)).collect();
    cost.extend(total.iter().map(|&(theta, a)| (theta, Interval::point(a))));
    let constant = mean.of_ranges(|model| Interval::point(model.objective.constant)) * factor;
    let mut rows = vec![Linear::at_least(&cost, constant.lower, &extended)?];
    rows.extend((0..first.model.constraints.len()).flat_map(|r| mean.rows(r, &extended)));
    *bounds = extended;
    Some(rows)
}

impl Mean<'_> {
    /// Contains the mean of any numbers from these ranges, one for each block.
    fn of_ranges(&self, range: impl Fn(&Model) -> Interval) -> Interval {
        let (blocks, first) = (&self.problem.blocks, range(&self.problem.blocks[0].model));
        if blocks.iter().all(|block| range(&block.model) == first) {
            return first;
        }
        let sum: Interval = blocks.iter().map(|block| range(&block.model) * block.weight).sum();
        sum.over(self.weights.lower).hull(sum.over(self.weights.upper))
    }

    /// The mean of an expression's terms, by column. `None` unless the blocks agree on those of the second stage.
    fn terms(&self, of: impl Fn(&Model) -> &Expression) -> Option<Vec<(usize, Interval)>> {
        let first = &of(&self.problem.blocks[0].model).linear;
        let is_second_stage = |term: &&(usize, f64)| !self.is_first_stage[term.0];
        let mut variables: Vec<usize> = first.iter().map(|term| term.0).collect();
        for terms in
            self.problem.blocks.iter().map(|block| &of(&block.model).linear).filter(|&terms| terms != first)
        {
            terms.iter().filter(is_second_stage).eq(first.iter().filter(is_second_stage)).then_some(())?;
            variables.extend(terms.iter().filter(|term| !is_second_stage(term)).map(|term| term.0));
        }
        variables.sort_unstable();
        variables.dedup();
        let term = |i: usize| {
            let coefficient = |model: &Model| Interval::point(of(model).coefficient(i));
            let mean = if self.is_first_stage[i] {
                self.of_ranges(coefficient)
            } else {
                coefficient(&self.problem.blocks[0].model)
            };
            (self.columns[i].0, mean * self.columns[i].1)
        };
        Some(variables.into_iter().map(term).collect())
    }

    /// The mean of the blocks' row `r`: as one row if its coefficients are exact, and otherwise one for each side.
    fn rows(&self, r: usize, bounds: &[Interval]) -> Vec<Linear> {
        let Some(terms) = self.terms(|model| &model.constraints[r].body) else { return vec![] };
        let sides = self.of_ranges(|model| {
            let row = &model.constraints[r];
            Interval::new(row.lower, row.upper) + -row.body.constant
        });
        if terms.iter().all(|term| term.1.is_point()) {
            return vec![Linear::new(terms.iter().map(|&(j, a)| (j, a.lower)).collect(), sides)];
        }
        let negated: Vec<_> = terms.iter().map(|&(j, a)| (j, -a)).collect();
        let rows =
            [Linear::at_least(&terms, sides.lower, bounds), Linear::at_least(&negated, -sides.upper, bounds)];
        rows.into_iter().flatten().collect()
    }
}
