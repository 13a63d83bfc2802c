//! Solves the relaxation over one box, in rounds: gather the violated rows, then pivot on them.

use super::Relaxation;
use super::term::Envelope;
use crate::numerics::Deadline;
use crate::numerics::simplex::{Candidate, Outcome, Row, Simplex, Workspace};

/// Rounds after which the bound is taken as it stands.
const MOST_ROUNDS: usize = 400;

/// The buffers of one solve after another.
#[derive(Default)]
pub struct Solver {
    pub work: Workspace,
    /// Violated rows with their distance from the point.
    found: Vec<(f64, Candidate)>,
    candidates: Vec<Candidate>,
}

impl Solver {
    /// Stops at `cutoff`, or when only tangents are violated and a round of them gained no more than
    /// `negligible` of the LP's value.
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
            let only_tangents = self.gather(relaxation, lp);
            if outcome == Outcome::Optimal
                && only_tangents
                && (self.found.is_empty() || gain <= negligible(lp.value()))
            {
                return outcome;
            }
            self.choose(lp.x().len());
            let before = lp.value();
            outcome = lp.solve(&self.candidates, cutoff, &relaxation.forms, &mut self.work);
            gain = lp.value() - before;
            match outcome {
                Outcome::Cutoff | Outcome::Infeasible => return outcome,
                Outcome::Stuck if std::mem::replace(&mut stuck, true) => return outcome,
                Outcome::Stuck => lp.refactor(&relaxation.forms, &mut self.work),
                Outcome::Unfinished if deadline.passed() => return outcome,
                Outcome::Optimal if round % 8 == 7 && deadline.passed() => return Outcome::Unfinished,
                Outcome::Optimal | Outcome::Unfinished => lp.refresh(&relaxation.forms, &mut self.work),
            }
        }
        Outcome::Unfinished
    }

    /// Returns whether nothing but tangents is violated.
    fn gather(&mut self, relaxation: &Relaxation, lp: &Simplex) -> bool {
        let (forms, found) = (&relaxation.forms, &mut self.found);
        found.clear();
        let gather_stored = |rows: &[Candidate], found: &mut Vec<(f64, Candidate)>| {
            let violated =
                rows.iter().map(|stored| (lp.violation(&stored.row, forms) * stored.weight, stored));
            found.extend(
                violated
                    .filter(|(distance, _)| *distance > 0.0)
                    .map(|(distance, stored)| (distance, *stored)),
            );
        };
        gather_stored(&relaxation.rows, found);

        let mut tangents = 0;
        let mut offer = |row: Row| {
            let violation = lp.violation(&row, forms);
            if violation > 0.0 {
                let candidate = Candidate::new(row, forms);
                found.push((violation * candidate.weight, candidate));
            }
            violation > 0.0
        };
        for term in &relaxation.terms {
            match term.envelope(lp.x(), lp.bounds(), &relaxation.integer, forms) {
                Some(Envelope::Facet(row)) => _ = offer(row),
                Some(Envelope::Tangent(row)) => tangents += usize::from(offer(row)),
                None => {}
            }
        }
        if found.len() == tangents {
            gather_stored(&relaxation.cuts, found);
        }
        found.len() == tangents
    }

    /// Each candidate is looked at before every pivot, so only the farthest are kept.
    fn choose(&mut self, columns: usize) {
        let most = 16 + columns / 2;
        if self.found.len() > most {
            self.found.select_nth_unstable_by(most, |a, b| b.0.total_cmp(&a.0));
            self.found.truncate(most);
        }
        self.candidates.clear();
        self.candidates.extend(self.found.iter().map(|&(_, candidate)| candidate));
    }
}
