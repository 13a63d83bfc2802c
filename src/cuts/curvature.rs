//! Curvature from the algebra: a wide curved cut for the price of a second solve.
//!
//! Let z* be a cheapest point at x̄, Δ = z − z*, and d the first stage of Δ. Where the objective's form Q is convex,
//! nearly all of ΔᵀQΔ can be taken out of q with no loss at z*, which the test proves. On the block's equations EΔ = 0,
//! so ΔᵀQΔ = Δᵀ(Q + ρEᵀE)Δ ≥ dᵀPd, where P is the Schur complement onto x. In a control problem P is Riccati's matrix.

use nalgebra::DMatrix;

use super::CutType;
use super::proof::Proof;
use super::region::Region;
use super::rounding::as_meant;
use crate::model::Expression;
use crate::numerics::interval::sum_error;
use crate::numerics::squares::Symmetric;
use crate::numerics::{Deadline, Interval};
use crate::oracle::Goal;

/// The share of Q that is taken out. The rest absorbs the error in z*, which costs that error over 1 − SHARE.
const SHARE: f64 = 15.0 / 16.0;
/// So z* is found to this share of the tolerance.
pub const PRECISION: f64 = (1.0 - SHARE) / 4.0;
/// ρ: an equation's square weighs this many times the largest square of Q, each over the variables' ranges.
const PENALTY: f64 = 1e3;
/// A product of P below this share of its largest square is paid for on the diagonal, and left out. P itself is
/// rounding if its largest square is below this share of Q's.
const NEGLIGIBLE: f64 = 1e-7;
/// If it can, the diagonal keeps this share of each column, which then pays for all rounding.
const FOR_ROUNDING: f64 = 1e-12;
/// P is dense in up to this many first-stage variables, and EᵀE in rows of up to this many terms.
const MOST_AXES: usize = 500;
const LONGEST_ROW: usize = 500;
/// For the test on a block that is not convex.
const NODES: u64 = 100;

/// For any two points of F, ΔᵀQΔ ≥ dᵀPd − error, with the given share of Q.
pub struct Curvature {
    q: Vec<(usize, usize, f64)>,
    /// Semidefinite.
    p: Vec<(usize, usize, f64)>,
    error: f64,
    /// The equations that were used, each with its ρ.
    equations: Vec<(usize, f64)>,
}

impl Curvature {
    /// None if the algebra gives none, or a variable of Q has no bound against which rounding can be measured.
    pub fn of(region: &Region) -> Option<Self> {
        let range = |j: usize| as_meant(region.oracle.implied_bounds()[j]);
        let width = |j: usize| range(j).width();
        let q = region.cost.clone().scaled(SHARE).quadratic;
        let size = |&(i, j, c): &(usize, usize, f64)| c.abs() * width(i) * width(j);
        let largest = q.iter().map(size).fold(0.0, f64::max);
        let is_concave = q.iter().any(|&(i, j, c)| i == j && c < 0.0);
        (largest > 0.0 && largest.is_finite() && !is_concave && region.axes.len() <= MOST_AXES)
            .then_some(())?;

        let (mut h, mut equations) = (q.clone(), Vec::new());
        for (index, row) in region.block.model.constraints.iter().enumerate() {
            let terms = &row.body.linear;
            let rho = PENALTY * largest / terms.iter().map(|&(j, a)| (a * width(j)).powi(2)).sum::<f64>();
            if row.lower == row.upper && row.body.is_linear() && terms.len() <= LONGEST_ROW && rho.is_normal()
            {
                h.extend(
                    terms.iter().flat_map(|&(i, a)| terms.iter().map(move |&(j, b)| (i, j, rho * a * b))),
                );
                equations.push((index, rho));
            }
        }
        // The rounding of H's entries goes onto its diagonal, after Gershgorin.
        h.retain(|term| size(term) > 0.0);
        let mut norms = vec![0.0; region.block.model.variables.len()];
        h.iter().for_each(|term| {
            [term.0, term.1].into_iter().for_each(|j| norms[j] += size(term) / width(j).powi(2))
        });
        let variables: Vec<usize> = (0..norms.len()).filter(|&j| norms[j] > 0.0).collect();
        let is_first_stage = region.block.is_first_stage();
        let kept: Vec<bool> = variables.iter().map(|&j| is_first_stage[j]).collect();
        let h = Expression { quadratic: h, ..Expression::default() }.normalised();
        let form = Symmetric::new(&variables, &h.quadratic, 1.0);
        let factor = |share: f64| {
            let shift =
                variables.iter().zip(&kept).map(|(&j, &kept)| if kept { 0.0 } else { share * norms[j] });
            form.squares_keeping(&shift.collect::<Vec<_>>(), &kept)
        };
        let mut squares = form.can_be_factored().then(|| factor(FOR_ROUNDING).or_else(|| factor(0.0)))??;
        squares.diagonal.iter_mut().zip(&variables).for_each(|(d, &j)| *d -= sum_error(0, norms[j]));
        let eliminated = (0..kept.len()).filter(|&k| !kept[k]);
        let mut error =
            -eliminated.map(|k| squares.diagonal[k].min(0.0) * width(variables[k]).powi(2)).sum::<f64>();

        // The Schur complement, with each variable in units of its width.
        let axes: Vec<usize> = (0..kept.len()).filter(|&k| kept[k]).collect();
        let (place, unit) =
            (|k: usize| axes.partition_point(|&other| other < k), |a: usize| width(variables[axes[a]]));
        let diagonal =
            |a: usize, b: usize| if a == b { squares.diagonal[axes[a]] * unit(a).powi(2) } else { 0.0 };
        let mut p = DMatrix::from_fn(axes.len(), axes.len(), diagonal);
        let steepest = p.iter().copied().fold(0.0, f64::max);
        (steepest > NEGLIGIBLE * largest).then_some(())?;
        for &(i, j, c) in &squares.products {
            let (a, b) = (place(i), place(j));
            let half = 0.5 * c * unit(a) * unit(b);
            if half.abs() > NEGLIGIBLE * steepest {
                (p[(a, b)], p[(b, a)]) = (half, half);
            } else {
                (p[(a, a)], p[(b, b)]) = (p[(a, a)] - half.abs(), p[(b, b)] - half.abs());
            }
        }
        let shift = (1e-10 * steepest - p.symmetric_eigenvalues().min()).max(0.0);
        error += shift * axes.len() as f64 + sum_error(axes.len(), p.abs().sum());
        let term = |(a, b): (usize, usize)| {
            let entry = if a == b { p[(a, a)] + shift } else { 2.0 * p[(a, b)] };
            (variables[axes[a]], variables[axes[b]], entry / (unit(a) * unit(b)))
        };
        let pairs = (0..axes.len()).flat_map(|a| (a..axes.len()).map(move |b| (a, b)));
        Some(Self { q, p: pairs.map(term).filter(|term| term.2 != 0.0).collect(), error, equations })
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.q[..]) + size_of_val(&self.p[..]) + size_of_val(&self.equations[..])
    }
}

impl Region {
    /// A cut with the slopes of `affine` at the pool's point `index`, and with no coefficient above `cap` in its
    /// curvature. It is at most `gap` below the point's cost there.
    pub fn curved_cut(
        &mut self,
        curvature: &Curvature,
        (affine, index): (&Expression, usize),
        (gap, cap): (f64, Option<f64>),
        deadline: &Deadline,
    ) -> Option<Proof> {
        let (z, cost) = (self.pool[index].values.clone(), self.pool[index].cost);
        let range = |j: usize| as_meant(self.oracle.implied_bounds()[j]).hull(Interval::point(z[j]));
        let steepest = curvature.p.iter().fold(0.0, |steepest: f64, term| steepest.max(term.2.abs()));
        let share = cap.map_or(1.0, |cap| (cap / steepest * (1.0 - 1e-12)).min(1.0));
        let slopes = Expression { constant: 0.0, ..affine.clone() };
        let (taken_out, first_error) = about(&z, &slopes, (&curvature.q, 1.0), range);
        let (cut, second_error) = about(&z, &slopes, (&curvature.p, share), range);
        // z* misses an equation by its tolerance, and any other point by noise.
        let missed = |&(row, rho): &(usize, f64)| {
            let row = &self.block.model.constraints[row];
            let size: f64 = row.body.linear.iter().map(|&(j, a)| a.abs() * range(j).magnitude()).sum();
            let noise = sum_error(row.body.linear.len(), size + row.lower.abs() + row.body.constant.abs());
            rho * ((row.body.value(&z) - row.lower).abs() + 2.0 * noise).powi(2)
        };
        let missed: f64 = curvature.equations.iter().map(missed).sum();
        let error = 1.01 * (curvature.error + first_error + second_error + missed);
        (error <= 0.3 * gap).then_some(())?;

        let target = cost - taken_out.value(&z) - 0.6 * gap;
        let goal = Goal { target, stop_below: target, most_nodes: NODES, ..Goal::gap(0.3 * gap) };
        let verdict = self.test(CutType::Optimality, &taken_out, goal, deadline);
        verdict.for_lower_shape(&cut, error).filter(|proof| cost - proof.expression().value(&z) <= gap)
    }
}

/// affine + share·Σ c·(zᵢ − centreᵢ)(zⱼ − centreⱼ), and a bound on its rounding over the ranges.
fn about(
    centre: &[f64],
    affine: &Expression,
    (form, share): (&[(usize, usize, f64)], f64),
    range: impl Fn(usize) -> Interval,
) -> (Expression, f64) {
    let (mut sum, mut constant, mut size) = (affine.clone(), Interval::point(affine.constant), 0.0);
    let mut is_curved = vec![false; centre.len()];
    for &(i, j, c) in form {
        let c = share * c;
        sum.quadratic.push((i, j, c));
        sum.linear.extend([(i, -c * centre[j]), (j, -c * centre[i])]);
        constant += Interval::point(c) * centre[i] * centre[j];
        size += 4.0 * c.abs() * range(i).magnitude() * range(j).magnitude();
        (is_curved[i], is_curved[j]) = (true, true);
    }
    size += affine
        .linear
        .iter()
        .filter(|term| is_curved[term.0])
        .map(|&(j, a)| a.abs() * range(j).magnitude())
        .sum::<f64>();
    (Expression { constant: constant.middle(), ..sum }.normalised(), sum_error(0, size) + constant.width())
}
