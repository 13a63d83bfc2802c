//! A box as the cube of u, in which every quadratic function is linear in Y = (1, u)·(1, u)ᵀ.

use crate::model::Expression;
use crate::numerics::Interval;
use crate::numerics::interval::sum_error;

/// (entry of Y's upper triangle, coefficient). Entries are numbered by columns.
pub type Entries = Vec<(usize, f64)>;

/// zⱼ = middle + radius·u, and u₀ = 1.
#[derive(Clone)]
pub struct Frame {
    /// For each variable: its place in Y, middle and radius. One that is fixed has place and radius 0.
    pub images: Vec<(usize, f64, f64)>,
    /// The variable of each place after the first.
    pub variables: Vec<usize>,
}

impl Frame {
    pub fn new(bounds: &[Interval]) -> Self {
        let mut variables = Vec::new();
        let image = |(j, range): (usize, &Interval)| {
            if range.is_point() {
                return (0, range.lower, 0.0);
            }
            variables.push(j);
            (variables.len(), range.middle(), (*range + -range.middle()).magnitude())
        };
        Self { images: bounds.iter().enumerate().map(image).collect(), variables }
    }

    pub fn order(&self) -> usize {
        self.variables.len() + 1
    }

    pub fn entry(&self, a: usize, b: usize) -> usize {
        a.min(b) + self.order() * a.max(b)
    }

    /// The function's entries, and a range for the rest of it: its constant, its rounding, and its data's noise.
    pub fn linearise(&self, function: &Expression) -> (Entries, Interval) {
        let (mut first_row, mut entries) = (vec![0.0; self.order()], Vec::new());
        let mut size = function.constant.abs();
        first_row[0] = function.constant;
        let linear = function.linear.iter().map(|&(j, a)| (self.images[j], (0, 1.0, 0.0), a));
        let products = function.quadratic.iter().map(|&(i, j, c)| (self.images[i], self.images[j], c));
        for ((a, middle_a, radius_a), (b, middle_b, radius_b), c) in linear.chain(products) {
            first_row[0] += c * middle_a * middle_b;
            first_row[a] += c * radius_a * middle_b;
            first_row[b] += c * middle_a * radius_b;
            entries.extend((a > 0 && b > 0).then(|| (self.entry(a, b), c * radius_a * radius_b)));
            size += c.abs() * (middle_a.abs() + radius_a) * (middle_b.abs() + radius_b);
        }
        entries.extend(
            (1..self.order()).filter(|&a| first_row[a] != 0.0).map(|a| (self.entry(0, a), first_row[a])),
        );
        let error = sum_error(function.linear.len() + function.quadratic.len() + 4, size);
        (entries, Interval::new(-error, error) + first_row[0])
    }

    /// The range of u² for a variable that is at one end of its range or the other.
    pub fn square_at_ends(&self, variable: usize, range: Interval) -> Interval {
        let (_, middle, radius) = self.images[variable];
        let least = |end: f64| (Interval::point(end) + -middle).over(radius).square().lower;
        Interval::new(least(range.lower).min(least(range.upper)), 1.0)
    }

    /// The point whose u is this, from the second place on.
    pub fn point(&self, u: impl Fn(usize) -> f64) -> Vec<f64> {
        self.images.iter().map(|&(place, middle, radius)| middle + radius * u(place)).collect()
    }
}
