//! Feasible points and rays from the solutions of node LPs.

use super::LpRelaxator;
use crate::numerics::Interval;
use crate::numerics::lp::Lp;
use crate::oracle::heuristics::{Dive, Tabu};
use crate::oracle::monitor::Part;
use crate::oracle::problem::INTEGER_TOLERANCE;
use crate::oracle::problem::ray::Ray;
use crate::oracle::relaxation::{Effort, Relaxation};
use crate::oracle::search::Context;

impl LpRelaxator {
    /// Offers the LP's solution if it is feasible, and improves on it if it is the new incumbent.
    pub(super) fn try_solution(&mut self, lp: &Lp, relaxation: &Relaxation, cx: &mut Context) {
        let x = &lp.x()[..cx.problem.len()];
        let is_fractional =
            |(x, &integer): (&f64, &bool)| integer && (x - x.round()).abs() > INTEGER_TOLERANCE;
        if x.iter().zip(&cx.problem.integer).any(is_fractional) {
            return;
        }
        let mut z = x.to_vec();
        cx.problem.snap(&mut z);
        if cx.problem.is_feasible(&z)
            && cx.incumbent.offer(z)
            && !relaxation.terms.is_empty()
            && !self.prefers_lps
        {
            self.descend(lp, relaxation, cx);
        }
    }

    /// For a leaf that no split would help, whose solution misses a row by what the LP's tolerances let pass. With its
    /// integers fixed, and its violations removed down to rounding, the solution is a point.
    pub(super) fn try_exact_solution(&mut self, lp: &Lp, relaxation: &Relaxation, cx: &mut Context) {
        let (mut lp, solver) = (lp.clone(), &mut self.tools.solver);
        let mut bounds = lp.bounds().to_vec();
        for j in (0..cx.problem.len()).filter(|&j| cx.problem.integer[j]) {
            bounds[j] = Interval::point(bounds[j].clamp(lp.x()[j].round()));
        }
        lp.set_box(&bounds);
        lp.set_exacting(true, &relaxation.forms, &mut solver.work);
        solver.solve(relaxation, &mut lp, Effort::up_to(f64::INFINITY, |_| 0.0), cx.deadline);
        solver.escape = None;
        self.try_solution(&lp, relaxation, cx);
    }

    /// The LP is unbounded in this direction. If the objective is unbounded on F too, that ends the search.
    pub(super) fn try_ray(&mut self, direction: &[f64], lp: &Lp, relaxation: &Relaxation, cx: &mut Context) {
        let known = cx.incumbent.best.clone();
        if known.is_none() || !relaxation.terms.is_empty() {
            self.descend(lp, relaxation, cx);
        }
        // A square's column can grow while its variable does not, and then the incumbent shows the direction.
        let outward = |z: &Vec<f64>| {
            z.iter()
                .zip(&cx.problem.bounds)
                .map(|(&z, range)| if range.is_bounded() { 0.0 } else { z })
                .collect()
        };
        let directions = [Some(direction.to_vec()), cx.incumbent.best.as_ref().map(outward)];
        let bases = cx.incumbent.best.iter().chain(&known).chain(&self.anchor);
        let objective = &cx.incumbent.objective.expression;
        let ray = directions.iter().flatten().find_map(|direction| {
            bases.clone().find_map(|base| Ray::checked(cx.problem, objective, base, direction))
        });
        if let Some(ray) = ray {
            cx.incumbent.offer_ray(ray);
        }
    }

    /// The primal heuristics, from an LP's solution. They run ever more seldom as the tree grows.
    pub(super) fn descend(&mut self, lp: &Lp, relaxation: &Relaxation, cx: &mut Context) {
        let (problem, monitor, deadline, nodes) = (cx.problem, cx.monitor, cx.deadline, cx.nodes());
        self.next_descent = nodes + 4 + 4 * nodes.isqrt();
        let (objective, precision, tools) =
            (&cx.incumbent.objective.expression, 0.01 * self.precision, &mut self.tools);
        let mut dive =
            Dive::new(problem, relaxation, objective, &mut tools.solver, 0.1 * self.precision, deadline);
        let dives = self.prefers_lps || nodes >= self.next_dive;
        if nodes >= self.next_dive {
            self.next_dive = 2 * nodes;
        }
        let cutoff = cx.incumbent.pruning_value();
        let dives = dives && problem.integer.contains(&true);
        let rounded =
            dives.then(|| monitor.attempt(Part::Diving, || dive.round_integers(lp, cutoff))).flatten();
        let lp = rounded.as_ref().unwrap_or(lp);
        let mut z = lp.x()[..problem.len()].to_vec();
        problem.snap(&mut z);
        let found = if Tabu::suits(problem) {
            monitor
                .attempt(Part::Tabu, || tools.tabu.run(problem, objective, z, &[], (precision, 1), deadline))
        } else if self.prefers_lps {
            monitor.attempt(Part::TrustRegion, || dive.descend(lp, z, &[]))
        } else {
            monitor.attempt(Part::ActiveSet, || {
                tools.active_set.run(problem, objective, z, &[], precision, deadline)
            })
        };
        found.into_iter().for_each(|z| _ = cx.incumbent.offer(z));
    }
}
