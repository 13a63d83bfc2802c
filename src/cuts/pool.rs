//! The feasible points known for a block. They are the rows of the restricted dual, and where local searches start.

/// Points kept between calls: this many, and some more for each first-stage variable.
const KEPT: usize = 60;
const KEPT_PER_VARIABLE: usize = 20;

/// But no more than fit in this many bytes, unless that is fewer than the last.
const KEPT_BYTES: usize = 16 << 20;
const FEWEST_KEPT: usize = 8;

/// The lowest cost, and the size of φ's variation, as far as the points show them.
#[derive(Clone, Copy)]
pub struct Spread {
    pub lowest: f64,
    pub size: f64,
}

impl Spread {
    /// How far φ may plausibly lie below `value`.
    pub fn plausible_drop(self, value: f64) -> f64 {
        (value - self.lowest).max(0.1 * self.size)
    }
}

pub struct Known {
    /// Of every variable of the model.
    pub values: Vec<f64>,
    /// q there.
    pub cost: f64,
    /// The last call in which the point was found or was of use.
    used: u64,
}

/// Within a call it only grows, so an index stays good.
#[derive(Default)]
pub struct Pool {
    points: Vec<Known>,
    call: u64,
}

impl std::ops::Deref for Pool {
    type Target = [Known];

    fn deref(&self) -> &[Known] {
        &self.points
    }
}

impl Pool {
    /// Returns whether the point is new.
    pub fn add(&mut self, values: Vec<f64>, cost: f64) -> bool {
        let known = self.points.len();
        self.index_of(values, cost) == Some(known)
    }

    /// The point is added if it is new. None if its cost has overflowed.
    pub fn index_of(&mut self, values: Vec<f64>, cost: f64) -> Option<usize> {
        let known = self.points.iter().position(|known| known.cost == cost && known.values == values);
        known.or_else(|| {
            cost.is_finite().then(|| self.points.push(Known { values, cost, used: self.call }))?;
            Some(self.points.len() - 1)
        })
    }

    /// Forgets the points that were added after the first `count`.
    pub fn truncate(&mut self, count: usize) {
        self.points.truncate(count);
    }

    /// Marks a point as more worth keeping than those merely found in this call.
    pub fn touch(&mut self, index: usize) {
        self.points[index].used = self.call + 3;
    }

    pub fn end_call(&mut self, dimension: usize) {
        self.call += 1;
        let fitting = KEPT_BYTES / self.first().map_or(1, |known| size_of_val(&known.values[..]).max(1));
        self.keep((KEPT + KEPT_PER_VARIABLE * dimension).min(fitting.max(FEWEST_KEPT)));
    }

    /// Forgets all but the `count` points most recently of use.
    pub fn keep(&mut self, count: usize) {
        if self.points.len() > count {
            self.points.sort_by_key(|known| known.used);
            self.points.drain(..self.points.len() - count);
            self.points.shrink_to_fit();
        }
    }

    /// Of the points that are `near`, or of all if none is.
    ///
    /// The dearest points may be far from optimal, and the others crowd around x̄, so the whole range
    /// counts only as far as the size of the costs makes it plausible.
    pub fn spread(&self, near: impl Fn(&[f64]) -> bool) -> Spread {
        let mut costs: Vec<f64> =
            self.iter().filter(|known| near(&known.values)).map(|known| known.cost).collect();
        if costs.is_empty() {
            costs.extend(self.iter().map(|known| known.cost));
        }
        costs.sort_unstable_by(f64::total_cmp);
        let Some((&lowest, &highest)) = costs.first().zip(costs.last()) else {
            return Spread { lowest: 0.0, size: 1.0 };
        };
        let size = lowest.abs().max(1.0);
        let spread = (costs[costs.len() * 3 / 4] - lowest).max((highest - lowest).min(size));
        Spread { lowest, size: if spread > 1e-6 * size { spread } else { 0.1 * size } }
    }

    pub fn memory(&self) -> usize {
        self.iter().map(|known| size_of::<Known>() + size_of_val(&known.values[..])).sum()
    }
}
