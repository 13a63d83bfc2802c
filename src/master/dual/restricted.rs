//! The restricted Dantzig-Wolfe master, stabilised around a centre π̂ of prices:
//!
//! min f(x) + Σ weight·(Σₖ αₖ·costₖ + π̂ᵀr + step/2·rᵀΣ⁻¹r), where r = x − Σₖ αₖ·xₖ for each block and
//! its α lies in the simplex.
//!
//! This is the dual of a proximal bundle step. Since x may miss a block's mixture by r, it is feasible
//! from the first column on, however many blocks share a variable.
//!
//! Σ is the covariance of the block's best columns, which is the curvature of its smoothed dual. So prices
//! move far across a facet of the domain on which those columns lie, as incomplete recourse needs them to.

use nalgebra::{Cholesky, DMatrix};

use super::Prices;
use crate::master::convex::Multiplier;
use crate::master::error::Halt;
use crate::master::pool::Pool;
use crate::master::run::{Mixture, Run};
use crate::numerics::Interval;
use crate::numerics::conic::{Affine, Row, Solution};

/// Few columns show few directions, so Σ is blended with the identity. With k columns in n variables, the
/// identity has the share (n/(n + k)) to this power, and at least the second.
const RIDGE_DECAY: i32 = 8;
const LEAST_RIDGE: f64 = 1e-4;
/// Σ is dense, so a longer first stage has the identity alone.
const MOST_COVARYING: usize = 200;

pub struct Proposal {
    pub mixture: Mixture,
    pub prices: Prices,
    pub multipliers: Vec<Multiplier>,
    /// The largest entry of r/unit.
    pub residual: f64,
}

/// `None` if the cone solver fails. `latest` are the prices last tried, by which the columns are chosen.
pub fn propose(
    run: &Run,
    bounds: &[Interval],
    centre: &Prices,
    latest: &Prices,
    step: f64,
    accuracy: f64,
) -> Result<Option<Proposal>, Halt> {
    let (mut program, placement) = run.problem.convex.program(bounds);
    let (mut shares, mut linking, mut residuals) = (vec![], vec![], vec![]);
    // A dense Σ makes the program several times dearer, which pays only once a domain has been in the way.
    let is_incomplete = run.session.refusals.iter().any(|&count| count > 0);
    for (b, (block, links)) in run.problem.blocks.iter().zip(&run.problem.links).enumerate() {
        let columns = run.session.pools[b].columns();
        let mut share = |k: usize| (k, program.variable(block.weight * columns[k].cost));
        let alphas: Vec<_> = promising(run, b, bounds, &latest[b]).into_iter().map(&mut share).collect();
        alphas.iter().for_each(|&(_, alpha)| program.bound(alpha, 0.0, f64::INFINITY));
        program.zero(Affine::new(-1.0, alphas.iter().map(|&(_, alpha)| (alpha, 1.0))));

        let open: Vec<usize> = (0..links.len()).filter(|&i| !bounds[links[i]].is_point()).collect();
        let units: Vec<f64> = open.iter().map(|&i| unit(run, bounds, links[i])).collect();
        let best = if is_incomplete { promising(run, b, bounds, &centre[b]) } else { vec![] };
        let points = DMatrix::from_fn(open.len(), best.len(), |p, k| columns[best[k]].x[open[p]] / units[p]);
        // r/unit = L·s, where LLᵀ = Σ.
        let first = program.variables(open.len()).start;
        let mut rows = vec![None; links.len()];
        for (p, (&i, root)) in open.iter().zip(covariance_root(points)).enumerate() {
            program.add_product_cost(first + p, first + p, block.weight * step / 2.0);
            let residual = Affine::new(0.0, root.into_iter().map(|(q, entry)| (first + q, entry)));
            let price = block.weight * centre[b][i] * units[p];
            residual.terms.iter().for_each(|&(s, entry)| program.add_cost(s, price * entry));
            let mixed = Affine::new(0.0, alphas.iter().map(|&(k, alpha)| (alpha, columns[k].x[i])));
            rows[i] = Some(program.zero(mixed + residual.clone() * units[p] - Affine::variable(links[i])));
            residuals.push(residual);
        }
        linking.push(rows);
        shares.push(alphas);
    }

    let Ok(Solution { x, duals, .. }) = run.solve(&program, Some(accuracy))? else { return Ok(None) };
    let support = shares.iter().map(|alphas| alphas.iter().map(|&(k, alpha)| (k, x[alpha])).collect());
    let prices = |(b, rows): (usize, &Vec<Option<Row>>)| {
        let price = |(row, &centre): (&Option<Row>, &f64)| {
            row.map_or(centre, |row| duals.row(row) / run.problem.blocks[b].weight)
        };
        rows.iter().zip(&centre[b]).map(price).collect()
    };
    Ok(Some(Proposal {
        mixture: Mixture::new(x[..bounds.len()].to_vec(), support.collect()),
        prices: linking.iter().enumerate().map(prices).collect(),
        multipliers: placement.multipliers(&duals),
        residual: residuals.iter().fold(0.0, |worst, r| r.value(&x).abs().max(worst)),
    }))
}

/// The rows of L, scaled so that the diagonal of Σ has the mean one.
fn covariance_root(mut points: DMatrix<f64>) -> Vec<Vec<(usize, f64)>> {
    let (order, count) = points.shape();
    let identity = || (0..order).map(|p| vec![(p, 1.0)]).collect();
    if count < 2 {
        return identity();
    }
    let mean = points.column_mean();
    points.column_iter_mut().for_each(|mut point| point -= &mean);
    let size = points.norm_squared() / order as f64;
    if !(1..=MOST_COVARYING).contains(&order) || size < 1e-12 {
        return identity();
    }
    let ridge = (order as f64 / (order + count) as f64).powi(RIDGE_DECAY).max(LEAST_RIDGE);
    let blend =
        &points * points.transpose() * ((1.0 - ridge) / size) + DMatrix::identity(order, order) * ridge;
    let Some(root) = blend.cholesky().map(Cholesky::unpack) else { return identity() };
    (0..order).map(|p| (0..=p).map(|q| (q, root[(p, q)])).collect()).collect()
}

/// The width of a variable's range in the box, as far as the cone solver can resolve it.
fn unit(run: &Run, bounds: &[Interval], variable: usize) -> f64 {
    let whole = run.session.unit(variable);
    bounds[variable].width().clamp(1e-4 * whole, whole)
}

/// A block's columns in the box with the least reduced costs: a few times what a mixture can need.
pub fn promising(run: &Run, block: usize, bounds: &[Interval], prices: &[f64]) -> Vec<usize> {
    let (links, columns) = (&run.problem.links[block], run.session.pools[block].columns());
    let inside = columns.iter().enumerate().filter(|(_, column)| column.lies_in(links, bounds));
    let mut ranked: Vec<_> = inside.map(|(k, column)| (column.reduced_cost(prices), k)).collect();
    let most = 3 * links.len() + 10;
    if ranked.len() > most {
        ranked.select_nth_unstable_by(most, |a, b| a.0.total_cmp(&b.0));
    }
    ranked.iter().take(most).map(|&(_, k)| k).collect()
}

/// For each block, the least reduced cost of its columns in the box.
pub fn least_reduced_costs(run: &Run, bounds: &[Interval], prices: &Prices) -> Vec<f64> {
    let least = |((pool, links), prices): ((&Pool, &Vec<usize>), &Vec<f64>)| {
        let inside = pool.columns().iter().filter(|column| column.lies_in(links, bounds));
        inside.map(|column| column.reduced_cost(prices)).fold(f64::INFINITY, f64::min)
    };
    run.session.pools.iter().zip(&run.problem.links).zip(prices).map(least).collect()
}
