//! The best mixture of a few points: min ½·αᵀGα + cᵀα over the simplex, by a primal active-set method.
//!
//! G is a Gram matrix, and singular as a rule. A small ridge turns a direction along which only c changes
//! into a long step, which ends where a weight reaches zero.

const RIDGE: f64 = 1e-11;
/// A point joins the support if it gains this share of the size of the problem's numbers.
const WORTHWHILE: f64 = 1e-11;

#[derive(Clone, Default)]
pub struct Mixing {
    /// By rows, for so many points.
    gram: Vec<f64>,
    count: usize,
    /// Points and their weights. Each solve starts from the last one's.
    pub support: Vec<(usize, f64)>,
}

impl Mixing {
    pub fn new(count: usize, product: impl Fn(usize, usize) -> f64) -> Self {
        let mut gram = vec![0.0; count * count];
        for i in 0..count {
            for j in 0..=i {
                gram[i * count + j] = product(i, j);
                gram[j * count + i] = gram[i * count + j];
            }
        }
        Self { gram, count, support: vec![] }
    }

    fn entry(&self, i: usize, j: usize) -> f64 {
        self.gram[i * self.count + j]
    }

    /// There must be a point.
    pub fn solve(&mut self, costs: &[f64]) {
        let least =
            |values: &[f64]| (0..values.len()).min_by(|&i, &j| values[i].total_cmp(&values[j])).unwrap_or(0);
        let mut slopes: Vec<f64> = (0..self.count).map(|k| costs[k] + 0.5 * self.entry(k, k)).collect();
        if self.support.is_empty() {
            self.support.push((least(&slopes), 1.0));
        }
        let size = (0..self.count).map(|k| self.entry(k, k)).fold(f64::MIN_POSITIVE, f64::max);
        let mut factor = vec![];
        for _ in 0..4 * self.count + 10 {
            slopes.copy_from_slice(costs);
            for &(k, weight) in &self.support {
                let row = &self.gram[k * self.count..][..self.count];
                slopes.iter_mut().zip(row).for_each(|(slope, entry)| *slope += weight * entry);
            }
            let level: f64 = self.support.iter().map(|&(k, weight)| weight * slopes[k]).sum();
            let best = least(&slopes);
            if level - slopes[best] <= WORTHWHILE * (size + level.abs()) {
                return;
            }
            // A point joins only a face that has been solved, or it might have to leave at once.
            let spread = self.support.iter().map(|&(k, _)| (slopes[k] - level).abs()).fold(0.0, f64::max);
            if spread <= 1e-3 * (level - slopes[best]) {
                self.support.push((best, 0.0));
            }
            if !self.step(&slopes, RIDGE * size, &mut factor) {
                return;
            }
        }
    }

    /// Newton's step within the face, measured from its first point. Returns whether anything moved.
    fn step(&mut self, slopes: &[f64], ridge: f64, factor: &mut Vec<f64>) -> bool {
        let (base, order) = (self.support[0].0, self.support.len() - 1);
        let mut step: Vec<f64> = self.support[1..].iter().map(|&(k, _)| slopes[base] - slopes[k]).collect();
        factor.resize(order * order, 0.0);
        for i in 0..order {
            let a = self.support[i + 1].0;
            for j in 0..=i {
                let b = self.support[j + 1].0;
                let entry =
                    self.entry(a, b) - self.entry(a, base) - self.entry(b, base) + self.entry(base, base);
                let known: f64 =
                    factor[i * order..][..j].iter().zip(&factor[j * order..][..j]).map(|(p, q)| p * q).sum();
                factor[i * order + j] = if i == j {
                    (entry - known).max(ridge).sqrt()
                } else {
                    (entry - known) / factor[j * order + j]
                };
            }
            let known: f64 = (0..i).map(|j| factor[i * order + j] * step[j]).sum();
            step[i] = (step[i] - known) / factor[i * order + i];
        }
        for i in (0..order).rev() {
            let known: f64 = (i + 1..order).map(|j| factor[j * order + i] * step[j]).sum();
            step[i] = (step[i] - known) / factor[i * order + i];
        }
        step.insert(0, -step.iter().sum::<f64>());

        let room = |at: usize| if step[at] < 0.0 { self.support[at].1 / -step[at] } else { f64::INFINITY };
        let blocking = (0..=order).min_by(|&i, &j| room(i).total_cmp(&room(j))).unwrap_or(0);
        let length = room(blocking).min(1.0);
        if step.iter().all(|change| change.is_finite()) {
            self.support.iter_mut().zip(&step).for_each(|((_, weight), change)| *weight += length * change);
            self.support[blocking].1 *= f64::from(length == 1.0);
        }
        self.support.retain(|&(_, weight)| weight > 0.0);
        let total: f64 = self.support.iter().map(|&(_, weight)| weight).sum();
        self.support.iter_mut().for_each(|(_, weight)| *weight /= total);
        length > 0.0 && order > 0
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// No point is downhill from a minimum, also with more points than dimensions, and with twins among them.
    #[test]
    fn cold_and_warm_solves_meet_the_conditions_of_optimality() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for _ in 0..50 {
            let mut points: Vec<[f64; 4]> =
                (0..15).map(|_| [0; 4].map(|_| random.random_range(-1.0..1.0))).collect();
            points.extend_from_within(..3);
            let dot = |i: usize, j: usize| (0..4).map(|d| points[i][d] * points[j][d]).sum::<f64>();
            let mut mixing = Mixing::new(18, dot);
            for size in [1.0, 1e-2, 1e-5] {
                let costs: Vec<f64> = (0..18).map(|_| size * random.random_range(-1.0..1.0)).collect();
                mixing.solve(&costs);
                let slope =
                    |k: usize| costs[k] + mixing.support.iter().map(|&(l, w)| w * dot(k, l)).sum::<f64>();
                let level: f64 = mixing.support.iter().map(|&(k, weight)| weight * slope(k)).sum();
                assert!((0..18).all(|k| slope(k) >= level - 1e-8));
            }
        }
    }
}
