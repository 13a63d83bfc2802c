//! The box outside which a cut or a bound is not proven: `holds_within`.

use std::collections::BTreeMap;

use crate::numerics::Interval;

/// A limit lies at least this multiple of max(1, |x|) from the point for which it is set.
const DISTANCE: f64 = 1e6;
/// A point that has come this share of the way to a limit needs cuts of its own.
const PRESSING: f64 = 1e-2;

/// Limits by variable. The default has none, and so holds everywhere.
#[derive(Clone, Default)]
pub struct Proviso(BTreeMap<usize, Interval>);

impl Proviso {
    /// Far limits for the sides that `bounds` leave open.
    pub fn around(x: &[f64], bounds: &[Interval]) -> Self {
        let limits = |j: usize| {
            let reach = 2.0 * DISTANCE * x[j].abs().max(1.0);
            let far = |side: f64| if side.is_finite() { f64::INFINITY } else { reach };
            (j, Interval::new(-far(bounds[j].lower), far(bounds[j].upper)))
        };
        (0..bounds.len()).filter(|&j| !bounds[j].is_bounded()).map(limits).collect()
    }

    pub fn limits(&self) -> impl Iterator<Item = (usize, Interval)> {
        self.0.iter().map(|(&j, &range)| (j, range))
    }

    /// Drops the limits that `bounds` make idle.
    #[must_use]
    pub fn beyond(mut self, bounds: &[Interval]) -> Self {
        self.0.retain(|&j, range| range.intersect(bounds[j]) != bounds[j]);
        self
    }

    pub fn confine(&self, bounds: &[Interval]) -> Vec<Interval> {
        let mut bounds = bounds.to_vec();
        self.limits().for_each(|(j, range)| bounds[j] = bounds[j].intersect(range));
        bounds
    }

    pub fn is_pressed_by(&self, x: &[f64]) -> bool {
        self.limits().any(|(j, range)| !range.contains(x[j] / PRESSING))
    }
}

/// The intersection.
impl Extend<(usize, Interval)> for Proviso {
    fn extend<I: IntoIterator<Item = (usize, Interval)>>(&mut self, limits: I) {
        for (j, range) in limits {
            self.0.entry(j).and_modify(|known| *known = known.intersect(range)).or_insert(range);
        }
    }
}

impl FromIterator<(usize, Interval)> for Proviso {
    fn from_iter<I: IntoIterator<Item = (usize, Interval)>>(limits: I) -> Self {
        let mut proviso = Self::default();
        proviso.extend(limits);
        proviso
    }
}
