//! Multi-start local search for points that lie below a cut.

use rand::RngExt;

use super::CutType;
use super::region::Region;
use crate::model::Expression;
use crate::numerics::Deadline;

/// Starts nearer than this, as a share of the box, would end at the same local minimum.
const SAME_START: f64 = 0.1;
const PATIENCE: usize = 3;

#[derive(Clone, Copy)]
pub struct LocalSearch {
    pub cut_type: CutType,
    pub starts: usize,
    /// It gives up after this many starts in a row have found nothing.
    pub patience: usize,
    /// Further starts, each a random change of one of those.
    pub shaken_starts: usize,
    /// Only a point lower than this is kept.
    pub below: f64,
    pub precision: f64,
}

impl LocalSearch {
    pub fn new(cut_type: CutType, starts: usize, below: f64, precision: f64) -> Self {
        Self { cut_type, starts, patience: PATIENCE, shaken_starts: 0, below, precision }
    }
}

impl Region {
    /// Local search on q − shape, or −shape, from up to `search.starts` of the pool's lowest points that lie
    /// apart. Returns whether it added a point.
    pub fn search_locally(&mut self, shape: &Expression, search: LocalSearch, deadline: &Deadline) -> bool {
        let with_cost = search.cut_type == CutType::Optimality;
        if !self.oracle.can_descend() {
            return false;
        }
        let objective = self.oracle.objective(with_cost, shape);
        let height = |values: &[f64], cost: f64| {
            if with_cost { cost - shape.value(values) } else { -shape.value(values) }
        };
        let mut order: Vec<(f64, usize)> =
            self.pool.iter().map(|known| height(&known.values, known.cost)).zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));

        let mut visited: Vec<(f64, usize)> = Vec::new();
        let (known_before, mut left, mut fruitless) = (self.pool.len(), search.starts, 0);
        for (start_height, start) in order {
            if left == 0 || fruitless >= search.patience || deadline.passed() {
                break;
            }
            let near = |point: &[f64], other: usize, radius: f64| {
                self.is_near(point, &self.pool[other].values, radius)
            };
            if visited.iter().any(|&(_, other)| near(&self.pool[start].values, other, SAME_START)) {
                continue;
            }
            left -= 1;
            visited.push((start_height, start));
            let point =
                self.oracle.descend(&objective, &self.pool[start].values, &[], search.precision, deadline);
            let known = self.pool.len();
            self.keep_if_new(point, &height, search, &mut visited, deadline);
            fruitless = if self.pool.len() > known { 0 } else { fruitless + 1 };
        }
        for k in (0..search.shaken_starts).take_while(|_| !deadline.passed()) {
            let Some(&(_, from)) = visited.get(k % visited.len().max(1)) else { break };
            let start = self.shaken(from);
            let point = self.oracle.descend(&objective, &start, &[], search.precision, deadline);
            self.keep_if_new(point, &height, search, &mut visited, deadline);
        }
        self.pool.len() > known_before
    }

    /// `visited` holds (height, index) of the points that this search has seen.
    fn keep_if_new(
        &mut self,
        point: Option<Vec<f64>>,
        height: &impl Fn(&[f64], f64) -> f64,
        search: LocalSearch,
        visited: &mut Vec<(f64, usize)>,
        deadline: &Deadline,
    ) {
        let Some(point) = point else { return };
        let reached = height(&point, self.cost.value(&point));
        let repeats = |&(height, other): &(f64, usize)| {
            height <= reached + search.precision && self.is_near(&point, &self.pool[other].values, SAME_START)
        };
        if reached < search.below
            && !visited.iter().any(repeats)
            && self.learn(point, search.cut_type, deadline)
        {
            visited.push((reached, self.pool.len() - 1));
        }
    }

    /// A point of the pool with some of its variables drawn anew.
    fn shaken(&mut self, index: usize) -> Vec<f64> {
        let mut point = self.pool[index].values.clone();
        let share = self.random.random_range(0.1..0.7);
        for (j, value) in point.iter_mut().enumerate() {
            if self.inverse_widths[j] > 0.0 && self.random.random_bool(share) {
                *value = self.oracle.reach(j).lower + self.random.random::<f64>() / self.inverse_widths[j];
            }
        }
        point
    }

    fn is_near(&self, a: &[f64], b: &[f64], radius: f64) -> bool {
        a.iter().zip(b).zip(&self.inverse_widths).all(|((a, b), inverse)| (a - b).abs() * inverse <= radius)
    }
}
