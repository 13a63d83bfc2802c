//! Solves the relaxation over one box, in rounds: gather the violated rows, then pivot on them.

use super::Relaxation;
use crate::numerics::simplex::{Candidate, Outcome, Simplex, Vertex, Workspace};
use crate::numerics::{Deadline, simd};

/// Rounds after which the bound is taken as it stands.
const MOST_ROUNDS: usize = 400;
/// A tangent is shallow if the error is below this share of the term's curvature over the box.
const SHALLOW: f64 = 0.04;

/// The buffers of one solve after another.
#[derive(Default)]
pub struct Solver {
    pub work: Workspace,
    candidates: Vec<Candidate>,
    /// For each column, the multiplier on the rows that tie it to its factors.
    prices: Vec<f64>,
}

impl Solver {
    /// Stops at `cutoff`. Tangents never end, so one is passed over if it is shallow and its price says
    /// that it would gain less than `negligible` of the LP's value.
    pub fn solve(
        &mut self,
        relaxation: &Relaxation,
        lp: &mut Simplex,
        cutoff: f64,
        negligible: impl Fn(f64) -> f64,
        deadline: &Deadline,
    ) -> Outcome {
        let (mut gain, mut stuck) = (f64::INFINITY, false);
        let mut outcome = Outcome::Unfinished;
        for round in 0..MOST_ROUNDS {
            let negligible = negligible(lp.value());
            let only_tangents = simd::widest(
                #[inline(always)]
                || self.gather(relaxation, lp, negligible),
            );
            if outcome == Outcome::Optimal
                && only_tangents
                && (self.candidates.is_empty() || gain <= 2.0 * negligible)
            {
                return outcome;
            }
            // Each candidate is looked at before every pivot, so only the farthest are kept.
            let most = 16 + lp.x().len() / 4;
            if self.candidates.len() > most {
                self.candidates.select_nth_unstable_by(most, |a, b| b.distance.total_cmp(&a.distance));
                self.candidates.truncate(most);
            }
            let before = lp.value();
            outcome = lp.solve(&mut self.candidates, cutoff, &relaxation.forms, &mut self.work);
            gain = lp.value() - before;
            match outcome {
                Outcome::Cutoff | Outcome::Infeasible => return outcome,
                Outcome::Stuck if std::mem::replace(&mut stuck, true) => return outcome,
                Outcome::Stuck => lp.refactor(&relaxation.forms, &mut self.work),
                Outcome::Unfinished if deadline.passed() => return outcome,
                Outcome::Optimal if (round % 8 == 7 || lp.x().len() > 200) && deadline.passed() => {
                    return Outcome::Unfinished;
                }
                Outcome::Optimal | Outcome::Unfinished => lp.refresh(&relaxation.forms, &mut self.work),
            }
        }
        Outcome::Unfinished
    }

    /// The solution, and for each column of a term, by how much the objective rises with it.
    pub fn priced<'a>(&'a mut self, relaxation: &'a Relaxation, lp: &'a Simplex) -> (Vertex<'a>, &'a [f64]) {
        lp.leading_multipliers(&mut self.prices);
        (lp.vertex(&relaxation.forms, &mut self.work), &self.prices)
    }

    /// Returns whether nothing but tangents is violated.
    #[inline(always)]
    fn gather(&mut self, relaxation: &Relaxation, lp: &Simplex, negligible: f64) -> bool {
        let (vertex, found) = (lp.vertex(&relaxation.forms, &mut self.work), &mut self.candidates);
        found.clear();
        vertex.gather(&relaxation.rows, found);
        if !relaxation.terms.is_empty() {
            lp.leading_multipliers(&mut self.prices);
        }
        let mut tangents = 0;
        for term in &relaxation.terms {
            let error = term.error(&vertex);
            if error == 0.0 || !term.guarded.covers(error) {
                continue;
            }
            let tangent = term.is_convex(error, &relaxation.integer);
            let cheap = (error * self.prices[term.column]).abs() <= negligible;
            if tangent && cheap && error <= SHALLOW * term.depth(&vertex) {
                continue;
            }
            let row = term.envelope(error, &vertex, &relaxation.integer);
            if let Some(row) = row
                && let Some(candidate) = vertex.candidate(&row)
            {
                found.push(candidate);
                tangents += usize::from(tangent);
            }
        }
        if found.len() == tangents {
            vertex.gather(&relaxation.cuts, found);
        }
        found.len() == tangents
    }
}
