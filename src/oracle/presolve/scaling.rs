//! The change of variables z = shift + scale·ẑ that brings every range near 1, and drops fixed variables.
//!
//! Scales are powers of two. What a shift rounds is enclosed, and widens the row.

use std::collections::BTreeMap;

use super::defined::Definition;
use super::typical::Typical;
use crate::model::Expression;
use crate::model::written::{NOISE, noise_in};
use crate::numerics::Interval;
use crate::numerics::interval::power_of_two;
use crate::oracle::problem::enclosure::{Enclosure, range};
use crate::oracle::problem::{Constraint, DATA_TOLERANCE, Infeasible, Problem};

/// A range narrower than this share of its magnitude is a point, but for the noise in the data.
const FIXED: f64 = 1e-11;
/// A cost whose constant is this many times its least value, and than 1, loses the tolerance to cancellation.
const CANCELLATION: f64 = 1e6;

#[derive(Clone, Copy)]
struct Image {
    /// A point, or the whole range of a variable that has no column.
    shift: Interval,
    /// (column, scale)
    column: Option<(usize, f64)>,
}

pub struct Scaling {
    images: Vec<Image>,
}

impl Scaling {
    pub fn new(
        problem: &Problem,
        cost: &Expression,
        typical: &[Typical],
        definitions: &[Definition],
    ) -> Self {
        let mut defined = vec![false; problem.len()];
        definitions.iter().for_each(|definition| defined[definition.variable] = true);
        // What a shift rounds in the coefficient of a loose variable has no bound.
        let mut multiplies_loose = vec![false; problem.len()];
        for &(i, j, _) in problem.rows.iter().flat_map(|row| &row.body.quadratic).chain(&cost.quadratic) {
            multiplies_loose[i] |= typical[j].loose;
            multiplies_loose[j] |= typical[i].loose;
        }
        let (targets, mut columns) = (targets(problem, cost), 0..);
        let image = |j: usize| {
            let (bounds, width, least) =
                (problem.bounds[j], problem.bounds[j].width(), problem.bounds[j].clamp(0.0));
            if defined[j] {
                return Image { shift: Interval::ZERO, column: None };
            }
            if width <= 2.5 * NOISE * least.abs() && multiplies_loose[j] {
                return Image { shift: Interval::point(bounds.middle()), column: None };
            }
            if width <= FIXED * least.abs() + 1e-40 && !multiplies_loose[j] {
                return Image { shift: bounds, column: None };
            }
            let (shift, size) = match least.abs() > 4.0 * width {
                true if multiplies_loose[j] => (0.0, least.abs()),
                true => (least, typical[j].size),
                false => (0.0, typical[j].size),
            };
            let shift = targets.get(&j).copied().unwrap_or(shift);
            let scale = if problem.integer[j] { 1.0 } else { power_of_two(size) };
            Image { shift: Interval::point(shift), column: columns.next().map(|column| (column, scale)) }
        };
        Self { images: (0..problem.len()).map(image).collect() }
    }

    /// (shift, scale) of a variable that has a column.
    pub fn map(&self, j: usize) -> (f64, f64) {
        (self.images[j].shift.lower, self.images[j].column.map_or(0.0, |(_, scale)| scale))
    }

    pub fn column(&self, j: usize) -> Option<usize> {
        self.images[j].column.map(|(column, _)| column)
    }

    pub fn range(&self, j: usize, bounds: &[Interval]) -> Interval {
        let image = self.images[j];
        image.column.map_or(image.shift, |(column, scale)| image.shift + bounds[column] * scale)
    }

    pub fn to_columns(&self, point: &[f64]) -> Vec<f64> {
        let column = |(image, value): (&Image, &f64)| Some((value - image.shift.lower) / image.column?.1);
        self.images.iter().zip(point).filter_map(column).collect()
    }

    pub fn to_model(&self, z: &[f64]) -> Vec<f64> {
        let value =
            |image: &Image| image.shift.middle() + image.column.map_or(0.0, |(k, scale)| scale * z[k]);
        self.images.iter().map(value).collect()
    }

    pub fn direction_to_model(&self, d: &[f64]) -> Vec<f64> {
        self.images.iter().map(|image| image.column.map_or(0.0, |(k, scale)| scale * d[k])).collect()
    }

    /// Adds sign·expression, written in the new variables.
    pub fn add_image(&self, sum: &mut Enclosure, sign: f64, expression: &Expression) {
        sum.constant += Interval::point(sign * expression.constant);
        let add_linear = |sum: &mut Enclosure, image: Image, coefficient: Interval| {
            if image.shift != Interval::ZERO {
                sum.constant += coefficient * image.shift;
            }
            sum.linear.extend(image.column.map(|(k, scale)| (k, coefficient * scale)));
        };
        for &(j, a) in &expression.linear {
            add_linear(sum, self.images[j], Interval::point(sign * a));
        }
        for &(i, j, c) in &expression.quadratic {
            let (first, second, c) = (self.images[i], self.images[j], Interval::point(sign * c));
            if first.shift != Interval::ZERO {
                add_linear(sum, second, c * first.shift);
            }
            if let Some((k, scale)) = first.column {
                if second.shift != Interval::ZERO {
                    sum.linear.push((k, c * scale * second.shift));
                }
                sum.quadratic.extend(second.column.map(|(l, other)| (k, l, c * (scale * other))));
            }
        }
    }

    /// The problem in the new variables, without the rows that its box makes redundant.
    pub fn problem(&self, original: &Problem) -> Result<Problem, Infeasible> {
        let mut problem = Problem::default();
        for (j, image) in self.images.iter().enumerate() {
            if let Some((_, scale)) = image.column {
                problem.bounds.push((original.bounds[j] - image.shift).over(scale));
                problem.integer.push(original.integer[j]);
            }
        }
        let origin = self.to_model(&vec![0.0; problem.len()]);
        for row in &original.rows {
            let mut image = Enclosure::default();
            self.add_image(&mut image, 1.0, &row.body);
            let (mut body, error) = image.round(&problem.bounds);
            // The terms that a shift cancels leave the noise of their decimals behind.
            let cancelled = row.body.value_and_size(&origin).1;
            let slack = Interval::new(-2.0, 2.0) * (NOISE * cancelled);
            let sides = row.sides + -std::mem::take(&mut body.constant) - error + slack;

            let largest = coefficients(&body).fold(0.0, |largest: f64, (.., a)| largest.max(a));
            if largest == 0.0 && sides.clamp(0.0).abs() > 1e-3 * DATA_TOLERANCE * cancelled {
                return Err(Infeasible);
            }
            let values = range(&body, &problem.bounds, None);
            if largest > 0.0 && sides.intersect(values) != values {
                let scale = power_of_two(largest).recip();
                let scaled = Constraint::new(body.scaled(scale), sides * scale, row.equality);
                problem.rows.push(with_tolerance(scaled, row, scale, cancelled, &problem.integer));
            }
        }
        Ok(problem)
    }
}

/// The t of each variable in a cost Σ c·(z − t)² that was multiplied out, if its large terms cancel exactly.
/// Measured from there, the variables leave no such terms for a proof to round.
fn targets(problem: &Problem, cost: &Expression) -> BTreeMap<usize, f64> {
    let mut crossed = vec![false; problem.len()];
    let in_rows = problem.rows.iter().flat_map(|row| &row.body.quadratic);
    for &(i, j, _) in in_rows.chain(cost.quadratic.iter().filter(|term| term.0 != term.1)) {
        (crossed[i], crossed[j]) = (true, true);
    }
    let (mut targets, mut least) = (BTreeMap::new(), cost.constant);
    for &(j, _, c) in
        cost.quadratic.iter().filter(|&&(j, _, c)| !crossed[j] && !problem.integer[j] && c > 0.0)
    {
        let (slope, target) = (cost.coefficient(j), cost.coefficient(j) / (-2.0 * c));
        if [c, slope, target].map(noise_in) == [0.0; 3] {
            least -= c * target * target;
            targets.extend(problem.bounds[j].contains(target).then_some((j, target)));
        }
    }
    let cancels = noise_in(cost.constant) == 0.0 && cost.constant > CANCELLATION * least.abs().max(1.0);
    if cancels { targets } else { BTreeMap::new() }
}

/// (variable, variable, |coefficient|) of each term.
fn coefficients(body: &Expression) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
    let linear = body.linear.iter().map(|&(j, a)| (j, j, a.abs()));
    linear.chain(body.quadratic.iter().map(|&(i, j, c)| (i, j, c.abs())))
}

/// Judges a row by its smallest coefficient, so that a point may miss it by a sliver of any one variable.
fn with_tolerance(
    row: Constraint,
    stated: &Constraint,
    scale: f64,
    cancelled: f64,
    integer: &[bool],
) -> Constraint {
    let smallest = |body| coefficients(body).fold(f64::INFINITY, |smallest, (.., a)| smallest.min(a));
    let continuous = coefficients(&row.body).filter(|&(i, j, _)| !(integer[i] && integer[j]));
    let floor = continuous.fold(1e-4 * scale * cancelled, |floor, (.., a)| floor.max(1e-4 * a));
    let largest_size = (100.0 * scale * smallest(&stated.body)).max(floor);
    let unit = smallest(&row.body).min(0.1 * largest_size).max(floor).min(1.0);
    // Squares that miss zero by t leave their roots off by √t.
    let homogeneous = row.body.linear.is_empty() && (row.sides.lower == 0.0 || row.sides.upper == 0.0);
    Constraint { unit: if homogeneous { 1e-4 * unit } else { unit }, largest_size, ..row }
}
