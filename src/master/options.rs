//! What a caller can ask of a solve.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use indexmap::IndexMap;

#[derive(Clone, Debug)]
pub struct Options {
    pub method: Method,
    /// Whether to go on past the envelope bound, until the gap is within the tolerance.
    pub prove: bool,
    /// Relative to max(unit, |objective|), on the gap and on the distance to the envelope bound.
    pub tolerance: f64,
    pub time_limit: Duration,
    /// Whether to report each block's decisions.
    pub solutions: bool,
    /// A first stage to try before any other. It may leave variables out.
    pub start: Option<IndexMap<String, f64>>,
    /// Further limits on variables of the first stage.
    pub bounds: IndexMap<String, (f64, f64)>,
    /// Setting it ends the solve with the best bounds so far.
    pub interrupt: Arc<AtomicBool>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    /// Chooses by the problem's structure, and gives the extensive form the time that it earns.
    #[default]
    Auto,
    /// Stabilised Dantzig-Wolfe, priced through `/certify`.
    Columns,
    /// The L-shaped method over `/cuts`, with aggregated cuts and level steps.
    Level,
    /// The paper's loop over `/cuts`, with its regularisation.
    Cuts { epsilon: f64 },
    /// Branch-and-Benders-cut on the simplex, for a linear master.
    BranchAndCut,
    /// The extensive form as one block.
    Extensive,
}

impl Options {
    pub const DEFAULT_TOLERANCE: f64 = 1e-4;
    pub const TOLERANCES: Range<f64> = 1e-8..1.0;
    pub const DEFAULT_SECONDS: f64 = 300.0;
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            prove: true,
            tolerance: Self::DEFAULT_TOLERANCE,
            time_limit: Duration::from_secs_f64(Self::DEFAULT_SECONDS),
            solutions: false,
            start: None,
            bounds: IndexMap::new(),
            interrupt: Arc::default(),
        }
    }
}
