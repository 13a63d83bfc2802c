//! The restricted Dantzig-Wolfe master, stabilised around a centre π̂ of prices:
//!
//! min f(x) + Σ weight·(Σₖ αₖ·costₖ + π̂ᵀr + step/2·‖r/unit‖²), where r = x − Σₖ αₖ·xₖ for each block and
//! its α lies in the simplex.
//!
//! This is the dual of a proximal bundle step. Since x may miss a block's mixture by r, it is feasible
//! from the first column on, however many blocks share a variable.

use super::Prices;
use crate::master::convex::Multiplier;
use crate::master::error::Halt;
use crate::master::pool::Pool;
use crate::master::run::{Mixture, Run};
use crate::numerics::Interval;
use crate::numerics::conic::{Affine, Row, Solution};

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
    for (b, (block, links)) in run.problem.blocks.iter().zip(&run.problem.links).enumerate() {
        let columns = run.session.pools[b].columns();
        let mut share = |k: usize| (k, program.variable(block.weight * columns[k].cost));
        let alphas: Vec<_> = promising(run, b, bounds, &latest[b]).into_iter().map(&mut share).collect();
        alphas.iter().for_each(|&(_, alpha)| program.bound(alpha, 0.0, f64::INFINITY));
        program.zero(Affine::new(-1.0, alphas.iter().map(|&(_, alpha)| (alpha, 1.0))));

        let link = |(i, &j): (usize, &usize)| {
            if bounds[j].is_point() {
                return None;
            }
            let unit = unit(run, bounds, j);
            let residual = program.variable(block.weight * centre[b][i] * unit);
            program.add_product_cost(residual, residual, block.weight * step / 2.0);
            residuals.push(residual);
            let mixed = Affine::new(0.0, alphas.iter().map(|&(k, alpha)| (alpha, columns[k].x[i])));
            Some(program.zero(mixed + Affine::variable(residual) * unit - Affine::variable(j)))
        };
        linking.push(links.iter().enumerate().map(link).collect::<Vec<_>>());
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
        residual: residuals.iter().fold(0.0, |worst, &r| x[r].abs().max(worst)),
    }))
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
