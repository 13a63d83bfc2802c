//! A local descent on the whole problem, with every integer fixed, by successive linear programs.
//!
//! Each block starts from a point of its own, so the blocks may disagree on x at first. Quadratic rows are
//! linearised within a trust region, and what they miss is penalised. It only proposes an x.

use std::collections::BTreeMap;

use super::completion::complete;
use super::rounding::try_point;
use crate::master::error::Halt;
use crate::master::pool::Column;
use crate::master::run::{Mixture, Run};
use crate::model::{Block, Expression, Variable};
use crate::numerics::Interval;
use crate::numerics::conic::{Affine, ConicProgram, Failure};

const STEPS: usize = 30;
/// The trust region, as a share of each variable's range: the first, and the least.
const FIRST_RADIUS: f64 = 0.1;
const LEAST_RADIUS: f64 = 1e-5;
/// Missing a row by its own size first costs this multiple of the objective's size.
const FIRST_PENALTY: f64 = 10.0;
const MOST_PENALTY: f64 = 1e5;
/// Rows that miss by this share of their size, in the weighted mean, are met.
const MET: f64 = 1e-7;
/// A larger problem is left to the blocks.
const MOST_VARIABLES: usize = 100_000;

/// A value for every variable of the master, scaled, and for every variable of each block, in its own units.
#[derive(Clone)]
struct Whole {
    x: Vec<f64>,
    points: Vec<Vec<f64>>,
}

pub fn from_incumbent(run: &mut Run) -> Result<(), Halt> {
    let Some(x) = run.record.incumbent.as_ref().map(|best| best.x.clone()) else { return Ok(()) };
    let at_x = |block: usize| run.session.pools[block].find(&run.problem.part(block, &x));
    let columns: Option<Vec<usize>> = (0..run.problem.blocks.len()).map(at_x).collect();
    columns.map_or(Ok(()), |columns| descend(run, x, &columns, 0.1 * FIRST_RADIUS))
}

/// Starts from the mean, and then from the mean with each of the likeliest `patterns` of the blocks' integers.
pub fn from_mixture(run: &mut Run, mixture: &Mixture, patterns: usize) -> Result<(), Halt> {
    if !applies(run) {
        return Ok(());
    }
    let problem = run.problem;
    let integers: Vec<usize> =
        (0..mixture.x.len()).filter(|&j| problem.master.variables[j].is_integer()).collect();
    let mut starts = vec![mixture.x.clone()];
    starts.extend(likeliest_points(run, mixture, &integers));
    let mut tried = vec![];
    for mut x in starts.into_iter().take(patterns + 1) {
        complete(run, &mut x);
        let pattern: Vec<f64> = integers.iter().map(|&j| x[j]).collect();
        if !tried.contains(&pattern) {
            tried.push(pattern);
            from_point(run, mixture, x)?;
        }
    }
    Ok(())
}

/// For each pattern of the integers, the mean of the support's points that have it. The heaviest comes first.
fn likeliest_points(run: &Run, mixture: &Mixture, integers: &[usize]) -> Vec<Vec<f64>> {
    let mut groups: BTreeMap<Vec<i64>, (f64, Vec<f64>)> = BTreeMap::new();
    for (block, support) in mixture.support.iter().enumerate() {
        for &(k, share) in support {
            let mut x = mixture.x.clone();
            run.problem.set_part(block, &mut x, &run.session.pools[block].columns()[k].x);
            let pattern = integers.iter().map(|&j| x[j].round() as i64).collect();
            let (total, mean) = groups.entry(pattern).or_insert_with(|| (0.0, x.clone()));
            let weight = share * run.problem.blocks[block].weight;
            *total += weight;
            mean.iter_mut().zip(x).for_each(|(mean, x)| *mean += weight / *total * (x - *mean));
        }
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_by(|a, b| b.0.total_cmp(&a.0));
    groups.into_iter().map(|(_, mean)| mean).collect()
}

/// Each block starts from its point at x, or else from the point of its support that is nearest. That one
/// comes first if the block has integers to fix, since x may lie just short of allowing the right ones.
fn from_point(run: &mut Run, mixture: &Mixture, x: Vec<f64>) -> Result<(), Halt> {
    let nearest = |(block, support): (usize, &Vec<(usize, f64)>)| {
        let pool = &run.session.pools[block];
        let distance = |k: usize| run.distance(block, &pool.columns()[k].x, &x);
        let in_support = support.iter().map(|&(k, _)| k).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        let at_x = pool.find(&run.problem.part(block, &x));
        if run.problem.blocks[block].model.variables.iter().any(Variable::is_integer) {
            in_support.or(at_x)
        } else {
            at_x.or(in_support)
        }
    };
    let columns: Option<Vec<usize>> = mixture.support.iter().enumerate().map(nearest).collect();
    columns.map_or(Ok(()), |columns| descend(run, x, &columns, FIRST_RADIUS))
}

/// Convex blocks are better left to their cuts, and private ones to the exchange.
fn applies(run: &Run) -> bool {
    let problem = run.problem;
    let is_movable = |j: usize| problem.sharing[j] > 1 && !problem.master.variables[j].is_integer();
    let variables: usize = problem.blocks.iter().map(|block| block.model.variables.len()).sum();
    !run.is_optimal()
        && !problem.has_convex_blocks
        && variables <= MOST_VARIABLES
        && (0..problem.sharing.len()).any(is_movable)
}

fn descend(run: &mut Run, x: Vec<f64>, columns: &[usize], radius: f64) -> Result<(), Halt> {
    let problem = run.problem;
    if !applies(run) {
        return Ok(());
    }
    let point = |(block, &k): (usize, &usize)| run.session.pools[block].columns()[k].point.to_vec();
    let mut at = Whole { points: columns.iter().enumerate().map(point).collect(), x };
    let mut descent = Descent::new(run, &at, radius);
    at.share_x(run);
    let value = descent.run(run, &mut at)?;
    for (block, (pool, point)) in run.session.pools.iter_mut().zip(at.points).enumerate() {
        Column::checked(problem, block, point).map(|column| pool.insert(column));
    }
    let before = run.record.best_value();
    try_point(run, at.x)?;
    // The blocks may have found better integers, or a better valley, at the new x.
    let gain = before.min(value) - run.record.best_value();
    if gain > 0.1 * run.tolerance * run.problem.size(value) { from_incumbent(run) } else { Ok(()) }
}

impl Whole {
    fn share_x(&mut self, run: &Run) {
        self.points
            .iter_mut()
            .enumerate()
            .for_each(|(block, point)| run.problem.impose(block, &self.x, point));
    }
}

/// A block's variable is this column of the linearised problem, times this scale.
type Place = Option<(usize, f64)>;

struct Descent {
    radius: f64,
    penalty: f64,
    /// The size of the objective, for each unit of the blocks' weight.
    scale: f64,
    /// For each block, the size of each row at the start.
    sizes: Vec<Vec<f64>>,
}

impl Descent {
    fn new(run: &Run, at: &Whole, radius: f64) -> Self {
        let blocks = || run.problem.blocks.iter().zip(&at.points);
        let costs: f64 =
            blocks().map(|(block, z)| block.weight * block.model.objective.value_and_size(z).1).sum();
        let weights: f64 = blocks().map(|(block, _)| block.weight).sum();
        let sizes =
            blocks().map(|(block, z)| block.model.constraints.iter().map(|row| row.body.size(z)).collect());
        let own = run.problem.master.objective.value_and_size(&at.x).1;
        let scale = run.problem.size(costs / run.problem.scaling.objective + own) / weights;
        Self { radius, penalty: FIRST_PENALTY, scale, sizes: sizes.collect() }
    }

    /// Every step is taken, since the next one mends what it misses. So progress is judged by the values of the
    /// linearised problems. Returns the objective at the end.
    fn run(&mut self, run: &Run, at: &mut Whole) -> Result<f64, Halt> {
        let (mut last_merit, mut last_gain) = (f64::INFINITY, f64::INFINITY);
        for _ in 0..STEPS {
            let Some((next, modelled, left)) = self.step(run, at)? else { break };
            *at = next;
            let (value, missed) = self.measure(run, at);
            let merit = modelled + self.penalty * self.scale * left;
            let gain = last_merit - merit;
            last_merit = merit;
            if last_gain.is_finite()
                && modelled - run.record.best_value() > 5.0 * gain.max(last_gain).max(0.0)
                && left <= MET
            {
                // The gains fall geometrically, so it will not catch up.
                break;
            } else if gain.abs() > 0.05 * run.tolerance * run.problem.size(value) {
                if gain < 0.0 {
                    self.radius *= 0.5;
                } else if last_gain > 0.0 && gain > 0.7 * last_gain {
                    self.radius = (2.0 * self.radius).min(0.5);
                }
            } else if missed <= MET || value > run.record.best_value() {
                break;
            } else if left > MET && self.penalty < MOST_PENALTY {
                (self.penalty, last_merit) = (10.0 * self.penalty, f64::INFINITY);
            } else if self.radius > LEAST_RADIUS {
                self.radius *= 0.2;
            } else {
                break;
            }
            last_gain = gain;
        }
        Ok(self.measure(run, at).0)
    }

    /// The objective, and the weighted sum of what the rows miss.
    fn measure(&self, run: &Run, at: &Whole) -> (f64, f64) {
        let (mut value, mut missed) = (run.problem.master.objective.value(&at.x), 0.0);
        for ((block, z), sizes) in run.problem.blocks.iter().zip(&at.points).zip(&self.sizes) {
            value += block.weight * block.model.objective.value(z) / run.problem.scaling.objective;
            for (row, size) in block.model.constraints.iter().zip(sizes) {
                let activity = row.body.value(z);
                missed += block.weight
                    * (Interval::new(row.lower, row.upper).clamp(activity) - activity).abs()
                    / size;
            }
        }
        (value, missed)
    }

    /// The best point of the linearised problem, with the objective and the miss that are foreseen there.
    fn step(&self, run: &Run, at: &Whole) -> Result<Option<(Whole, f64, f64)>, Halt> {
        let problem = run.problem;
        let mut bounds = run.session.bounds.clone();
        for (j, variable) in problem.master.variables.iter().enumerate() {
            if variable.is_integer() {
                bounds[j] = Interval::point(at.x[j]);
            }
        }
        let curved: Vec<Vec<bool>> = problem.blocks.iter().map(|block| in_products(block)).collect();
        for ((block, links), curved) in problem.blocks.iter().zip(&problem.links).zip(&curved) {
            for (_, &j) in block.first_stage.iter().zip(links).filter(|&(&i, _)| curved[i]) {
                bounds[j] = bounds[j].intersect(self.trusted(run.session.bounds[j], at.x[j]));
            }
        }
        let (mut program, _) = problem.convex.feasible_set(&bounds);
        let (mut places, mut costs, mut misses) = (vec![], Affine::default(), Affine::default());
        for (b, (block, z)) in problem.blocks.iter().zip(&at.points).enumerate() {
            let mut place: Vec<Place> = vec![None; z.len()];
            problem.pairs(b).for_each(|(i, j)| place[i] = Some((j, problem.scaling.variables[j])));
            for (i, variable) in block.model.variables.iter().enumerate() {
                let range = Interval::new(variable.lower, variable.upper);
                if variable.is_integer() || range.is_point() {
                    place[i] = None;
                } else if place[i].is_none() {
                    let range = if curved[b][i] { self.trusted(range, z[i]) } else { range };
                    let column = program.variable(0.0);
                    program.bound(column, range.lower, range.upper);
                    place[i] = Some((column, 1.0));
                }
            }
            costs = costs
                + tangent(&block.model.objective, z, &place) * (block.weight / problem.scaling.objective);
            for (row, size) in block.model.constraints.iter().zip(&self.sizes[b]) {
                let sides = Interval::new(row.lower / size, row.upper / size);
                let body = tangent(&row.body, z, &place) * size.recip();
                misses = misses + miss(&mut program, body, sides) * block.weight;
            }
            places.push(place);
        }
        let own = problem.master.objective.clone().scaled(self.scale.recip());
        let objective = costs.clone() * self.scale.recip() + misses.clone() * self.penalty;
        objective.terms.iter().chain(&own.linear).for_each(|&(column, cost)| program.add_cost(column, cost));
        own.quadratic.iter().for_each(|&(i, j, cost)| program.add_product_cost(i, j, cost));

        let found = match program.solve(&run.session.deadline, None) {
            Ok(solution) => solution.x,
            Err(Failure::TimeLimit) => return Err(Halt::Deadline),
            Err(_) => return Ok(None),
        };
        let mut next = at.clone();
        next.x = bounds.iter().zip(&found).map(|(range, &value)| range.clamp(value)).collect();
        for ((point, place), block) in next.points.iter_mut().zip(&places).zip(&problem.blocks) {
            point
                .iter_mut()
                .zip(place)
                .for_each(|(value, place)| *value = place.map_or(*value, |(k, scale)| scale * found[k]));
            block.model.snap(point);
        }
        next.share_x(run);
        let modelled = problem.master.objective.value(&next.x) + costs.value(&found);
        Ok(Some((next, modelled, misses.value(&found).max(0.0))))
    }

    fn trusted(&self, range: Interval, at: f64) -> Interval {
        let reach = self.radius * range.width().min(10.0 * at.abs().max(1.0));
        range.intersect(Interval::new(at - reach, at + reach))
    }
}

/// For each variable, whether it is multiplied by a continuous one.
fn in_products(block: &Block) -> Vec<bool> {
    let (model, mut curved) = (&block.model, vec![false; block.model.variables.len()]);
    let bodies = model.constraints.iter().map(|row| &row.body).chain([&model.objective]);
    for &(i, j, _) in bodies.flat_map(|body| &body.quadratic) {
        if !model.variables[i].is_integer() && !model.variables[j].is_integer() {
            (curved[i], curved[j]) = (true, true);
        }
    }
    curved
}

/// The expression's tangent at z, in the program's variables. One with no place keeps its value.
fn tangent(expression: &Expression, z: &[f64], place: &[Place]) -> Affine {
    let products = expression.quadratic.iter().flat_map(|&(i, j, c)| [(i, c * z[j]), (j, c * z[i])]);
    let mut tangent = Affine::constant(expression.value(z));
    for (i, slope) in expression.linear.iter().copied().chain(products) {
        if let Some((column, scale)) = place[i] {
            tangent.constant -= slope * z[i];
            tangent.terms.push((column, slope * scale));
        }
    }
    tangent
}

/// Adds a variable that is at least what the body misses its sides by, and returns it.
fn miss(program: &mut ConicProgram, body: Affine, sides: Interval) -> Affine {
    if body.terms.is_empty() {
        return Affine::constant((sides.clamp(body.constant) - body.constant).abs());
    }
    let miss = Affine::variable(program.variable(0.0));
    if !sides.is_point() {
        program.nonnegative(miss.clone());
    }
    if sides.lower.is_finite() {
        program.nonnegative(body.clone() - sides.lower + miss.clone());
    }
    if sides.upper.is_finite() {
        program.nonnegative(-body + sides.upper + miss.clone());
    }
    miss
}
