//! Risk measures, which take the place of the expectation Σ weight·φ in a whole problem.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Risk {
    /// (1 − weight)·E φ + weight·CVaR, where CVaR is the mean of the worst 1 − `level` of φ's distribution.
    Cvar { level: f64, weight: f64 },
    /// The worst φ of all blocks.
    WorstCase,
}
