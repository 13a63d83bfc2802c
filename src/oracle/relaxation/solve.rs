//! Solves the relaxation over one box, in rounds: gather the violated rows, then pivot on them.
//!
//! A side that is far or missing has an artificial bound at the horizon, which recedes while the solution rests on it.

use super::{Relaxation, Shape};
use crate::numerics::lp::{Candidate, Lp, Outcome, Vertex, Workspace};
use crate::numerics::{Deadline, simd};

/// Rounds of new rows after which the bound is taken as it stands: so many, and more for each term.
const MOST_ROUNDS: usize = 400;
const ROUNDS_PER_TERM: usize = 20;
/// A round that gains nothing may only have moved the error to another term, so it ends the solve only
/// if the errors are worth less than this many negligible gains.
const WORTH_OF_ERRORS: f64 = 20.0;
/// A tangent is shallow if the error is below this share of the term's curvature over the box.
const SHALLOW: f64 = 0.06;
/// From this many terms on, the errors of tangents add up, and a solution can go from one term to the next.
const MANY_TERMS: usize = 24;
const HORIZON_GROWTH: f64 = 128.0;
/// A solution that follows the horizon beyond this is taken to be unbounded.
const LAST_HORIZON: f64 = 1e13;

/// How far a solve goes.
#[derive(Clone, Copy)]
pub struct Effort<F> {
    pub cutoff: f64,
    /// Tangents never end, so one is passed over if it is shallow and its price says that it would gain
    /// less than this function of the LP's value.
    pub negligible: F,
    /// Whether rows must hold in the relaxation's whole box, and not only in the program's.
    pub global: bool,
    /// It stops once [`Workspace::spent`] is past this.
    pub last_work: usize,
}

impl<F: Fn(f64) -> f64> Effort<F> {
    pub fn up_to(cutoff: f64, negligible: F) -> Self {
        Self { cutoff, negligible, global: false, last_work: usize::MAX }
    }
}

/// The buffers of one solve after another.
#[derive(Default)]
pub struct Solver {
    pub work: Workspace,
    /// If the latest solve found the relaxation unbounded, the direction in which. Its solution is then
    /// that at a near horizon.
    pub escape: Option<Vec<f64>>,
    candidates: Vec<Candidate>,
    /// For each column, the multiplier on the rows that tie it to its factors.
    prices: Vec<f64>,
}

impl Solver {
    pub fn solve(
        &mut self,
        relaxation: &Relaxation,
        lp: &mut Lp,
        mut effort: Effort<impl Fn(f64) -> f64>,
        deadline: &Deadline,
    ) -> Outcome {
        self.escape = None;
        let mut outcome = self.solve_within_horizon(relaxation, lp, &effort, deadline);
        if !relaxation.is_open && !lp.holds_its_rows() {
            return outcome;
        }
        // The nearest horizon within which there is a point.
        let mut near = None;
        while !matches!(outcome, Outcome::Infeasible | Outcome::Unfinished) && lp.is_at_horizon() {
            let (before, horizon) = (lp.x().to_vec(), lp.horizon());
            if outcome == Outcome::Optimal && near.is_none() {
                near = Some(lp.clone());
            }
            lp.set_horizon(HORIZON_GROWTH * horizon, &relaxation.forms, &mut self.work);
            outcome = self.solve_within_horizon(relaxation, lp, &effort, deadline);
            if horizon > LAST_HORIZON {
                if outcome != Outcome::Infeasible && lp.is_at_horizon() {
                    self.escape = Some(lp.x().iter().zip(before).map(|(now, before)| now - before).collect());
                    near.into_iter().for_each(|near| *lp = near);
                    outcome = Outcome::Optimal;
                }
                break;
            }
            effort.cutoff = if outcome == Outcome::Cutoff { f64::INFINITY } else { effort.cutoff };
        }
        outcome
    }

    fn solve_within_horizon(
        &mut self,
        relaxation: &Relaxation,
        lp: &mut Lp,
        effort: &Effort<impl Fn(f64) -> f64>,
        deadline: &Deadline,
    ) -> Outcome {
        let (mut gain, mut stuck, mut rounds) = (f64::INFINITY, 0, 0);
        let mut outcome = Outcome::Unfinished;
        while rounds < MOST_ROUNDS + ROUNDS_PER_TERM * relaxation.terms.len() {
            self.candidates.clear();
            if outcome == Outcome::Optimal || !lp.holds_its_rows() {
                rounds += 1;
                let negligible = (effort.negligible)(lp.value());
                let tangents = simd::widest(
                    #[inline(always)]
                    || self.gather(relaxation, lp, negligible, effort.global),
                );
                let stalls = |worth: f64| gain <= negligible && worth <= WORTH_OF_ERRORS * negligible;
                if outcome == Outcome::Optimal && (self.candidates.is_empty() || tangents.is_some_and(stalls))
                {
                    return outcome;
                }
                // The dense engine looks at each candidate before every pivot, so only the farthest are kept.
                let most = 32 + lp.x().len() / 4;
                if self.candidates.len() > most {
                    self.candidates.select_nth_unstable_by(most, |a, b| b.distance.total_cmp(&a.distance));
                    self.candidates.truncate(most);
                }
            }
            let before = if rounds == 0 { f64::NEG_INFINITY } else { lp.value() };
            let was_resumed = outcome == Outcome::Unfinished && rounds > 0 && lp.holds_its_rows();
            let (offers, spent) = (!self.candidates.is_empty(), self.work.spent());
            outcome = lp.solve(&mut self.candidates, effort.cutoff, &relaxation.forms, &mut self.work);
            gain = lp.value() - before + if was_resumed { gain } else { 0.0 };
            match outcome {
                Outcome::Cutoff | Outcome::Infeasible => return outcome,
                // Rows that call for no pivot are within the engine's tolerance, and would be offered for ever.
                Outcome::Optimal if offers && lp.holds_its_rows() && self.work.spent() == spent => {
                    return outcome;
                }
                // A basis on which no pivot works would be handed down to a whole subtree.
                Outcome::Stuck => {
                    stuck += 1;
                    match stuck {
                        1 => lp.refactor(&relaxation.forms, &mut self.work),
                        2 => lp.restart(&relaxation.forms, &mut self.work),
                        _ => return outcome,
                    }
                }
                _ if self.work.spent() > effort.last_work => return Outcome::Unfinished,
                Outcome::Unfinished if deadline.passed() => return outcome,
                Outcome::Optimal
                    if (rounds % 8 == 7 || lp.x().len() > 200) && rounds > 0 && deadline.passed() =>
                {
                    return Outcome::Unfinished;
                }
                Outcome::Optimal | Outcome::Unfinished => lp.refresh(&relaxation.forms, &mut self.work),
            }
        }
        Outcome::Unfinished
    }

    /// The solution, and for each column of a term, by how much the objective rises with it.
    pub fn priced<'a>(&'a mut self, relaxation: &'a Relaxation, lp: &'a Lp) -> (Vertex<'a>, &'a [f64]) {
        lp.leading_multipliers(&mut self.prices);
        (lp.vertex(&relaxation.forms, &mut self.work), &self.prices)
    }

    /// If nothing but tangents is violated, returns what their errors are worth at their prices.
    #[inline(always)]
    fn gather(&mut self, relaxation: &Relaxation, lp: &Lp, negligible: f64, global: bool) -> Option<f64> {
        let (mut vertex, found) = (lp.vertex(&relaxation.forms, &mut self.work), &mut self.candidates);
        if global {
            vertex.bounds = &relaxation.bounds;
        }
        if !lp.holds_its_rows() {
            vertex.gather(&relaxation.rows, found);
        }
        // Only tangents need the prices, and many relaxations have none.
        let (mut negligible, mut is_priced) = (negligible, false);
        let (mut tangents, mut worth) = (0, 0.0);
        for term in &relaxation.terms {
            let error = term.error(&vertex);
            if error == 0.0 || !term.guarded.covers(error) {
                continue;
            }
            let tangent = term.is_convex(error, &relaxation.integer);
            if tangent && !is_priced {
                lp.leading_multipliers(&mut self.prices);
                (negligible, is_priced) =
                    (for_each_tangent(negligible, relaxation, &vertex, &self.prices), true);
            }
            let priced = if tangent { (error * self.prices[term.column]).abs() } else { 0.0 };
            if tangent && priced <= negligible && error <= SHALLOW * term.depth(&vertex) {
                continue;
            }
            let row = term.envelope(error, &vertex, &relaxation.integer);
            if let Some(row) = row
                && let Some(candidate) = vertex.candidate(&row)
            {
                found.push(candidate);
                (tangents, worth) = (tangents + usize::from(tangent), worth + priced);
                if tangent && relaxation.terms.len() >= MANY_TERMS {
                    let known = found.len();
                    found.extend(term.ladder(&vertex).filter_map(|row| vertex.candidate(&row)));
                    tangents += found.len() - known;
                }
            }
        }
        if found.len() == tangents {
            vertex.gather(relaxation.cuts.rows(), found);
        }
        (found.len() == tangents).then_some(worth)
    }
}

/// What a tangent may be worth and be passed over, so that all those together are negligible.
fn for_each_tangent(negligible: f64, relaxation: &Relaxation, vertex: &Vertex, prices: &[f64]) -> f64 {
    if relaxation.terms.len() < MANY_TERMS {
        return negligible;
    }
    let (mut total, mut count) = (0.0, 0.0);
    for term in &relaxation.terms {
        let error = if matches!(term.shape, Shape::Product(..)) { 0.0 } else { term.error(vertex) };
        let priced = (error * prices[term.column]).abs();
        if term.is_convex(error, &relaxation.integer) && error > 0.0 && priced <= negligible {
            (total, count) = (total + priced, count + 1.0);
        }
    }
    if total <= negligible || negligible <= 0.0 { negligible } else { total / count }
}
