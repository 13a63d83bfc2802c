//! The proven bound within a box: the optimum with each φ replaced by its closed convex envelope there.

use crate::master::benders::{Kelley, Level};
use crate::master::dual::{Ascent, Lifted};
use crate::master::error::Halt;
use crate::master::options::Method;
use crate::master::proviso::Proviso;
use crate::master::run::{Mixture, Run};
use crate::numerics::Interval;

/// How the bound stands after a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Rising,
    Converged,
    Stalled,
    /// Proven to have no feasible point in the box.
    Empty,
}

/// A box, and what is known of it.
#[derive(Clone)]
pub struct Region {
    pub bounds: Vec<Interval>,
    /// Whether the box is smaller than the whole problem's.
    pub is_local: bool,
    /// Whether a tree will split the box, so that the bound need not be shown to have converged.
    pub is_node: bool,
    /// Proven, for the points that the proviso allows.
    pub bound: f64,
    pub proviso: Proviso,
    /// The latest solution of the convexified problem.
    pub mixture: Option<Mixture>,
}

impl Region {
    /// A bound with a proviso replaces another only if it is higher by more than rounding.
    pub fn raise(&mut self, bound: f64, proviso: Proviso) {
        let is_plain = proviso.limits().next().is_none();
        let handicap = if is_plain { 0.0 } else { 1e-9 * bound.abs() };
        if bound - handicap > self.bound {
            (self.bound, self.proviso) = (bound, proviso);
        }
    }

    /// The `bounds` of a call.
    pub fn within(&self) -> Option<&[Interval]> {
        self.is_local.then_some(&self.bounds)
    }
}

#[derive(Clone)]
pub struct Relaxation {
    pub region: Region,
    engine: Engine,
    /// Takes the engine's place for as long as it proves more.
    lifted: Option<Lifted>,
    /// Whether the box is known to hold a point of every block's hull, or cannot be shown not to.
    is_inhabited: bool,
}

#[derive(Clone)]
enum Engine {
    Columns(Ascent),
    Level(Level),
    Cuts(Kelley),
}

impl Relaxation {
    pub fn new(run: &Run, method: Method, is_node: bool) -> Self {
        let bounds = run.session.bounds.clone();
        // A price must keep every block's minimum finite, and only `/cuts` knows the rays that limit it.
        let has_rays = run.problem.links.iter().flatten().any(|&j| !bounds[j].is_bounded());
        let engine = match method {
            Method::Auto if run.problem.has_convex_blocks || has_rays => Engine::Level(Level::new(run)),
            Method::Level => Engine::Level(Level::new(run)),
            Method::Cuts { epsilon } => Engine::Cuts(Kelley::new(run, epsilon)),
            _ => Engine::Columns(Ascent::new(run)),
        };
        let (bound, proviso) = (f64::NEG_INFINITY, Proviso::default());
        Self {
            region: Region { bounds, is_local: false, is_node, bound, proviso, mixture: None },
            engine,
            lifted: None,
            is_inhabited: false,
        }
    }

    /// For one that has had no round: the same in a smaller box.
    #[must_use]
    pub fn within(self, bounds: Vec<Interval>) -> Self {
        Self { region: Region { bounds, is_local: true, ..self.region }, ..self }
    }

    /// Goes on with quadratic cuts, and returns whether the problem allows that.
    pub fn lift(&mut self, run: &Run) -> bool {
        self.lifted = self.region.mixture.as_ref().and_then(|mixture| Lifted::new(run, mixture));
        self.lifted.is_some()
    }

    pub fn is_lifted(&self) -> bool {
        self.lifted.is_some()
    }

    /// Goes back to affine cuts, which converge further in a small box. Returns whether they had been left.
    pub fn lower(&mut self) -> bool {
        self.lifted.take().is_some()
    }

    /// Turns to cuts that are more exact in this box, and returns whether there are any.
    pub fn sharpen(&mut self) -> bool {
        self.lower()
            || match &mut self.engine {
                Engine::Level(level) => self.region.is_local && level.localise(),
                Engine::Columns(_) | Engine::Cuts(_) => false,
            }
    }

    /// The relaxation of a part of the box, which starts from this one's cuts, prices and bound.
    pub fn narrowed(&self, variable: usize, range: Interval) -> Self {
        let mut region = Region { is_local: true, is_node: true, mixture: None, ..self.region.clone() };
        region.bounds[variable] = range;
        let engine = match &self.engine {
            Engine::Columns(ascent) => Engine::Columns(ascent.narrowed()),
            Engine::Level(level) => Engine::Level(level.narrowed()),
            Engine::Cuts(benders) => Engine::Cuts(benders.narrowed()),
        };
        Self { region, engine, lifted: self.lifted.as_ref().map(Lifted::narrowed), is_inhabited: false }
    }

    /// One round. It has converged when the bound can rise by at most `tolerance`, relatively.
    pub fn round(&mut self, run: &mut Run, tolerance: f64) -> Result<Outcome, Halt> {
        let region = &mut self.region;
        if let Some(lifted) = &mut self.lifted {
            match lifted.round(run, region, tolerance)? {
                Outcome::Stalled => self.lifted = None,
                outcome => return Ok(outcome),
            }
        }
        let ascent = match &mut self.engine {
            Engine::Level(level) => return level.round(run, region, tolerance),
            Engine::Cuts(benders) => return benders.round(run, region, tolerance),
            Engine::Columns(ascent) => ascent,
        };
        let outcome = ascent.round(run, region, tolerance)?;
        // Prices raise the bound of an empty box past any incumbent, but only cuts can show that it is empty.
        let is_suspect =
            outcome == Outcome::Stalled || (outcome == Outcome::Rising && ascent.is_running_away());
        if is_suspect && !self.is_inhabited && run.record.incumbent.is_none() {
            self.is_inhabited = true;
            if Level::proves_empty(run, region)? {
                return Ok(Outcome::Empty);
            }
        }
        Ok(outcome)
    }
}
