//! The default caps on an optimality cut. They start mild, which makes masters converge, and widen while
//! they hold the cut back. They never decide that no better cut exists.

use super::dual::{Cap, Caps, Dual};
use super::hull::Location;
use super::region::Region;
use super::{CutKind, CutRequest};

/// In spreads of φ over a variable's range: the first cap, the factor to the next, and the widest that
/// is worth its ever smaller gains.
pub const MILDEST: f64 = 4.0;
const GROWTH: f64 = 8.0;
const WIDEST: f64 = 2e5;
/// A spike is a difference of large terms, so its cap also answers to the size of the value.
const WIDEST_CURVED: f64 = 3e4;
/// An interior-point method cannot resolve the tolerance under wider ones.
const WIDEST_CONIC: f64 = 500.0;
/// While the gain keeps up with the cap, a finite slope touches, and caps go on to this.
const WIDEST_FOR_A_KINK: f64 = 1e12;
/// A range counts as long if it is this many times max(1, |x̄|). Its curvature cap may then grow with it.
const LONG_RANGE: f64 = 8.0;
/// The least for the choice of the widest cut, with theta and without.
const FOR_WIDENING: (f64, f64) = (16.0, 200.0);
/// With theta, caps widen while what they hold back exceeds this share of what the cut gains on theta.
const HELD_BACK: f64 = 0.5;

pub struct DefaultCaps<'a> {
    request: &'a CutRequest,
    /// On each scaled coefficient.
    width: f64,
    /// What the previous caps held back.
    last_held_back: f64,
}

impl<'a> DefaultCaps<'a> {
    /// They allow a scaled coefficient of `least`.
    pub fn new(request: &'a CutRequest, region: &Region, least: f64) -> Self {
        Self { request, width: (MILDEST * region.spread(&request.x).size).max(least), last_held_back: 0.0 }
    }

    pub fn caps(&self) -> Caps {
        self.at(self.width)
    }

    pub fn for_widening(&self, region: &Region) -> Caps {
        let least = if self.request.theta.is_some() { FOR_WIDENING.0 } else { FOR_WIDENING.1 };
        self.at(self.width.max(least * region.spread(&self.request.x).size))
    }

    /// Whether the request leaves any cap to us.
    pub fn apply(&self) -> bool {
        self.request.max_slope.is_none()
            || (self.request.kind == CutKind::Quadratic && self.request.max_curvature.is_none())
    }

    /// Returns whether it did, which is where wider caps would change the answer.
    pub fn widen(&mut self, dual: &Dual, location: Option<&Location>, region: &Region) -> bool {
        let spread = region.spread(&self.request.x).size;
        // Caps chosen before the points showed the spread were too mild by mistake.
        let premature = 2.0 * self.width < MILDEST * spread;
        let wanted = match location {
            Some(Location::Inside { offset }) => {
                let strain = self.strain(dual, offset).enumerate().filter(|&(k, _)| !self.is_stated(k));
                let held_back: f64 = strain.map(|(_, (mean, cap))| mean * cap).sum();
                let keeps_up =
                    held_back > 0.5 * GROWTH * std::mem::replace(&mut self.last_held_back, held_back);
                self.is_worth_widening(dual, held_back, premature, spread)
                    || (self.claims_the_best(dual)
                        && self.bind_by_default(dual, location, region)
                        && self.may_touch(dual, keeps_up, spread))
            }
            // Out there every cap binds, however wide.
            Some(Location::Outside { .. }) => premature && self.apply(),
            None => false,
        };
        if wanted {
            self.width = (self.width * GROWTH).max(MILDEST * spread);
        }
        wanted
    }

    /// Whether a steeper cut might be higher. It cannot be if the support's mean is x̄, or a point there is as low.
    pub fn bind(&self, dual: &Dual, location: Option<&Location>, region: &Region) -> bool {
        self.bind_among(|_| true, dual, location, region)
    }

    /// The same for the caps that the request leaves to us.
    pub fn bind_by_default(&self, dual: &Dual, location: Option<&Location>, region: &Region) -> bool {
        self.bind_among(|k| !self.is_stated(k), dual, location, region)
    }

    /// Whether the request caps coefficient `k`.
    fn is_stated(&self, k: usize) -> bool {
        if k < self.request.x.len() { self.request.max_slope } else { self.request.max_curvature }.is_some()
    }

    fn bind_among(
        &self,
        counts: impl Fn(usize) -> bool,
        dual: &Dual,
        location: Option<&Location>,
        region: &Region,
    ) -> bool {
        let (ceiling, scales) = (&dual.ceiling, &dual.family().scales);
        let gap = dual.aim.exact_gap(ceiling.value);
        if self.request.epsilon > 0.0 {
            return ceiling
                .strain
                .iter()
                .enumerate()
                .filter(|&(k, _)| counts(k))
                .map(|(_, (mean, cap))| mean * cap)
                .sum::<f64>()
                > 0.2 * gap;
        }
        let offset = if let Some(Location::Inside { offset }) = location { &offset[..] } else { &[] };
        let off = |(k, (mean, cap)): (usize, (f64, f64))| {
            let negligible =
                scales.get(k).map_or(1e-14, |scale| (0.01 * region.nearness() / scale).max(1e-12));
            mean > negligible || mean * cap > 0.2 * gap
        };
        let reached = self.request.theta.map_or(ceiling.value, |theta| ceiling.value.max(theta));
        self.strain(dual, offset).enumerate().filter(|&(k, _)| counts(k)).any(off)
            && region
                .cheapest_at(&self.request.x)
                .is_none_or(|index| region.pool[index].cost > reached + 0.5 * gap)
    }

    fn at(&self, width: f64) -> Caps {
        let cap = |stated: Option<f64>| stated.map_or(Cap::Scaled(width), Cap::Stated);
        Caps { slope: cap(self.request.max_slope), curvature: cap(self.request.max_curvature) }
    }

    /// What a steeper cut gains from x̄ lying a hair outside is not worth having.
    fn strain<'b>(&self, dual: &'b Dual, offset: &'b [f64]) -> impl Iterator<Item = (f64, f64)> + use<'b> {
        let (scales, forgiven) = (&dual.family().scales, if self.request.epsilon > 0.0 { 0.0 } else { 2.0 });
        let hair = move |k: usize| offset.get(k).map_or(0.0, |offset| forgiven * offset.abs() / scales[k]);
        dual.ceiling.strain.iter().enumerate().map(move |(k, &(mean, cap))| ((mean - hair(k)).max(0.0), cap))
    }

    /// A cut that beats theta is `violated`, which says nothing of steeper ones.
    fn claims_the_best(&self, dual: &Dual) -> bool {
        let ceiling = dual.ceiling.value;
        self.apply() && self.request.theta.is_none_or(|theta| ceiling <= theta + dual.aim.exact_gap(ceiling))
    }

    fn is_worth_widening(&self, dual: &Dual, held_back: f64, premature: bool, spread: f64) -> bool {
        let theta = self.request.theta.filter(|_| !premature);
        let gain_on_theta = theta.map_or(0.0, |theta| dual.ceiling.value - theta);
        let matters = (0.2 * dual.aim.exact_gap(dual.ceiling.value)).max(HELD_BACK * gain_on_theta);
        held_back > matters && self.width * GROWTH <= self.widest(dual, spread)
    }

    /// Whether a wider cap may yet reach φ with sane coefficients.
    fn may_touch(&self, dual: &Dual, keeps_up: bool, spread: f64) -> bool {
        let next = self.width * GROWTH;
        if self.request.kind != CutKind::Quadratic {
            let is_needed = keeps_up || self.request.theta.is_some();
            return self.request.epsilon == 0.0 && is_needed && next <= WIDEST_FOR_A_KINK * spread;
        }
        // φ may turn within a length of 1, or of x̄, however long the range.
        let stretch = |(scale, x): (&f64, &f64)| scale / x.abs().max(1.0);
        let stretch = dual.family().scales.iter().zip(&self.request.x).map(stretch).fold(1.0, f64::max);
        let stretch = if stretch > LONG_RANGE { stretch } else { 1.0 };
        self.request.epsilon == 0.0 && next <= self.widest(dual, spread) * stretch * stretch
    }

    fn widest(&self, dual: &Dual, spread: f64) -> f64 {
        match self.request.kind {
            _ if self.request.epsilon > 0.0 => WIDEST_CONIC * spread,
            CutKind::Quadratic => {
                (WIDEST_CURVED * dual.ceiling.value.abs().max(1.0)).clamp(1e3 * spread, WIDEST * spread)
            }
            _ => WIDEST * spread,
        }
    }
}
