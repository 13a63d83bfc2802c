//! Rows whose true coefficients are only enclosed, as rows of floats that hold wherever they do.

use crate::numerics::Interval;
use crate::numerics::interval::power_of_two;

/// Σ a·z ∈ sides, scaled so that the largest a is about 1.
pub struct Linear {
    pub terms: Vec<(usize, f64)>,
    pub sides: Interval,
}

impl Linear {
    pub fn new(mut terms: Vec<(usize, f64)>, sides: Interval) -> Self {
        terms.retain(|term| term.1 != 0.0);
        terms.sort_unstable_by_key(|term| term.0);
        let factor = terms.iter().map(|term| term.1.abs()).reduce(f64::max).map_or(1.0, power_of_two).recip();
        terms.iter_mut().for_each(|term| term.1 *= factor);
        Self { terms, sides: Interval::new(factor * sides.lower, factor * sides.upper) }
    }

    /// Σ a·z ≥ side within the box. Each a is rounded the way that is safe towards the far end of its column's
    /// range. `None` if that leaves nothing, as it does for an inexact a on a free column.
    pub fn at_least(terms: &[(usize, Interval)], side: f64, bounds: &[Interval]) -> Option<Self> {
        let mut side = Interval::point(side);
        let mut rounded = |&(j, a): &(usize, Interval)| {
            if a.is_point() {
                return (j, a.lower);
            }
            let safe = if bounds[j].upper >= -bounds[j].lower { a.upper } else { a.lower };
            side += (-a + safe) * bounds[j];
            (j, safe)
        };
        let terms = terms.iter().map(&mut rounded).collect();
        side.lower.is_finite().then(|| Self::new(terms, Interval::new(side.lower, f64::INFINITY)))
    }
}
