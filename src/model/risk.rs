//! Risk measures, which take the place of the expectation Σ weight·φ in a whole problem.

use std::collections::HashSet;

use super::{Block, Constraint, Instance, Model, Sense, Variable, VariableKind};

/// How far the sum of the weights may be from 1, which lets thirds be written to six places.
const PROBABILITY_TOLERANCE: f64 = 2e-6;

/// The worst case is the least η + c·Σ max(φ − η, 0) for any c ≥ 1. With c > 1, only η = the worst φ attains it.
const WORST_CASE_PENALTY: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Risk {
    /// (1 − weight)·E φ + weight·CVaR, where CVaR is the mean of the worst 1 − `level` of φ's distribution.
    Cvar { level: f64, weight: f64 },
    /// The worst φ of all blocks.
    WorstCase,
}

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum RiskError {
    #[error(
        "`level` must be at least 0 and below 1; for the worst block alone, use the measure `worst_case`"
    )]
    Level,
    #[error("`weight` must be from 0 to 1")]
    Weight,
    #[error("a risk measure needs the blocks' weights to be probabilities, but they add up to {0}, not 1")]
    Probabilities(f64),
}

/// An instance with no risk measure that has the optimum and the optimal first stages of one with a measure.
#[derive(Clone, Debug, PartialEq)]
pub struct RiskNeutral {
    pub instance: Instance,
    /// The master's index of the added variable η, which is also the last of each block's first stage.
    pub threshold: Option<usize>,
}

impl Risk {
    /// Whether the measure is defined for blocks of these weights.
    pub fn check(self, weights: impl Iterator<Item = f64>) -> Result<(), RiskError> {
        let total: f64 = weights.sum();
        match self {
            Self::Cvar { level, .. } if !(0.0..1.0).contains(&level) => Err(RiskError::Level),
            Self::Cvar { weight, .. } if !(0.0..=1.0).contains(&weight) => Err(RiskError::Weight),
            _ if (total - 1.0).abs() > PROBABILITY_TOLERANCE => Err(RiskError::Probabilities(total)),
            _ => Ok(()),
        }
    }

    /// The measure of a distribution, given as pairs of a probability and a value of φ.
    pub fn value(self, sense: Sense, outcomes: &[(f64, f64)]) -> f64 {
        let mut losses: Vec<_> = outcomes.iter().map(|&(p, value)| (p, sense.sign() * value)).collect();
        losses.sort_by(|a, b| b.1.total_cmp(&a.1));
        let loss = match self {
            Self::WorstCase => losses.first().map_or(0.0, |worst| worst.1),
            Self::Cvar { level, weight } => {
                let mut tail = 1.0 - level;
                let share = |&(p, loss): &(f64, f64)| {
                    let in_tail = p.min(tail);
                    tail -= in_tail;
                    ((1.0 - weight) * p + weight * in_tail / (1.0 - level)) * loss
                };
                losses.iter().map(share).sum()
            }
        };
        sense.sign() * loss
    }
}

impl Instance {
    /// Rockafellar and Uryasev (2000): CVaR = min over η of η + E max(φ − η, 0)/(1 − level). The threshold η
    /// joins the first stage, and each block gets an excess s ≥ 0 with f − η − s ≤ 0 for its objective f.
    /// Every η is feasible, and the block's new objective rises with f, so its least f is still the best.
    ///
    /// A block outside the tail may have other optimal points than before, where its f no longer counts.
    pub fn risk_neutral(mut self) -> Result<RiskNeutral, RiskError> {
        let risk = self.risk.take();
        risk.map_or(Ok(()), |risk| risk.check(self.blocks.iter().map(|block| block.weight)))?;
        let (share, penalty) = match risk {
            Some(Risk::Cvar { level, weight }) if level > 0.0 && weight > 0.0 => {
                (weight, weight / (1.0 - level))
            }
            Some(Risk::WorstCase) => {
                self.blocks.iter_mut().for_each(|block| block.weight = 1.0);
                (1.0, WORST_CASE_PENALTY)
            }
            _ => return Ok(RiskNeutral { instance: self, threshold: None }),
        };
        let mut master = self.master.take().unwrap_or_else(|| self.free_first_stage());
        let models = || self.blocks.iter().map(|block| &block.model).chain([&master]);
        let [threshold, excess] = ["threshold", "excess"].map(|role| unused_name(role, models()));
        for block in &mut self.blocks {
            block.charge_excess(&threshold, &excess, 1.0 - share, penalty);
        }
        let threshold = add_variable(&mut master, &threshold, f64::NEG_INFINITY);
        master.objective.linear.push((threshold, share));
        Ok(RiskNeutral { instance: Self { master: Some(master), ..self }, threshold: Some(threshold) })
    }

    /// The master that states nothing.
    fn free_first_stage(&self) -> Model {
        let sense = self.blocks.first().map_or(Sense::Min, |block| block.model.sense);
        let (mut master, mut seen) = (Model { sense, ..Model::default() }, HashSet::new());
        for name in self.blocks.iter().flat_map(Block::first_stage_names).filter(|&name| seen.insert(name)) {
            add_variable(&mut master, name, f64::NEG_INFINITY);
        }
        master
    }
}

impl Block {
    /// Makes the objective kept·f + penalty·max(f − η, 0), or its mirror image under `max`.
    fn charge_excess(&mut self, threshold: &str, excess: &str, kept: f64, penalty: f64) {
        let model = &mut self.model;
        let sign = model.sense.sign();
        let threshold = add_variable(model, threshold, f64::NEG_INFINITY);
        let name = Some(excess.to_owned());
        let excess = add_variable(model, excess, 0.0);
        self.first_stage.push(threshold);

        let mut body = model.objective.clone().scaled(sign);
        body.linear.extend([(threshold, -sign), (excess, -1.0)]);
        let upper = 0.0 - std::mem::take(&mut body.constant);
        model.constraints.push(Constraint { name, body, lower: f64::NEG_INFINITY, upper });
        let mut objective = std::mem::take(&mut model.objective).scaled(kept);
        objective.linear.push((excess, sign * penalty));
        model.objective = objective.normalised();
    }
}

fn add_variable(model: &mut Model, name: &str, lower: f64) -> usize {
    let kind = VariableKind::Continuous;
    model.variables.push(Variable { name: name.to_owned(), lower, upper: f64::INFINITY, kind });
    model.variables.len() - 1
}

/// `__role(risk)`, as readers name the variables that they add, and numbered if a model has that name.
fn unused_name<'m>(role: &str, models: impl Iterator<Item = &'m Model>) -> String {
    let names = models.flat_map(|model| &model.variables).map(|variable| variable.name.as_str());
    let taken: HashSet<_> = names.filter(|name| name.starts_with("__")).collect();
    let (mut name, mut number) = (format!("__{role}(risk)"), 0);
    while taken.contains(name.as_str()) {
        number += 1;
        name = format!("__{role}(risk,{number})");
    }
    name
}
