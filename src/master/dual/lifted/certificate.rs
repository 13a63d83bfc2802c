//! From the splitting's multipliers, which are only nearly right, to a proven bound.
//!
//! With cuts φ ≥ margin + c, the objective is at least the quadratic function
//!
//! L(x) = f + Σ weight·(margin + c) + Σ μ·(row − side) − Σ Nᵢⱼ·(xᵢ − lᵢ)(xⱼ − lⱼ) + Σ δⱼ·(xⱼ − lⱼ)(xⱼ − uⱼ)
//!
//! at every feasible x, if N and δ are not negative. Before the blocks are asked, the candidates c are changed
//! so that L is convex, and flat at the splitting's x. Its minimum over the box is then proven as usual.

use nalgebra::DMatrix;

use super::splitting::{Hull, Splitting, form, places};
use crate::master::convex::box_minimum;
use crate::master::run::Run;
use crate::model::Expression;
use crate::numerics::Interval;

/// L is given this share of its mean curvature beyond what makes it convex, which rounding cannot undo.
const MARGIN: f64 = 1e-6;

pub struct Certificate {
    /// For each block, c.
    pub candidates: Vec<Expression>,
    /// What the bound would be if the blocks had no other points than the known ones.
    pub hoped: f64,
    x: Vec<f64>,
    /// δ in the frame's units, for the variables that no block has.
    shift: f64,
}

impl Certificate {
    /// `None` if the multipliers are not numbers.
    pub fn new(run: &Run, splitting: &Splitting, hulls: &[Hull], x: &[f64]) -> Option<Self> {
        let (problem, layout, frame) = (run.problem, &splitting.layout, &splitting.layout.frame);
        let (count, mut constant) = (x.len(), layout.constant);
        let sign_price = |i: usize, j: usize| if i.min(j) == 0 { 0.0 } else { splitting.sign_price(i, j) };
        let mut matrix = &layout.cost - DMatrix::from_fn(count + 1, count + 1, sign_price);
        let corner: Vec<f64> = frame.bounds.iter().map(|range| range.lower).collect();
        for ((lifted, row), price) in
            layout.rows.iter().zip(&problem.master.constraints).zip(splitting.row_prices())
        {
            if price != 0.0 {
                lifted.entries.iter().for_each(|&(i, j, entry)| matrix[(i, j)] += price * entry);
                constant += price / lifted.norm
                    * (row.body.value(&corner) - if price > 0.0 { row.upper } else { row.lower });
            }
        }
        for (links, price) in problem.links.iter().zip(&splitting.prices) {
            let places = places(links);
            for (p, &i) in places.iter().enumerate() {
                places.iter().enumerate().for_each(|(q, &j)| matrix[(i, j)] += price[(p, q)]);
            }
        }
        if !matrix.iter().all(|entry| entry.is_finite()) {
            return None;
        }

        let curvature = matrix.view((1, 1), (count, count)).into_owned();
        let size = curvature.diagonal().abs().mean().max(layout.cost.trace() / count as f64);
        let shift = (-curvature.symmetric_eigenvalues().min()).max(0.0) + MARGIN * size;
        let z = frame.lift(0..count, x);
        // Half the gradient, once the shift is in place.
        let slope = |j: usize| {
            matrix.column(j + 1).iter().zip(&z).map(|(m, z)| m * z).sum::<f64>() + shift * z[j + 1]
        };
        let slopes: Vec<f64> = (0..count).map(slope).collect();
        let mut hoped = constant + form(&matrix, &z);
        let mut candidate = |(b, links): (usize, &Vec<usize>)| {
            let mut price = splitting.prices[b].clone();
            for (p, &j) in links.iter().enumerate() {
                let (copies, t) = (problem.sharing[j] as f64, z[j + 1]);
                price[(p + 1, p + 1)] += shift / copies;
                price[(0, p + 1)] -= slopes[j] / copies;
                price[(p + 1, 0)] = price[(0, p + 1)];
                hoped += (shift * t - 2.0 * slopes[j]) * t / copies;
            }
            hoped += hulls[b].least(&price);
            frame.expression(links, |p, q| price[(p, q)] / problem.blocks[b].weight)
        };
        let candidates = problem.links.iter().enumerate().map(&mut candidate).collect();
        Some(Self { candidates, hoped, x: x.to_vec(), shift })
    }

    /// At most the optimum in a box that lies within the frame's, given each candidate's proven margin there.
    pub fn prove(&self, run: &Run, splitting: &Splitting, margins: &[f64], bounds: &[Interval]) -> f64 {
        let (problem, layout, frame) = (run.problem, &splitting.layout, &splitting.layout.frame);
        let mut sum = Sum::zero(bounds.len());
        sum.add(&problem.master.objective, 1.0, 0.0);
        for ((block, candidate), &margin) in problem.blocks.iter().zip(&self.candidates).zip(margins) {
            sum.add(candidate, block.weight, margin);
        }
        for ((lifted, row), price) in
            layout.rows.iter().zip(&problem.master.constraints).zip(splitting.row_prices())
        {
            if price != 0.0 {
                sum.add(&row.body, price / lifted.norm, -if price > 0.0 { row.upper } else { row.lower });
            }
        }
        for (j, range) in frame.bounds.iter().enumerate() {
            for i in 0..=j {
                let both = splitting.sign_price(i + 1, j + 1) * if i == j { 1.0 } else { 2.0 };
                let price = both / (frame.units[i] * frame.units[j]);
                if price > 0.0 {
                    sum.add_product(-price, (i, frame.bounds[i].lower), (j, range.lower));
                }
            }
            if problem.sharing[j] == 0 {
                sum.add_product(
                    self.shift / frame.units[j].powi(2),
                    (j, bounds[j].lower),
                    (j, bounds[j].upper),
                );
            }
        }
        box_minimum(sum.below(bounds), &self.x, bounds)
    }
}

/// A quadratic function whose true coefficients lie in these intervals.
struct Sum {
    constant: Interval,
    linear: Vec<Interval>,
    /// For each j, the coefficients of xᵢ·xⱼ with i ≤ j.
    products: Vec<Vec<Interval>>,
}

impl Sum {
    fn zero(count: usize) -> Self {
        let products = (1..=count).map(|length| vec![Interval::ZERO; length]).collect();
        Self { constant: Interval::ZERO, linear: vec![Interval::ZERO; count], products }
    }

    /// Adds weight·(expression + offset).
    fn add(&mut self, expression: &Expression, weight: f64, offset: f64) {
        let weight = Interval::point(weight);
        self.constant += weight * expression.constant + weight * offset;
        expression.linear.iter().for_each(|&(j, a)| self.linear[j] += weight * a);
        expression.quadratic.iter().for_each(|&(i, j, c)| self.products[i.max(j)][i.min(j)] += weight * c);
    }

    /// Adds weight·(xᵢ − a)(xⱼ − b), for i ≤ j.
    fn add_product(&mut self, weight: f64, (i, a): (usize, f64), (j, b): (usize, f64)) {
        let weight = Interval::point(weight);
        self.products[j][i] += weight;
        self.linear[i] += weight * -b;
        self.linear[j] += weight * -a;
        self.constant += weight * a * b;
    }

    /// A function with plain coefficients that is nowhere higher in the box.
    fn below(&self, bounds: &[Interval]) -> Expression {
        let (mut expression, mut rest) = (Expression::default(), self.constant);
        for (j, (&a, products)) in self.linear.iter().zip(&self.products).enumerate() {
            expression.linear.push((j, a.middle()));
            rest += (a + -a.middle()) * bounds[j];
            for (i, &c) in products.iter().enumerate() {
                expression.quadratic.push((i, j, c.middle()));
                rest += (c + -c.middle()) * bounds[i] * bounds[j];
            }
        }
        Expression { constant: rest.lower, ..expression }.normalised()
    }
}
