//! Seeded small blocks and requests, and the feasible points of a grid as their independent truth.

use copocut::cuts::{CutRequest, Outside};
use copocut::model::{Block, Expression, Sense};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::blocks::{INF, KINDS, block, with_integers};
use crate::common::Violation;

/// The seeds of a property test. `COPOCUT_SEEDS=FIRST..END` runs others.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    let stated = std::env::var("COPOCUT_SEEDS").ok();
    let range = stated.as_ref().and_then(|text| text.split_once(".."));
    range.map_or(0..count, |(first, end)| first.parse().unwrap()..end.parse().unwrap())
}

pub struct Draw(pub ChaCha8Rng);

impl Draw {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub fn between(&mut self, lower: f64, upper: f64) -> f64 {
        lower + (upper - lower) * self.0.random::<f64>()
    }

    pub fn whole(&mut self, lower: i32, upper: i32) -> f64 {
        f64::from(self.0.random_range(lower..=upper))
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.0.random_range(0..options.len())].clone()
    }

    /// Coefficients are quarters, so that values on the grid are exact.
    pub fn expression(&mut self, n: usize, density: f64) -> Expression {
        let mut expression = Expression::default();
        for j in 0..n {
            if self.chance(0.75) {
                expression.linear.push((j, self.whole(-12, 12) / 4.0));
            }
            for i in 0..=j {
                if self.chance(density) {
                    expression.quadratic.push((i, j, self.whole(-8, 8) / 4.0));
                }
            }
        }
        expression.normalised()
    }

    /// A block of up to five variables whose rows all hold at one point of the grid.
    pub fn block(&mut self, integer_share: f64) -> Block {
        let first_stage = self.pick(&[1, 1, 2, 2, 3]);
        let n = (first_stage + self.pick(&[0, 1, 2, 2, 3])).min(5);
        let integers: Vec<usize> = (0..n).filter(|_| self.chance(integer_share)).collect();
        let bounds: Vec<(f64, f64)> = (0..n)
            .map(|_| self.pick(&[(0.0, 1.0), (0.0, 2.0), (-1.0, 1.0), (-2.0, 1.0), (1.0, 3.0)]))
            .collect();
        let density = self.pick(&[0.0, 0.4, 0.9]);
        let objective = self.expression(n, density);
        let mut block = with_integers(block(first_stage, &bounds, objective, &[]), &integers);
        let witness = self.pick(&grid(&block));
        for _ in 0..self.pick(&[0, 1, 1, 2, 3]) {
            let density = self.pick(&[0.0, 0.0, 0.3, 0.6]);
            let body = self.expression(n, density);
            let (value, room) = (body.value(&witness), self.whole(0, 8) / 4.0);
            let (lower, upper) = self.pick(&[
                (-INF, value + room),
                (value - room, INF),
                (value - room, value + room),
                (value, value),
            ]);
            block.model.constraints.push(copocut::model::Constraint { name: None, body, lower, upper });
        }
        block.model.sense = self.pick(&[Sense::Min, Sense::Min, Sense::Max]);
        block
    }

    /// A mean of a few of the points' first stages.
    pub fn mixture(&mut self, block: &Block, points: &[Vec<f64>]) -> Vec<f64> {
        let (a, b, c) = (self.pick(points), self.pick(points), self.pick(points));
        let weights = self.pick(&[[1.0, 0.0, 0.0], [0.5, 0.5, 0.0], [0.2, 0.3, 0.5]]);
        block.first_stage.iter().map(|&j| weights[0] * a[j] + weights[1] * b[j] + weights[2] * c[j]).collect()
    }

    /// Any kind with any options, at a point inside or outside the domain.
    pub fn request(&mut self, block: &Block, points: &[Vec<f64>]) -> CutRequest {
        let stray = self.pick(&[0.0, 0.0, 0.0, 1e-7, 1.5]);
        let x = self.mixture(block, points).iter().map(|x| x + self.between(-stray, stray)).collect();
        let mut request = CutRequest { kind: self.pick(&KINDS), ..CutRequest::at(x) };
        request.tolerance = self.pick(&[1e-5, 1e-4, 1e-2, 0.2]);
        request.outside = self.pick(&[Outside::Both, Outside::Feasibility, Outside::Optimality]);
        request.depth = self.pick(&[0.3, 0.8, 1.0]);
        request.theta = self
            .chance(0.4)
            .then(|| block.model.objective.value(&self.pick(points)) + self.pick(&[0.0, -1e4, 1e4, 0.5]));
        request.max_slope = self.chance(0.3).then(|| self.pick(&[0.0, 0.7, 30.0]));
        request.max_curvature = self.chance(0.3).then(|| self.pick(&[0.0, 0.7, 30.0]));
        request.toward = self.chance(0.3).then(|| self.mixture(block, points));
        request.epsilon = self.pick(&[0.0, 0.0, 0.0, 0.0, 0.05]);
        let around =
            |draw: &mut Self, x: &f64| (x - draw.pick(&[0.0, 0.3, INF]), x + draw.pick(&[0.1, 1.0, INF]));
        request.bounds = self.chance(0.25).then(|| request.x.iter().map(|x| around(self, x)).collect());
        request
    }
}

/// The integers of each range, or quarter steps of it.
pub fn grid(block: &Block) -> Vec<Vec<f64>> {
    block.model.variables.iter().fold(vec![Vec::new()], |points, variable| {
        let width = variable.upper - variable.lower;
        let steps = if variable.is_integer() { width as usize } else { 4 };
        let value = |k: usize| variable.lower + width * k as f64 / steps as f64;
        points.iter().flat_map(|point| (0..=steps).map(move |k| [&point[..], &[value(k)]].concat())).collect()
    })
}

pub fn feasible_points(block: &Block) -> Vec<Vec<f64>> {
    grid(block).into_iter().filter(|point| block.model.violation(point) == 0.0).collect()
}
