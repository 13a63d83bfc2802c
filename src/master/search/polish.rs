//! A local descent on the whole problem, with every integer fixed, by successive linear programs.
//!
//! Each block starts from a point of its own, so the blocks may disagree on x at first. Quadratic rows are
//! linearised within a trust region, and what they miss is penalised. It only proposes an x.

use super::rounding::{complete, try_point};
use crate::master::error::Halt;
use crate::master::feasible::snap;
use crate::master::pool::Column;
use crate::master::run::{Mixture, Run};
use crate::model::{Block, Expression};
use crate::numerics::Interval;
use crate::numerics::conic::{Affine, ConicProgram, Failure};

const STEPS: usize = 30;
/// The trust region, as a share of each variable's range: the first, and the least.
const FIRST_RADIUS: f64 = 0.1;
const LEAST_RADIUS: f64 = 1e-6;
/// Missing a row by its own size first costs this multiple of the objective's size.
const FIRST_PENALTY: f64 = 10.0;
const MOST_PENALTY: f64 = 1e5;
/// Rows that miss by this share of their size, in the weighted mean, are met.
const MET: f64 = 1e-8;
/// A larger problem is left to the blocks.
const MOST_VARIABLES: usize = 100_000;

/// A value for every variable of the master, and for every variable of each block.
#[derive(Clone)]
struct Whole {
    x: Vec<f64>,
    points: Vec<Vec<f64>>,
}

pub fn from_incumbent(run: &mut Run) -> Result<(), Halt> {
    let Some(x) = run.record.incumbent.as_ref().map(|best| best.x.clone()) else { return Ok(()) };
    let at_x = |block: usize| run.session.pools[block].find(&run.problem.part(block, &x));
    let columns: Option<Vec<usize>> = (0..run.problem.blocks.len()).map(at_x).collect();
    columns.map_or(Ok(()), |columns| descend(run, x, &columns))
}

/// Each block starts from the point of its support that is nearest to the mean.
pub fn from_mixture(run: &mut Run, mixture: &Mixture) -> Result<(), Halt> {
    let mut x = mixture.x.clone();
    complete(run, &mut x)?;
    let nearest = |(block, support): (usize, &Vec<(usize, f64)>)| {
        let pool = &run.session.pools[block];
        let distance = |k: usize| run.distance(block, &pool.columns()[k].x, &x);
        let in_support = support.iter().map(|&(k, _)| k).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        pool.find(&run.problem.part(block, &x)).or(in_support)
    };
    let columns: Option<Vec<usize>> = mixture.support.iter().enumerate().map(nearest).collect();
    columns.map_or(Ok(()), |columns| descend(run, x, &columns))
}

fn descend(run: &mut Run, x: Vec<f64>, columns: &[usize]) -> Result<(), Halt> {
    let problem = run.problem;
    let is_movable = |j: usize| problem.sharing[j] > 1 && !problem.master.variables[j].is_integer();
    let variables: usize = problem.blocks.iter().map(|block| block.model.variables.len()).sum();
    if run.is_optimal()
        || problem.has_convex_blocks
        || variables > MOST_VARIABLES
        || !(0..x.len()).any(is_movable)
    {
        return Ok(());
    }
    let point = |(block, &k): (usize, &usize)| {
        let column: &Column = &run.session.pools[block].columns()[k];
        let mut point: Vec<f64> = column.point.iter().map(|&value| f64::from(value)).collect();
        snap(&problem.blocks[block].model, &mut point);
        point
    };
    let mut at = Whole { points: columns.iter().enumerate().map(point).collect(), x };
    let mut descent = Descent::new(run, &at);
    at.share_x(run);
    let (mut value, mut missed) = descent.measure(run, &at);
    for _ in 0..STEPS {
        let Some((next, modelled, left)) = descent.step(run, &at)? else { break };
        let (next_value, next_missed) = descent.measure(run, &next);
        let merit = |value: f64, missed: f64| value + descent.penalty * descent.scale * missed;
        let promised = merit(value, missed) - merit(modelled, left);
        let gained = merit(value, missed) - merit(next_value, next_missed);
        if gained > 0.0 {
            (at, value, missed) = (next, next_value, next_missed);
        }
        descent.radius *= if gained > 0.7 * promised {
            2.0
        } else if gained > 0.2 * promised {
            1.0
        } else {
            0.3
        };
        let is_stationary =
            promised <= 0.02 * run.tolerance * value.abs().max(1.0) || descent.radius < LEAST_RADIUS;
        if is_stationary
            && (left <= MET || descent.penalty >= MOST_PENALTY || value > run.record.best_value())
        {
            break;
        } else if is_stationary {
            descent.penalty *= 10.0;
            descent.radius = descent.radius.max(1e-2 * FIRST_RADIUS);
        }
    }
    let before = run.record.best_value();
    if value < before || missed > MET {
        try_point(run, at.x)?;
    }
    // The blocks may have found better integers, or a better valley, at the new x.
    let gain = before.min(value) - run.record.best_value();
    if gain > 0.1 * run.tolerance * value.abs().max(1.0) { from_incumbent(run) } else { Ok(()) }
}

impl Whole {
    fn share_x(&mut self, run: &Run) {
        for ((block, links), point) in run.problem.blocks.iter().zip(&run.problem.links).zip(&mut self.points)
        {
            block.first_stage.iter().zip(links).for_each(|(&i, &j)| point[i] = self.x[j]);
        }
    }
}

struct Descent {
    radius: f64,
    penalty: f64,
    /// The size of the objective, for each unit of the blocks' weight.
    scale: f64,
    /// For each block, the size of each row at the start.
    sizes: Vec<Vec<f64>>,
}

impl Descent {
    fn new(run: &Run, at: &Whole) -> Self {
        let blocks = || run.problem.blocks.iter().zip(&at.points);
        let costs: f64 = blocks().map(|(block, z)| block.weight * block.model.objective.size(z)).sum();
        let weights: f64 = blocks().map(|(block, _)| block.weight).sum();
        let sizes =
            blocks().map(|(block, z)| block.model.constraints.iter().map(|row| row.body.size(z)).collect());
        let scale = (costs + run.problem.master.objective.size(&at.x)) / weights;
        Self { radius: FIRST_RADIUS, penalty: FIRST_PENALTY, scale, sizes: sizes.collect() }
    }

    /// The objective, and the weighted sum of what the rows miss.
    fn measure(&self, run: &Run, at: &Whole) -> (f64, f64) {
        let (mut value, mut missed) = (run.problem.master.objective.value(&at.x), 0.0);
        for ((block, z), sizes) in run.problem.blocks.iter().zip(&at.points).zip(&self.sizes) {
            value += block.weight * block.model.objective.value(z);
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
        let curved: Vec<Vec<bool>> = problem.blocks.iter().map(in_products).collect();
        for ((block, links), curved) in problem.blocks.iter().zip(&problem.links).zip(&curved) {
            for (_, &j) in block.first_stage.iter().zip(links).filter(|&(&i, _)| curved[i]) {
                bounds[j] = bounds[j].intersect(self.trusted(run.session.bounds[j], at.x[j]));
            }
        }
        let (mut program, _) = problem.convex.program(&bounds);
        let (mut places, mut costs, mut misses) = (vec![], Affine::default(), Affine::default());
        for (b, (block, z)) in problem.blocks.iter().zip(&at.points).enumerate() {
            let mut place: Vec<Option<usize>> = vec![None; z.len()];
            block.first_stage.iter().zip(&problem.links[b]).for_each(|(&i, &j)| place[i] = Some(j));
            for (i, variable) in block.model.variables.iter().enumerate() {
                let range = Interval::new(variable.lower, variable.upper);
                if variable.is_integer() || range.is_point() {
                    place[i] = None;
                } else if place[i].is_none() {
                    let range = if curved[b][i] { self.trusted(range, z[i]) } else { range };
                    let column = program.variable(0.0);
                    program.bound(column, range.lower, range.upper);
                    place[i] = Some(column);
                }
            }
            costs = costs + tangent(&block.model.objective, z, &place) * block.weight;
            for (row, size) in block.model.constraints.iter().zip(&self.sizes[b]) {
                let sides = Interval::new(row.lower / size, row.upper / size);
                let body = tangent(&row.body, z, &place) * size.recip();
                let is_firm = row.body.is_linear() && {
                    let activity = row.body.value(z) / size;
                    (sides.clamp(activity) - activity).abs() <= 1e-12
                };
                misses = misses + add_row(&mut program, body, sides, is_firm) * block.weight;
            }
            places.push(place);
        }
        let objective = costs.clone() + misses.clone() * (self.penalty * self.scale);
        objective.terms.iter().for_each(|&(column, cost)| program.add_cost(column, cost));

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
                .for_each(|(value, place)| *value = place.map_or(*value, |k| found[k]));
            snap(&block.model, point);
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
fn tangent(expression: &Expression, z: &[f64], place: &[Option<usize>]) -> Affine {
    let products = expression.quadratic.iter().flat_map(|&(i, j, c)| [(i, c * z[j]), (j, c * z[i])]);
    let mut tangent = Affine::constant(expression.value(z));
    for (i, slope) in expression.linear.iter().copied().chain(products) {
        if let Some(column) = place[i] {
            tangent.constant -= slope * z[i];
            tangent.terms.push((column, slope));
        }
    }
    tangent
}

/// Holds the body within its sides, exactly if the row is firm. Returns by how much it may miss them.
fn add_row(program: &mut ConicProgram, body: Affine, sides: Interval, is_firm: bool) -> Affine {
    if body.terms.is_empty() {
        return Affine::constant((sides.clamp(body.constant) - body.constant).abs());
    } else if is_firm && sides.is_point() {
        program.zero(body - sides.lower);
        return Affine::default();
    }
    let miss = if is_firm { Affine::default() } else { Affine::variable(program.variable(0.0)) };
    if !is_firm && !sides.is_point() {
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
