//! The change of variables z = shift + scale·ẑ that brings every range near 1, and drops fixed variables.
//!
//! Scales are powers of two. What a shift rounds is enclosed, and widens the row.

use super::defined::Definition;
use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::interval::power_of_two;
use crate::oracle::Infeasible;
use crate::oracle::enclosure::{Enclosure, product_range, range};
use crate::oracle::problem::{Constraint, DATA_TOLERANCE, Problem};

/// A wider range may be real, or a stand-in for no bound. Its scale is chosen to be wrong for neither by much.
const PLAUSIBLE_WIDTH: f64 = 1e3;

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
    pub fn new(problem: &Problem, in_products: &[bool], definitions: &[Definition]) -> Self {
        let natural = natural_sizes(problem, in_products);
        let mut defined = vec![false; problem.len()];
        definitions.iter().for_each(|definition| defined[definition.variable] = true);
        let mut columns = 0..;
        let image = |j: usize| {
            let (bounds, width) = (problem.bounds[j], problem.bounds[j].width());
            if defined[j] {
                return Image { shift: Interval::ZERO, column: None };
            }
            if bounds.is_bounded() && width <= 1e-14 * bounds.magnitude() + 1e-40 {
                return Image { shift: bounds, column: None };
            }
            let size = match natural[j] {
                _ if problem.integer[j] => 1.0,
                0.0 if width.is_infinite() => 1.0,
                natural if width.is_infinite() => natural,
                // A bound far beyond what the rows suggest is a stand-in for none.
                natural if natural > 0.0 && width > 1e4 * natural => (width * natural).sqrt(),
                _ => width.min((width * PLAUSIBLE_WIDTH).sqrt()),
            };
            let shift = if bounds.clamp(0.0).abs() > 4.0 * width { bounds.clamp(0.0) } else { 0.0 };
            Image {
                shift: Interval::point(shift),
                column: columns.next().map(|column| (column, power_of_two(size))),
            }
        };
        Self { images: (0..problem.len()).map(image).collect() }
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
        let mut problem = Problem { bounds: Vec::new(), integer: Vec::new(), rows: Vec::new() };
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
            let image = image.round(&problem.bounds);
            let mut body = image.expression;
            // The terms that a shift cancels leave the error of their decimals behind.
            let cancelled = row.body.value_and_size(&origin).1;
            let slack = image.error + 2.0 * f64::EPSILON * cancelled;
            let sides = row.sides + -std::mem::take(&mut body.constant) + Interval::new(-slack, slack);

            let coefficients = body.linear.iter().map(|t| t.1).chain(body.quadratic.iter().map(|t| t.2));
            let largest = coefficients.fold(0.0, |largest: f64, a| largest.max(a.abs()));
            if largest == 0.0 && sides.clamp(0.0).abs() > DATA_TOLERANCE * cancelled {
                return Err(Infeasible);
            }
            let values = range(&body, &problem.bounds, None);
            if largest > 0.0 && sides.intersect(values) != values {
                let scale = power_of_two(largest).recip();
                let unit = (10.0 * scale * cancelled.max(1.0)).min(1.0);
                problem.rows.push(Constraint {
                    body: body.scaled(scale),
                    sides: sides * scale,
                    equality: row.equality,
                    unit,
                });
            }
        }
        Ok(problem)
    }
}

/// For each continuous linear variable, the size at which it rivals the firmer terms of its rows, or 0.
fn natural_sizes(problem: &Problem, in_products: &[bool]) -> Vec<f64> {
    let mut sizes = vec![0.0; problem.len()];
    let is_soft = |j: usize| !in_products[j] && !problem.integer[j];
    let finite = |size: f64| if size.is_finite() { size.abs() } else { 0.0 };
    for row in &problem.rows {
        let linear = |soft: bool| {
            let terms = row.body.linear.iter().filter(|term| is_soft(term.0) == soft);
            terms.map(|&(j, a)| finite(a * problem.bounds[j].magnitude())).fold(0.0, f64::max)
        };
        let products = row
            .body
            .quadratic
            .iter()
            .map(|&(i, j, c)| c.abs() * product_range(i, j, &problem.bounds).magnitude());
        let firm =
            products.fold(linear(false), f64::max).max(finite(row.sides.lower)).max(finite(row.sides.upper));
        let any = firm.max(linear(true));
        for &(j, a) in row.body.linear.iter().filter(|term| is_soft(term.0)) {
            let rival = if problem.bounds[j].is_bounded() { firm } else { any };
            sizes[j] = f64::max(sizes[j], rival / a.abs());
        }
    }
    sizes
}
