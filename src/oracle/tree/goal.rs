//! When a search may stop.

/// How much a search must prove.
#[derive(Clone, Copy, PartialEq)]
pub struct Goal {
    /// A bound this high is enough.
    pub target: f64,
    /// So is a bound within max(gap, relative_gap·|value|) of the best point's value.
    pub gap: f64,
    pub relative_gap: f64,
    /// A point below this makes a proof pointless, and soon ends the search.
    pub stop_below: f64,
    pub most_nodes: u64,
}

impl Goal {
    /// The minimum, to an absolute gap.
    pub fn gap(gap: f64) -> Self {
        Self {
            target: f64::INFINITY,
            gap,
            relative_gap: 0.0,
            stop_below: f64::NEG_INFINITY,
            most_nodes: u64::MAX,
        }
    }

    /// The minimum, to tolerance·max(1, |value|).
    pub fn within(tolerance: f64) -> Self {
        Self { relative_gap: tolerance / (1.0 + tolerance), ..Self::gap(tolerance) }
    }

    pub fn is_no_stricter_than(self, other: Self) -> bool {
        self.target <= other.target && self.gap >= other.gap && self.relative_gap >= other.relative_gap
    }

    /// A little more work after a refutation often finds a much better point.
    pub fn last_node_if_refuted(nodes: u64) -> u64 {
        nodes + nodes / 5 + 4
    }

    /// The bound that is enough once a point has this value. The last 2% of the gap pay for rounding.
    pub fn target_given(&self, value: f64) -> f64 {
        self.target.min(value - 0.98 * self.gap.max(self.relative_gap * value.abs()))
    }
}
