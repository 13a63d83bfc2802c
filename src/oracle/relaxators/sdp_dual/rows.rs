//! Rows with no product of two variables, which are linear in z and in its squares.

use crate::model::Expression;
use crate::numerics::aggregation::{self, Activities, Equation, System};
use crate::numerics::{Interval, Matrix};
use crate::oracle::monitor::{Monitor, Part};
use crate::oracle::problem::enclosure::range;
use crate::oracle::problem::{Constraint, DATA_TOLERANCE, Infeasible, Problem};
use crate::oracle::relaxation::{roots, square, without_underflow};

/// Σ (aᵢ·zᵢ + bᵢ)·zᵢ within its sides, for each row. The equations come first. Any other is limited from above,
/// and its lower side is the least that it can be in the box.
pub struct Rows {
    /// a and b, by row and then by variable.
    pub squares: [Matrix; 2],
    pub slopes: [Matrix; 2],
    pub sides: Vec<Interval>,
    pub equations: usize,
    /// Of each row's terms and side, all over the box.
    pub sizes: Vec<f64>,
    /// The rows and the aggregations of the equations. Column j is zⱼ, and column n + j its square.
    system: System,
}

/// The buffers of one box after another.
#[derive(Default)]
pub struct Narrowing {
    columns: Vec<Interval>,
    activities: Activities,
    narrower: Vec<(usize, Interval)>,
}

impl Rows {
    pub fn new(problem: &Problem, monitor: &Monitor) -> Self {
        let (n, mut rows) = (problem.len(), Vec::new());
        let is_equation = |row: &&Constraint| row.equality;
        rows.extend(problem.rows.iter().filter(is_equation).map(|row| (row.body.clone(), row.sides)));
        let equations = rows.len();
        for row in problem.rows.iter().filter(|row| !is_equation(row)) {
            for (sign, upper) in [(1.0, row.sides.upper), (-1.0, -row.sides.lower)] {
                let body = row.body.clone().scaled(sign);
                let reach = range(&body, &problem.bounds, None);
                if reach.upper > upper {
                    rows.push((body, Interval::new(reach.lower.min(upper), upper)));
                }
            }
        }

        let zeros = [Matrix::zeros(rows.len(), n + 1), Matrix::zeros(n, rows.len())];
        let (mut squares, mut slopes) = (zeros.clone(), zeros);
        for (k, (body, _)) in rows.iter().enumerate() {
            let set = |[by_row, by_variable]: &mut [Matrix; 2], j: usize, value: f64| {
                (by_row.row_mut(k)[j], by_variable.row_mut(j)[k]) = (value, value);
            };
            body.linear.iter().for_each(|&(j, b)| set(&mut slopes, j, b));
            body.quadratic.iter().for_each(|&(j, _, a)| set(&mut squares, j, a));
        }
        let most: Vec<f64> = problem.bounds.iter().map(|range| range.magnitude()).collect();
        Self {
            squares,
            slopes,
            sides: rows.iter().map(|row| row.1).collect(),
            equations,
            sizes: rows
                .iter()
                .map(|(body, sides)| body.value_and_size(&most).1 + sides.magnitude())
                .collect(),
            system: system(&rows, equations, &most, monitor),
        }
    }

    pub fn len(&self) -> usize {
        self.sides.len()
    }

    /// FBBT: shrinks a box to what the rows allow.
    #[inline(always)]
    pub fn propagate(&self, bounds: &mut [Interval], buffers: &mut Narrowing) -> Result<(), Infeasible> {
        let Narrowing { columns, activities, narrower } = buffers;
        columns.clear();
        columns.extend_from_slice(bounds);
        columns.extend(bounds.iter().map(|&z| square(z)));
        narrower.clear();
        self.system.sweep(columns, activities, narrower);
        for &(column, range) in narrower.iter() {
            let range = range.intersect(columns[column]);
            let (j, is_square) = (column % bounds.len(), column >= bounds.len());
            bounds[j] = bounds[j].intersect(without_underflow(if is_square {
                roots(range, bounds[j])
            } else {
                range
            }));
            if range.is_empty() || bounds[j].is_empty() {
                return Err(Infeasible);
            }
        }
        Ok(())
    }

    pub fn memory(&self) -> usize {
        self.squares.iter().chain(&self.slopes).map(Matrix::memory).sum::<usize>() + self.system.memory()
    }
}

/// Where no |zⱼ| exceeds `most`.
fn system(rows: &[(Expression, Interval)], equations: usize, most: &[f64], monitor: &Monitor) -> System {
    let n = most.len();
    let entries = |body: &Expression| {
        body.linear.iter().copied().chain(body.quadratic.iter().map(|&(j, _, a)| (n + j, a))).collect()
    };
    let entries: Vec<Vec<(usize, f64)>> = rows.iter().map(|(body, _)| entries(body)).collect();
    let mut columns: Vec<usize> = entries.iter().flatten().map(|entry| entry.0).collect();
    columns.sort_unstable();
    columns.dedup();
    let sizes: Vec<f64> =
        columns.iter().map(|&j| if j < n { most[j] } else { most[j - n].powi(2) }).collect();
    let over_columns = |(entries, (body, sides)): (&Vec<(usize, f64)>, &(Expression, Interval))| {
        let mut coefficients = vec![0.0; columns.len()];
        entries.iter().for_each(|&(j, a)| coefficients[columns.partition_point(|&k| k < j)] = a);
        let hair = DATA_TOLERANCE * body.value_and_size(most).1;
        Equation { coefficients, sides: *sides + Interval::new(-hair, hair) }
    };
    let given: Vec<Equation> = entries.iter().zip(rows).map(over_columns).collect();
    let mut all: Vec<Equation> = given.iter().map(|row| row.widened(&sizes)).collect();
    if aggregation::are_worth_finding(
        equations,
        columns.len(),
        entries[..equations].iter().map(Vec::len).sum(),
    ) && let Some(_timer) = monitor.call(Part::Aggregation)
    {
        all.extend(aggregation::aggregations(&given[..equations], &sizes));
    }
    System::new(columns, &all)
}
