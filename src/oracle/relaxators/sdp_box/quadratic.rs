//! The objective as a dense matrix, with what its slopes alone say about a box.

use crate::numerics::interval::sum_error;
use crate::numerics::simd::{self, Aligned, larger};
use crate::numerics::{Interval, Matrix};
use crate::oracle::problem::stationarity::Parabola;
use crate::oracle::problem::values::Values;
use crate::oracle::problem::{Infeasible, Objective, Problem};

/// The share of a range that must go for the box to be looked at again.
const LEAST_GAIN: f64 = 0.1;
/// Of coordinate descent.
const MOST_SWEEPS: usize = 100;
/// Of tabu search.
const MOVES_PER_VARIABLE: usize = 6;

/// constant + Σ (bᵢ + aᵢ·zᵢ)·zᵢ + ½·zᵀPz, where P is symmetric and has no diagonal.
#[derive(Clone)]
pub struct Quadratic {
    constant: f64,
    linear: Aligned,
    pub parabolas: Vec<Parabola>,
    pub products: Matrix,
    /// Bounds, all over the box, on the rounding and the noise in a value and in each slope.
    pub error: f64,
    slope_errors: Vec<f64>,
    /// Of the box that it was last centred on, with b + P·middles.
    pub middles: Vec<f64>,
    pub slopes: Aligned,
    spare: Aligned,
}

impl Quadratic {
    pub fn new(problem: &Problem, objective: &Objective) -> Self {
        let (n, function) = (problem.len(), &objective.expression);
        let flat = |(&range, &integer): (&Interval, &bool)| Parabola { a: 0.0, range, integer };
        let mut parabolas: Vec<_> = problem.bounds.iter().zip(&problem.integer).map(flat).collect();
        let (mut linear, mut products) = (Aligned::zeros(n), Matrix::default());
        function.linear.iter().for_each(|&(j, b)| linear[j] = b);
        products.reset(n, n);
        let most: Vec<f64> = problem.bounds.iter().map(|range| range.magnitude()).collect();
        let mut sizes: Vec<f64> = linear[..n].iter().map(|b| b.abs()).collect();
        for &(i, j, c) in &function.quadratic {
            if i == j {
                parabolas[i].a = c;
            } else {
                products.row_mut(i)[j] = c;
                products.row_mut(j)[i] = c;
            }
            sizes[i] += c.abs() * most[j];
            sizes[j] += c.abs() * most[i];
        }
        Self {
            constant: function.constant,
            linear,
            parabolas,
            products,
            // Two nested sums, and the rounding of each middle and radius.
            error: sum_error(4 * n + 8, function.value_and_size(&most).1) + objective.error,
            slope_errors: sizes.iter().map(|&size| sum_error(2 * n + 4, size)).collect(),
            middles: vec![0.0; n],
            slopes: Aligned::zeros(n),
            spare: Aligned::zeros(n),
        }
    }

    /// The values of a variable that matter, within a part of its range.
    #[inline(always)]
    pub fn values(&self, j: usize, part: Interval) -> Values {
        Values::of(part, self.parabolas[j].integer, self.parabolas[j].a <= 0.0)
    }

    /// Works out the slopes at the middle of a box, and how far they can be from that within it.
    #[inline(always)]
    pub fn centre_on(&mut self, bounds: &[Interval]) {
        self.slopes.copy_from_slice(&self.linear);
        self.spare.fill(0.0);
        for (j, range) in bounds.iter().enumerate() {
            let (row, radius) = (self.products.row(j), 0.5 * range.width());
            self.middles[j] = range.middle();
            if self.middles[j] != 0.0 {
                simd::add_multiple(&mut self.slopes, self.middles[j], row);
            }
            if radius > 0.0 {
                self.spare.iter_mut().zip(row).for_each(|(spread, c)| *spread += radius * c.abs());
            }
        }
    }

    /// Right after [`Self::centre_on`]: shrinks the box to where each variable can be the best, given the others.
    #[inline(always)]
    pub fn propagate(&mut self, bounds: &mut [Interval]) -> Result<(), Infeasible> {
        loop {
            let mut shrank = false;
            for (j, now) in bounds.iter_mut().enumerate() {
                let (slope, spread) = (self.slopes[j], self.spare[j] + self.slope_errors[j]);
                let best = self.parabolas[j].best_values(Interval::new(slope - spread, slope + spread), *now);
                let best = Some(best.intersect(*now)).filter(|best| !best.is_empty()).ok_or(Infeasible)?;
                if best.width() < (1.0 - LEAST_GAIN) * now.width() {
                    (*now, shrank) = (best, true);
                }
            }
            if !shrank {
                return Ok(());
            }
            self.centre_on(bounds);
        }
    }

    /// At the middle of the box that it was last centred on.
    #[inline(always)]
    pub fn middle_value(&self) -> f64 {
        let term =
            |(j, &z): (usize, &f64)| z * (0.5 * (self.linear[j] + self.slopes[j]) + self.parabolas[j].a * z);
        self.constant + self.middles.iter().enumerate().map(term).sum::<f64>()
    }

    /// Gives one variable after another its best value, until no move gains `precision`. Any start will do.
    #[inline(always)]
    pub fn descend(&mut self, z: &mut [f64], precision: f64) {
        let slopes = &mut self.spare;
        slopes.copy_from_slice(&self.linear);
        z.iter().enumerate().for_each(|(j, &value)| simd::add_multiple(slopes, value, self.products.row(j)));
        for sweep in 0..MOST_SWEEPS {
            let mut gain = 0.0;
            for (j, (value, parabola)) in z.iter_mut().zip(&self.parabolas).enumerate() {
                let best = parabola.best_value(slopes[j]);
                if best != *value {
                    gain = larger((*value - best) * (parabola.a * (*value + best) + slopes[j]), gain);
                    simd::add_multiple(slopes, best - *value, self.products.row(j));
                    *value = best;
                }
            }
            if gain <= precision && sweep > 0 {
                break;
            }
        }
    }

    /// Tabu search, right after [`Self::descend`]. Each move takes the variable that gains the most, or loses the
    /// least, to the far end of its range, where it rests for a few moves. Ends at the lowest point that it met.
    #[inline(always)]
    pub fn tabu_search(&mut self, z: &mut [f64]) {
        let (n, slopes, mut now) = (z.len(), &mut self.spare, z.to_vec());
        let far = |j: usize, z: f64| {
            let range = self.parabolas[j].range;
            if z > range.middle() { range.lower } else { range.upper }
        };
        // A move raises the value by step·slope + bend.
        let next_move = |j: usize, z: f64| (far(j, z) - z, self.parabolas[j].a * (far(j, z).powi(2) - z * z));
        let [mut steps, mut bends, mut rises, mut wakes] = [(); 4].map(|()| Aligned::zeros(n));
        (0..n).for_each(|j| (steps[j], bends[j]) = next_move(j, z[j]));
        wakes[n..].fill(f64::INFINITY);
        let (mut height, mut lowest) = (0.0, 0.0);
        for count in 0..MOVES_PER_VARIABLE * n {
            simd::fill3(&mut rises, &steps, slopes, &bends, |step, slope, bend| step * slope + bend);
            simd::combine(
                &mut rises,
                &wakes,
                |rise, wake| if wake > count as f64 { f64::INFINITY } else { rise },
            );
            let [least, _] = simd::least_pair(&rises, &rises, &rises, |rise, _, _| [rise; 2]);
            let Some(j) = rises.iter().position(|&rise| rise == least) else { break };
            simd::add_multiple(slopes, steps[j], self.products.row(j));
            now[j] = far(j, now[j]);
            (steps[j], bends[j]) = next_move(j, now[j]);
            // Rests of changing length keep it out of cycles.
            (height, wakes[j]) = (height + least, (count + 3 + 7 * count % (n / 4 + 1)) as f64);
            if height < lowest {
                lowest = height;
                z.copy_from_slice(&now);
            }
        }
    }

    pub fn memory(&self) -> usize {
        size_of::<f64>() * self.linear.len().pow(2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Expression;

    /// Σ z − 0.6·Σ zᵢ·zⱼ over the pairs of eight binaries rises for the first two ones, and is least with all.
    #[test]
    fn tabu_search_leaves_a_minimum_that_single_moves_cannot() {
        let pairs = (0..8).flat_map(|j| (0..j).map(move |i| (i, j, -0.6)));
        let expression = Expression {
            constant: 0.0,
            linear: (0..8).map(|j| (j, 1.0)).collect(),
            quadratic: pairs.collect(),
        };
        let problem = Problem {
            bounds: vec![Interval::new(0.0, 1.0); 8],
            integer: vec![true; 8],
            ..Problem::default()
        };
        let mut quadratic =
            Quadratic::new(&problem, &Objective { expression, error: 0.0, strict: Vec::new() });
        let mut z = [0.0; 8];
        quadratic.descend(&mut z, 0.0);
        assert_eq!(z, [0.0; 8]);
        quadratic.tabu_search(&mut z);
        assert_eq!(z, [1.0; 8]);
    }
}
