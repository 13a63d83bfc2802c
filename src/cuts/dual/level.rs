//! Raising the trial cut by the level method, with local search as the source of points.
//!
//! The restricted dual's own optimum jumps from cap to cap. The nearest cut that is almost as high
//! converges in far fewer steps, and ends as the mildest of the best.

use super::Dual;
use crate::cuts::region::Region;
use crate::cuts::search::LocalSearch;
use crate::numerics::Deadline;

/// A step aims this share of the trial's shortfall below the ceiling.
pub(super) const LEVEL: f64 = 0.1;
/// Local search is precise to this share of the gap, and a last step aims this near the ceiling.
const FINE: f64 = 0.02;
/// A step needs only a few points against its cut: so many starts, and one more for so many coefficients.
const STARTS_PER_STEP: (usize, usize) = (2, 8);
/// Further local searches before a test, for each node that the latest tests took.
const STARTS_PER_NODE: f64 = 0.01;
const MOST_FURTHER_STARTS: f64 = 200.0;

impl Dual {
    /// How far below the ceiling the known points hold the trial.
    pub(super) fn shortfall(&self) -> f64 {
        self.ceiling.value - self.height(&self.trial)
    }

    /// One step. Returns whether it found a point or raised the trial.
    pub(super) fn step(&mut self, region: &mut Region, deadline: &Deadline) -> bool {
        let (gap, shortfall) = (self.ceiling.allowed, self.shortfall());
        let drop = self.level * shortfall;
        let level = self.ceiling.value - drop;
        let projected = (self.aim.epsilon == 0.0)
            .then(|| self.restricted.project(&self.trial, level, 0.1 * drop))
            .flatten();
        // The vertex is exact, so it is the better choice where it is all but the same.
        let distinct = |a: &Vec<f64>| {
            a.iter().zip(&self.vertex).any(|(a, v)| (a - v).abs() > gap)
                || self.height(&self.vertex) < self.height(a) - FINE * gap
        };
        let mut next = projected.filter(distinct).unwrap_or_else(|| self.vertex.clone());
        self.restricted.drop_negligible(&mut next, gap);

        let search = self.local_search(&next, (FINE * gap).max(0.1 * drop));
        let starts = search.starts.min(STARTS_PER_STEP.0 + next.len() / STARTS_PER_STEP.1);
        let search = LocalSearch { starts, ..search };
        let found = self.search(&next, search, region, deadline);
        let rose = self.height(&next) > self.height(&self.trial) + 0.01 * shortfall;
        if rose {
            self.trial = next;
        }
        // With nothing found there is no reason for caution.
        self.level = if found { LEVEL } else { (0.1 * self.level).min(FINE * gap / shortfall) };
        self.searched_widely &= !found;
        found || rose
    }

    /// The last look before a test, and the longer the dearer tests have been. Returns whether it found a point.
    pub(super) fn search_widely(&mut self, region: &mut Region, deadline: &Deadline) -> bool {
        if std::mem::replace(&mut self.searched_widely, true) {
            return false;
        }
        let further = (STARTS_PER_NODE * region.test_size).min(MOST_FURTHER_STARTS) as usize;
        let usual = self.local_search(&self.trial, FINE * self.ceiling.allowed);
        let starts = usual.starts + further;
        let search = LocalSearch { starts, patience: starts, shaken_starts: further, ..usual };
        self.search(&self.trial.clone(), search, region, deadline)
    }

    fn local_search(&self, coefficients: &[f64], precision: f64) -> LocalSearch {
        let below = self.ceiling.value + self.penalty(coefficients);
        LocalSearch::new(self.family().cut_type, self.ceiling.support.len() + 1, below, precision)
    }

    /// Returns whether local search lowered the height of these coefficients.
    fn search(
        &mut self,
        coefficients: &[f64],
        search: LocalSearch,
        region: &mut Region,
        deadline: &Deadline,
    ) -> bool {
        let before = self.restricted.height(coefficients);
        region.search_locally(&self.family().shape(coefficients), search, deadline);
        self.restricted.update(region);
        self.restricted.height(coefficients) < before - search.precision
    }
}
