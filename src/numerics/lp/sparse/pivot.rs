//! The pivot loop, with Forrest and Goldfarb's steepest edges.

use super::{Machinery, Outdated, Place, Sparse, new_stamp};
use crate::numerics::lp::side::is_fixed;
use crate::numerics::lp::{Candidate, Forms, Outcome, Workspace};
use crate::numerics::simd::larger;

/// Entries to work on in one call, which bounds the time between looks at the clock.
const WORK_PER_CALL: usize = 2_000_000;
/// Pivots that gain nothing, after which the costs are perturbed.
const MOST_IDLE: usize = 100;
/// After this many perturbations the last one stays, for it is as small as the tolerance.
const MOST_PERTURBATIONS: i32 = 5;
/// Pivots that reach no new highest objective, beyond one for each variable, after which the solve is cycling.
const MOST_FRUITLESS: usize = 1_000;
/// A violation of this many tolerances that cannot be removed is put down to rounding.
const SLIGHT: f64 = 1e3;
/// How well a pivot from its row must agree with the same from its column.
const AGREEMENT: f64 = 1e-7;

/// Why a pivot was not made.
enum Obstacle {
    /// No variable can enter, to move the leaving one this way.
    Blocked(f64),
    Inaccurate,
}

impl Sparse {
    pub fn solve(
        &mut self,
        candidates: &mut Vec<Candidate>,
        cutoff: f64,
        forms: &Forms,
        work: &mut Workspace,
    ) -> Outcome {
        if !candidates.is_empty() {
            self.accept(candidates, forms, &mut work.sparse);
        }
        self.prepare(forms, &mut work.sparse);
        let outcome = self.iterate(cutoff, forms, work);
        if outcome != Outcome::Unfinished {
            (self.perturbations, self.idle, self.highest) = (0, 0, None);
        }
        outcome
    }

    fn iterate(&mut self, cutoff: f64, forms: &Forms, work: &mut Workspace) -> Outcome {
        let last = work.sparse.spent + WORK_PER_CALL + 10 * self.places.len();
        while work.sparse.spent < last {
            let machinery = &mut work.sparse;
            let leaving = machinery.pricing.best().filter(|_| self.state.value < cutoff);
            let Some(row) = leaving else {
                if !self.shifted || self.perturbations > MOST_PERTURBATIONS {
                    return if self.state.value < cutoff { Outcome::Optimal } else { Outcome::Cutoff };
                }
                self.outdate(Outdated::Multipliers);
                self.prepare(forms, machinery);
                machinery.spent += self.places.len();
                continue;
            };
            let result = self.pivot(row, machinery);
            let touched = [&machinery.rho, &machinery.alpha, &machinery.column];
            machinery.spent += 100
                + std::mem::take(&mut machinery.lu.work)
                + touched.iter().map(|vector| vector.iter().len()).sum::<usize>();
            match result {
                Ok(()) if !machinery.lu.is_worn() => {}
                Err(Obstacle::Blocked(sign)) if self.proves_infeasible(sign, forms, work) => {
                    return Outcome::Infeasible;
                }
                Err(_) if work.sparse.lu.updates() == 0 => {
                    let variable = work.sparse.basic[row] as usize;
                    let (x, bounds) = (self.state.x[variable], self.state.bounds[variable]);
                    let excess = (bounds.clamp(x) - x).abs();
                    if excess > SLIGHT * self.tolerance(variable) || self.state.blur > 1e-7 {
                        return Outcome::Stuck;
                    }
                    self.state.blur = 2.0 * excess;
                    self.prepare(forms, &mut work.sparse);
                }
                _ => {
                    self.factor(&mut work.sparse);
                    self.outdate(if self.shifted { Outdated::Point } else { Outdated::Multipliers });
                    self.prepare(forms, &mut work.sparse);
                    work.sparse.spent += self.places.len();
                }
            }
            if self.is_cycling() {
                return Outcome::Stuck;
            }
            if self.idle > MOST_IDLE {
                self.perturb();
            }
        }
        Outcome::Unfinished
    }

    /// Counts a pivot. Restoring dual feasibility after a refactorisation lowers the objective, so pivots that
    /// each raise it can still go round for ever.
    fn is_cycling(&mut self) -> bool {
        let value = self.state.value;
        let (highest, since) = match self.highest {
            Some((highest, since)) if value <= highest + 1e-13 * highest.abs() => (highest, since + 1),
            _ => (value, 0),
        };
        self.highest = Some((highest, since));
        since > MOST_FRUITLESS + self.places.len()
    }

    fn pivot(&mut self, row: usize, work: &mut Machinery) -> Result<(), Obstacle> {
        let (leaving, m) = (work.basic[row] as usize, work.basic.len());
        let (x, sides) = (self.state.x[leaving], self.state.bounds[leaving]);
        let (sign, target) = if x < sides.lower { (1.0, sides.lower) } else { (-1.0, sides.upper) };
        self.find_tableau_row(row, work);
        let entering = self.ratio_test(sign, (target - x).abs(), self.tolerance(leaving), work);
        let entering = entering.ok_or(Obstacle::Blocked(sign))?;
        work.column.reset(m);
        work.columns[entering].iter().for_each(|&(i, a)| work.column.add(i as usize, a));
        work.lu.solve_entering(&mut work.column);
        let (pivot, by_row) = (work.column.get(row), work.alpha.get(entering));
        let allowed = if work.lu.updates() == 0 { 1e3 * AGREEMENT } else { AGREEMENT };
        if (pivot - by_row).abs() > allowed * pivot.abs() || pivot.is_nan() {
            return Err(Obstacle::Inaccurate);
        }

        let before = self.state.value;
        self.flip(work);
        // Harris's test lets a multiplier be slightly on the wrong side; stepping from there would go backwards.
        let dual = if self.duals[entering] * by_row * sign < 0.0 { self.duals[entering] } else { 0.0 };
        let dual_step = dual / by_row;
        if dual_step != 0.0 {
            work.alpha.iter().for_each(|(j, alpha)| self.duals[j] -= dual_step * alpha);
        }
        (self.duals[entering], self.duals[leaving]) = (0.0, -dual_step);

        work.spare.reset(m);
        work.rho.iter().for_each(|(i, value)| work.spare.add(i, value));
        work.lu.solve(&mut work.spare);
        let weight: f64 = work.rho.iter().map(|(_, value)| value * value).sum();
        let step = (self.state.x[leaving] - target) / pivot;
        for (i, entry) in work.column.iter() {
            let (variable, ratio) = (work.basic[i] as usize, entry / pivot);
            self.state.x[variable] -= step * entry;
            let new = f64::from(self.weights[variable]) + ratio * (ratio * weight - 2.0 * work.spare.get(i));
            self.weights[variable] = larger(new, 1e-4) as f32;
            self.price(i, variable, &mut work.pricing);
        }
        self.weights[entering] = larger(weight / (pivot * pivot), 1e-4) as f32;
        self.state.x[entering] += step;
        self.state.x[leaving] = target;
        self.state.value += step * dual;
        self.idle = if self.state.value > before + 1e-13 * before.abs() { 0 } else { self.idle + 1 };

        self.places[entering] = Place::Basic;
        self.places[leaving] = match sign > 0.0 {
            _ if is_fixed(sides) => Place::Fixed,
            true => Place::Lower,
            false => Place::Upper,
        };
        (work.basic[row], work.row_of[entering]) = (entering as u32, row as u32);
        self.reconsider(row, work);
        work.lu.update(row, pivot);
        self.basis_stamp = new_stamp();
        work.basis_stamp = self.basis_stamp;
        Ok(())
    }

    /// Leaves ρ = eᵀB⁻¹ and α = ρᵀ[A −I], outside the basis, in the workspace.
    #[inline(always)]
    pub(super) fn find_tableau_row(&self, row: usize, work: &mut Machinery) {
        work.rho.reset(work.basic.len());
        work.rho.add(row, 1.0);
        work.lu.solve_transposed(&mut work.rho);
        work.alpha.reset(self.places.len());
        for (i, rho) in work.rho.iter() {
            for &(j, a) in &work.rows[i] {
                if self.places[j as usize] != Place::Basic {
                    work.alpha.add(j as usize, rho * a);
                }
            }
        }
    }

    /// Moves the variables that the ratio test passed to their other bounds.
    fn flip(&mut self, work: &mut Machinery) {
        if work.breakpoints.is_empty() {
            return;
        }
        work.spare.reset(work.basic.len());
        for j in work.breakpoints.iter().map(|point| point.variable) {
            let bounds = self.state.bounds[j];
            let (place, value) = if self.places[j] == Place::Lower {
                (Place::Upper, bounds.upper)
            } else {
                (Place::Lower, bounds.lower)
            };
            let step = value - std::mem::replace(&mut self.state.x[j], value);
            self.places[j] = place;
            self.state.value += step * self.duals[j];
            work.columns[j].iter().for_each(|&(i, a)| work.spare.add(i as usize, step * a));
        }
        work.lu.solve(&mut work.spare);
        for (i, change) in work.spare.iter() {
            self.state.x[work.basic[i] as usize] -= change;
            self.price(i, work.basic[i] as usize, &mut work.pricing);
        }
    }
}
