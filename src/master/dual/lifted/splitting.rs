//! Proposes quadratic prices, by Douglas-Rachford splitting (ADMM) on the lifted problem over known points:
//!
//! min ⟨C, Y⟩ + Σ weight·cost  subject to  Y ⪰ 0,  Y ≥ 0,  the master's rows,
//! and each block's part of Y being a mixture of its points' zzᵀ.
//!
//! Each condition but the first has a copy of its part of Y, and a state v. The copy is the point nearest
//! to v that meets the condition, and v less the copy is in proportion to the condition's multiplier.

use std::rc::Rc;

use nalgebra::{DMatrix, DVector};

use super::frame::{Entries, Frame};
use super::mixing::Mixing;
use crate::master::pool::dot;
use crate::master::run::{Mixture, Run};
use crate::numerics::Interval;
use crate::numerics::spectrum::Spectrum;

const OVER_RELAXATION: f64 = 1.6;
/// The weight of all the master's rows together, where the copies of each entry weigh one.
const ROWS_WEIGHT: f64 = 0.25;
/// A block mixes its support and so many of its other points.
const SPARE_POINTS: usize = 40;

/// What stays the same in every box.
pub struct Layout {
    pub frame: Frame,
    pub constant: f64,
    pub cost: DMatrix<f64>,
    pub rows: Vec<LiftedRow>,
    row_weight: f64,
    /// For each block, the weight of its copy.
    shares: Vec<f64>,
    /// For each entry, the weight that the blocks leave to the copy that is not negative.
    rest: DMatrix<f64>,
}

/// A row of the master, divided by its `norm`.
pub struct LiftedRow {
    pub entries: Entries,
    pub norm: f64,
    sides: Interval,
}

/// One block's known points.
pub struct Hull {
    /// Their indices in the pool.
    columns: Vec<usize>,
    points: Vec<Vec<f64>>,
    costs: Vec<f64>,
    mixing: Mixing,
}

#[derive(Clone)]
pub struct Splitting {
    pub layout: Rc<Layout>,
    pub y: DMatrix<f64>,
    pub penalty: f64,
    /// The states of the entries, of the blocks and of the rows.
    entries: DMatrix<f64>,
    parts: Vec<DMatrix<f64>>,
    rows: Vec<f64>,
    spectrum: Spectrum,
    /// For each block, the matrix of the price times its weight.
    pub prices: Vec<DMatrix<f64>>,
    /// For each block, columns and their weights.
    supports: Vec<Vec<(usize, f64)>>,
}

/// A block's index into Y for each of its own.
pub fn places(links: &[usize]) -> Vec<usize> {
    std::iter::once(0).chain(links.iter().map(|j| j + 1)).collect()
}

impl Layout {
    fn new(run: &Run) -> Self {
        let (problem, frame) = (run.problem, Frame::new(&run.session.bounds));
        let order = problem.sharing.len() + 1;
        let (constant, entries) = frame.matrix(&problem.master.objective);
        let mut cost = DMatrix::zeros(order, order);
        entries.into_iter().for_each(|(i, j, entry)| cost[(i, j)] = entry);

        let mut overlap = DMatrix::<f64>::zeros(order, order);
        let mut lift = |row: &crate::model::Constraint| {
            let (constant, mut entries) = frame.matrix(&row.body);
            let norm = entries.iter().map(|entry| entry.2 * entry.2).sum::<f64>().sqrt().max(1e-100);
            entries.iter_mut().for_each(|entry| entry.2 /= norm);
            entries.iter().for_each(|&(i, j, _)| overlap[(i, j)] += 1.0);
            LiftedRow { entries, norm, sides: (Interval::new(row.lower, row.upper) + -constant).over(norm) }
        };
        let rows = problem.master.constraints.iter().map(&mut lift).collect();

        let share = |links: &Vec<usize>| {
            (links.iter().map(|&j| problem.sharing[j]).max().unwrap_or(1) as f64).recip()
        };
        let shares: Vec<f64> = problem.links.iter().map(share).collect();
        let mut rest = DMatrix::from_element(order, order, 1.0);
        for (links, share) in problem.links.iter().zip(&shares) {
            let places = places(links);
            places.iter().for_each(|&i| places.iter().for_each(|&j| rest[(i, j)] -= share));
        }
        rest.apply(|share: &mut f64| *share = share.max(0.0));
        rest[(0, 0)] = 1.0;
        Self { frame, constant, cost, rows, row_weight: ROWS_WEIGHT / overlap.max().max(1.0), shares, rest }
    }
}

impl Splitting {
    pub fn new(run: &Run, mixture: &Mixture) -> Self {
        let layout = Rc::new(Layout::new(run));
        let z = DVector::from_vec(layout.frame.lift(0..mixture.x.len(), &mixture.x));
        let y = &z * z.transpose();
        let part = |links: &Vec<usize>| y.select_rows(&places(links)).select_columns(&places(links));
        let parts: Vec<_> = run.problem.links.iter().map(part).collect();
        Self {
            penalty: layout.cost.trace() / mixture.x.len() as f64,
            entries: y.clone(),
            prices: parts.iter().map(|part| part * 0.0).collect(),
            rows: layout.rows.iter().map(|row| row.sides.clamp(row.value(&y))).collect(),
            supports: mixture.support.clone(),
            spectrum: Spectrum::default(),
            parts,
            layout,
            y,
        }
    }

    /// Each block's support and most promising points in the box. `None` for a block that has no point there.
    pub fn hulls(&self, run: &Run, bounds: &[Interval]) -> Option<Vec<Hull>> {
        let frame = &self.layout.frame;
        let hull = |(b, links): (usize, &Vec<usize>)| {
            let (pool, weight) = (run.session.pools[b].columns(), run.problem.blocks[b].weight);
            let weight_of = |k: usize| self.supports[b].iter().find(|atom| atom.0 == k).map(|atom| atom.1);
            let rank = |k: usize| {
                let z = frame.lift(links.iter().copied(), &pool[k].x);
                let reduced = weight * pool[k].cost - form(&self.prices[b], &z);
                (if weight_of(k).is_some() { f64::NEG_INFINITY } else { reduced }, k, z)
            };
            let mut ranked: Vec<_> =
                (0..pool.len()).filter(|&k| pool[k].lies_in(links, bounds)).map(rank).collect();
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            ranked.truncate(self.supports[b].len() + SPARE_POINTS);
            let (columns, points): (Vec<usize>, Vec<Vec<f64>>) =
                ranked.into_iter().map(|(_, k, z)| (k, z)).unzip();
            let mut mixing = Mixing::new(points.len(), |i, j| dot(&points[i], &points[j]).powi(2) - 1.0);
            let total: f64 = columns.iter().filter_map(|&k| weight_of(k)).sum();
            mixing.support =
                columns.iter().enumerate().filter_map(|(at, &k)| Some((at, weight_of(k)? / total))).collect();
            let costs = columns.iter().map(|&k| weight * pool[k].cost).collect();
            (!columns.is_empty()).then_some(Hull { columns, points, costs, mixing })
        };
        run.problem.links.iter().enumerate().map(hull).collect()
    }

    pub fn step(&mut self, links: &[Vec<usize>], hulls: &mut [Hull]) {
        let layout = self.layout.clone();
        // The pull of each copy on Y is its weight times (2·copy − v − Y).
        let mut copy = self.entries.map(|v| v.max(0.0));
        copy[(0, 0)] = 1.0;
        let mut pull = copy.zip_zip_map(&self.entries, &self.y, |copy, v, y| 2.0 * copy - v - y);
        pull.zip_zip_apply(&layout.rest, &layout.cost, |pull, rest, cost| {
            *pull = *pull * rest - cost / self.penalty
        });
        let mut mixed = vec![];
        for (b, hull) in hulls.iter_mut().enumerate() {
            let (places, share, v) = (places(&links[b]), layout.shares[b], &mut self.parts[b]);
            v[(0, 0)] = 0.0;
            let mut copy = hull.nearest(v, self.penalty * share);
            copy[(0, 0)] = 0.0;
            for (q, &j) in places.iter().enumerate() {
                for (p, &i) in places.iter().enumerate().skip(usize::from(q == 0)) {
                    pull[(i, j)] += share * (2.0 * copy[(p, q)] - v[(p, q)] - self.y[(i, j)]);
                }
            }
            self.prices[b] = (&*v - &copy) * (self.penalty * share);
            self.supports[b] =
                hull.mixing.support.iter().map(|&(at, weight)| (hull.columns[at], weight)).collect();
            mixed.push((places, copy));
        }
        let mut weight = 1.0;
        for (row, &v) in layout.rows.iter().zip(&self.rows).filter(|(row, v)| !row.sides.contains(**v)) {
            let force = layout.row_weight * (2.0 * row.sides.clamp(v) - v - row.value(&self.y));
            row.entries.iter().for_each(|&(i, j, entry)| pull[(i, j)] += force * entry);
            weight = 1.0 + ROWS_WEIGHT;
        }

        pull.zip_apply(&self.y, |pull, y| *pull = y + *pull / weight);
        self.spectrum.track_positive_part(&pull, &mut self.y);
        self.entries.zip_zip_apply(&self.y, &copy, |v, y, copy| *v += OVER_RELAXATION * (y - copy));
        for (v, (places, copy)) in self.parts.iter_mut().zip(mixed) {
            *v += (self.y.select_rows(&places).select_columns(&places) - copy) * OVER_RELAXATION;
        }
        for (row, v) in layout.rows.iter().zip(&mut self.rows) {
            *v += row.value(&self.y) - row.sides.clamp(*v);
        }
    }

    /// The multiplier of tᵢ·tⱼ ≥ 0, by the indices of Y.
    pub fn sign_price(&self, i: usize, j: usize) -> f64 {
        self.penalty * self.layout.rest[(i, j)] * (-self.entries[(i, j)]).max(0.0)
    }

    /// Positive at a row's upper side.
    pub fn row_prices(&self) -> Vec<f64> {
        let price =
            |(row, &v): (&LiftedRow, &f64)| self.penalty * self.layout.row_weight * (v - row.sides.clamp(v));
        self.layout.rows.iter().zip(&self.rows).map(price).collect()
    }

    pub fn mixture(&self, bounds: &[Interval]) -> Mixture {
        let frame = &self.layout.frame;
        let x = (0..bounds.len()).map(|j| bounds[j].clamp(frame.lower(j, self.y[(0, j + 1)])));
        Mixture::new(x.collect(), self.supports.clone())
    }
}

impl LiftedRow {
    fn value(&self, y: &DMatrix<f64>) -> f64 {
        self.entries.iter().map(|&(i, j, entry)| entry * y[(i, j)]).sum()
    }
}

impl Hull {
    /// The mixture M that minimises its cost + penalty/2·‖M − v‖².
    fn nearest(&mut self, v: &DMatrix<f64>, penalty: f64) -> DMatrix<f64> {
        let costs: Vec<f64> =
            self.costs.iter().zip(&self.points).map(|(cost, z)| cost / penalty - form(v, z)).collect();
        self.mixing.solve(&costs);
        let mut mixed = DMatrix::zeros(v.nrows(), v.nrows());
        for &(at, weight) in &self.mixing.support {
            let z = &self.points[at];
            for (column, scale) in mixed.as_mut_slice().chunks_mut(z.len()).zip(z) {
                column.iter_mut().zip(z).for_each(|(entry, z)| *entry += weight * scale * z);
            }
        }
        mixed
    }

    /// The least of weight·cost − price over the points.
    pub fn least(&self, price: &DMatrix<f64>) -> f64 {
        self.costs
            .iter()
            .zip(&self.points)
            .map(|(cost, z)| cost - form(price, z))
            .fold(f64::INFINITY, f64::min)
    }
}

/// zᵀMz
pub fn form(matrix: &DMatrix<f64>, z: &[f64]) -> f64 {
    matrix.as_slice().chunks(z.len()).zip(z).map(|(column, scale)| scale * dot(column, z)).sum()
}
