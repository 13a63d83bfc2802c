//! From a basis to its factors, its multipliers and its point.

use super::{Machinery, Outdated, Place, Sparse};
use crate::numerics::lp::lu::Entry;
use crate::numerics::lp::{Forms, Row};
use crate::numerics::simd;

/// The first perturbation, as a share of each cost. Each later one is a hundredth of the last.
const PERTURBATION: f64 = 1e-6;

impl Sparse {
    /// Brings the workspace, the multipliers and the point up to date.
    pub(super) fn prepare(&mut self, forms: &Forms, work: &mut Machinery) {
        self.load(forms, work);
        match std::mem::take(&mut self.outdated) {
            Outdated::Nothing => {}
            Outdated::Point => self.find_point(work),
            Outdated::Multipliers => {
                self.find_multipliers(work);
                self.find_point(work);
            }
        }
        work.pricing.reset(work.basic.len());
        (0..work.basic.len()).for_each(|row| self.reconsider(row, work));
    }

    /// Gives the workspace this program's matrix and factors.
    pub(super) fn load(&mut self, forms: &Forms, work: &mut Machinery) {
        let own = self.own_rows.len();
        if work.own_rows_stamp != self.own_rows_stamp {
            work.rows.reset([]);
            self.own_rows.iter().for_each(|row| self.append_row(row, forms, work));
            work.columns.transpose(&work.rows, self.state.columns + own);
            (work.own_rows_stamp, work.rows_stamp) = (self.own_rows_stamp, 0);
        }
        if work.rows_stamp != self.rows_stamp {
            for row in own..work.rows.count() {
                work.rows[row].iter().for_each(|&(j, _)| work.columns.pop(j as usize));
            }
            work.rows.truncate(own);
            self.load_offered_rows(forms, work);
        }
        if work.basis_stamp != self.basis_stamp {
            self.factor(work);
        }
    }

    /// For a workspace that lacks only the latest rows, whose activities are basic.
    pub(super) fn extend_factors(&self, forms: &Forms, work: &mut Machinery) {
        let (first, n) = (work.basic.len(), self.state.columns);
        self.load_offered_rows(forms, work);
        let Machinery { rows, lu, basic, row_of, .. } = work;
        let is_basic =
            |entry: &&Entry| (entry.0 as usize) < n && self.places[entry.0 as usize] == Place::Basic;
        let in_basis = |i: usize| rows[i].iter().filter(is_basic).map(|&(j, a)| (row_of[j as usize], a));
        lu.add_rows((first..rows.count()).map(in_basis));
        basic.extend((n + first..n + rows.count()).map(|activity| activity as u32));
        row_of.extend(first as u32..rows.count() as u32);
        work.basis_stamp = self.basis_stamp;
    }

    /// Those that the workspace lacks.
    fn load_offered_rows(&self, forms: &Forms, work: &mut Machinery) {
        (work.columns.count()..self.places.len()).for_each(|_| work.columns.append([]));
        for (row, _) in &self.offered_rows[work.rows.count() - self.own_rows.len()..] {
            let i = work.rows.count();
            self.append_row(row, forms, work);
            work.rows[i].iter().for_each(|&(j, a)| work.columns.push(j as usize, (i as u32, a)));
        }
        work.rows_stamp = self.rows_stamp;
    }

    fn append_row(&self, row: &Row, forms: &Forms, work: &mut Machinery) {
        // A column may be both in a row's form and among its other terms.
        work.alpha.reset(self.places.len());
        row.for_each(forms, |j, a| work.alpha.add(j, a));
        let activity = (self.state.columns + work.rows.count()) as u32;
        work.rows.append(work.alpha.iter().map(|(j, a)| (j as u32, a)).chain([(activity, -1.0)]));
    }

    pub(super) fn factor(&mut self, work: &mut Machinery) {
        let basic: Vec<u32> =
            (0..self.places.len() as u32).filter(|&j| self.places[j as usize] == Place::Basic).collect();
        work.basis_columns.reset([]);
        basic.iter().for_each(|&j| work.basis_columns.append(work.columns[j as usize].iter().copied()));
        let columns = work.lu.factor(&work.basis_columns);
        let activities = self.state.columns as u32..;
        work.basic.clear();
        work.basic
            .extend(columns.iter().zip(activities).map(|(k, own)| k.map_or(own, |k| basic[k as usize])));
        work.row_of.resize(self.places.len(), 0);
        work.basic.iter().zip(0..).for_each(|(&j, row)| work.row_of[j as usize] = row);
        if columns.contains(&None) {
            basic.iter().for_each(|&j| self.places[j as usize] = Place::Lower);
            work.basic.iter().for_each(|&j| self.places[j as usize] = Place::Basic);
            self.weights.fill(1.0);
            self.outdate(Outdated::Multipliers);
        }
        work.basis_stamp = self.basis_stamp;
    }

    /// d = c − Aᵀy, with y such that it vanishes on the basis. The second step refines the first.
    fn find_multipliers(&mut self, work: &mut Machinery) {
        let n = self.state.columns;
        self.duals[..n].copy_from_slice(&self.state.cost[..n]);
        self.duals[n..].fill(0.0);
        for _ in 0..2 {
            let size = work.basic.iter().fold(1e-100, |size: f64, &j| size.max(self.duals[j as usize].abs()));
            work.rho.reset(work.basic.len());
            for (row, &j) in work.basic.iter().enumerate().filter(|(_, j)| self.duals[**j as usize] != 0.0) {
                work.rho.add(row, self.duals[j as usize] / size);
            }
            work.lu.solve_transposed(&mut work.rho);
            for (row, y) in work.rho.iter() {
                work.rows[row].iter().for_each(|&(j, a)| self.duals[j as usize] -= size * y * a);
            }
        }
        work.basic.iter().for_each(|&j| self.duals[j as usize] = 0.0);
        self.shifted = false;
    }

    /// Puts each variable outside the basis on the side that its multiplier asks for, and solves for the rest.
    fn find_point(&mut self, work: &mut Machinery) {
        let state = &mut self.state;
        for (j, place) in self.places.iter_mut().enumerate() {
            if *place == Place::Basic {
                state.x[j] = 0.0;
                continue;
            }
            let (way, value) = state.rest(state.bounds[j], self.duals[j], *place != Place::Upper);
            state.x[j] = value;
            *place = match way {
                None => Place::Resting,
                Some(0.0) => Place::Fixed,
                Some(way) => {
                    if way > 0.0 {
                        Place::Lower
                    } else {
                        Place::Upper
                    }
                }
            };
        }
        work.column.reset(work.basic.len());
        let x = &mut state.x[..];
        for row in 0..work.basic.len() {
            let missing: f64 = work.rows[row].iter().map(|&(j, a)| a * x[j as usize]).sum();
            if missing != 0.0 {
                work.column.add(row, -missing);
            }
        }
        work.lu.solve(&mut work.column);
        work.column.iter().for_each(|(row, value)| x[work.basic[row] as usize] = value);
        state.value = state.constant + simd::dot(&state.cost, &state.x);
    }

    /// Parts equal multipliers, which ends a run of pivots that gain nothing.
    pub(super) fn perturb(&mut self) {
        const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
        let costs = self.state.cost.iter().filter(|c| **c != 0.0);
        let mean = costs.clone().map(|c| c.abs().ln()).sum::<f64>() / costs.count().max(1) as f64;
        let share = PERTURBATION * 0.01_f64.powi(self.perturbations);
        for (j, (dual, place)) in self.duals.iter_mut().zip(&self.places).enumerate() {
            let size = self.state.cost.get(j).map_or(0.0, |c| c.abs()) + mean.exp();
            let step = (share * size).max(2.0 * self.state.dual_tolerance);
            *dual += place.way() * step * (1.0 + (GOLDEN_RATIO * j as f64).fract());
        }
        (self.perturbations, self.shifted, self.idle) = (self.perturbations + 1, true, 0);
    }
}
