//! One column for each private block, with the cost of changing any one choice kept at hand.
//!
//! With the others fixed, a block's column x costs own(x) + fieldᵀx: `own` has its weighted cost and the
//! master's products within the block, and `field` the master's linear terms and all other products.

use std::rc::Rc;

use crate::master::pool::dot;
use crate::master::run::Run;
use crate::model::Expression;

/// What stays the same for one private block.
struct Coupling {
    block: usize,
    /// The master's products within the block, by position in its first stage.
    within: Expression,
    /// For each of its variables, (j, c) for every product c·xᵢ·xⱼ with a variable outside the block.
    across: Vec<Vec<(usize, f64)>>,
    /// The master's rows that have one of its variables.
    rows: Vec<usize>,
}

#[derive(Clone)]
pub struct Selection {
    couplings: Rc<[Coupling]>,
    chosen: Vec<usize>,
    /// `own` for each column of each private block.
    own: Vec<Vec<f64>>,
    field: Vec<f64>,
    x: Vec<f64>,
    value: f64,
    /// How far each row of the master is violated, beyond the tolerance.
    excess: Vec<f64>,
}

impl Selection {
    /// `None` if no block is private, or if some block has no column at x.
    pub fn new(run: &Run, x: Vec<f64>) -> Option<Self> {
        let problem = run.problem;
        let at_x = |block: usize| run.session.pools[block].find(&problem.part(block, &x));
        let columns: Vec<usize> = (0..problem.blocks.len()).map(at_x).collect::<Option<_>>()?;
        let cost =
            |(b, &k): (usize, &usize)| problem.blocks[b].weight * run.session.pools[b].columns()[k].cost;
        let value = problem.master.objective.value(&x) + columns.iter().enumerate().map(cost).sum::<f64>();

        let couplings = couplings(run);
        let mut field = vec![0.0; x.len()];
        problem.master.objective.linear.iter().for_each(|&(j, a)| field[j] = a);
        for coupling in &couplings {
            for (&i, across) in problem.links[coupling.block].iter().zip(&coupling.across) {
                field[i] += across.iter().map(|&(j, c)| c * x[j]).sum::<f64>();
            }
        }
        let chosen: Vec<usize> = couplings.iter().map(|coupling| columns[coupling.block]).collect();
        let excess = (0..problem.master.constraints.len()).map(|row| excess(run, row, &x)).collect();
        let own = vec![vec![]; chosen.len()];
        (!chosen.is_empty()).then(|| Self {
            couplings: couplings.into(),
            chosen,
            own,
            field,
            x,
            value,
            excess,
        })
    }

    pub fn blocks(&self) -> usize {
        self.chosen.len()
    }

    pub fn x(&self) -> &[f64] {
        &self.x
    }

    pub fn value(&self) -> f64 {
        self.value
    }

    /// Nearer to feasible, or as near and cheaper by a relative `margin`.
    pub fn is_better_than(&self, run: &Run, other: &Self, margin: f64) -> bool {
        let excess = |selection: &Self| selection.excess.iter().sum::<f64>();
        (excess(self), self.value + margin * run.problem.size(self.value)) < (excess(other), other.value)
    }

    pub fn is_near(&self, run: &Run, other: &Self, share: f64) -> bool {
        (0..self.x.len()).all(|j| (self.x[j] - other.x[j]).abs() <= share * run.session.unit(j))
    }

    /// Takes in the columns that were pooled since the last call.
    pub fn refresh(&mut self, run: &Run) {
        for (coupling, own) in self.couplings.iter().zip(&mut self.own) {
            let weight = run.problem.blocks[coupling.block].weight;
            let new = &run.session.pools[coupling.block].columns()[own.len()..];
            own.extend(new.iter().map(|column| weight * column.cost + coupling.within.value(&column.x)));
        }
    }

    /// For each block, the candidate c for which weight·(φ − c) is its cost with the others fixed.
    pub fn candidates(&self, run: &Run) -> Vec<(usize, Expression)> {
        let candidate = |Coupling { block, within, .. }: &Coupling| {
            let links = &run.problem.links[*block];
            let linear = links.iter().map(|&j| (j, self.field[j])).collect();
            let quadratic = within.quadratic.iter().map(|&(i, j, c)| (links[i], links[j], c)).collect();
            let cost = Expression { constant: 0.0, linear, quadratic };
            (*block, cost.scaled(-run.problem.blocks[*block].weight.recip()))
        };
        self.couplings.iter().map(candidate).collect()
    }

    /// For each block, its cheapest columns that differ by more than `share` of some variable's range.
    pub fn distinct_columns(&self, run: &Run, share: f64) -> Vec<Vec<usize>> {
        let distinct = |(slot, Coupling { block, .. }): (usize, &Coupling)| {
            let (links, columns) = (&run.problem.links[*block], run.session.pools[*block].columns());
            let differ = |a: usize, b: usize| {
                let offsets = columns[a].x.iter().zip(&columns[b].x).map(|(a, b)| (a - b).abs());
                offsets.zip(links).any(|(offset, &j)| offset > share * run.session.unit(j))
            };
            let mut kept: Vec<usize> = vec![];
            for (_, k) in self.ranked(run, slot) {
                if kept.iter().all(|&other| differ(k, other)) {
                    kept.push(k);
                }
            }
            kept
        };
        self.couplings.iter().enumerate().map(distinct).collect()
    }

    /// Gives each block in turn the one of its `choices` that is cheapest once `noise` is added to each.
    /// `noise` is given the positions of the block and of the choice.
    pub fn sweep(&mut self, run: &Run, choices: &[Vec<usize>], mut noise: impl FnMut(usize, usize) -> f64) {
        for (slot, choices) in choices.iter().enumerate() {
            let field = self.field_of(run, slot);
            let costs = choices
                .iter()
                .enumerate()
                .map(|(at, &k)| (self.cost(run, slot, k, &field) + noise(slot, at), k));
            if let Some((_, k)) = costs.min_by(|a, b| a.0.total_cmp(&b.0))
                && k != self.chosen[slot]
            {
                self.choose(run, slot, k);
            }
        }
    }

    /// Moves to a selection that no single change improves.
    pub fn descend(&mut self, run: &Run) {
        loop {
            let before = self.clone();
            for slot in 0..self.blocks() {
                let is_violated = self.couplings[slot].rows.iter().any(|&row| self.excess[row] > 0.0);
                let (ranked, current) = (self.ranked(run, slot), self.chosen[slot]);
                for (_, k) in ranked.into_iter().take_while(|&(_, k)| is_violated || k != current) {
                    if self.choose(run, slot, k) {
                        break;
                    }
                }
            }
            if !self.is_better_than(run, &before, 1e-12) {
                return;
            }
        }
    }

    /// A block's columns with their costs, the cheapest first.
    fn ranked(&self, run: &Run, slot: usize) -> Vec<(f64, usize)> {
        let field = self.field_of(run, slot);
        let mut ranked: Vec<_> =
            (0..self.own[slot].len()).map(|k| (self.cost(run, slot, k, &field), k)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked
    }

    fn field_of(&self, run: &Run, slot: usize) -> Vec<f64> {
        run.problem.part(self.couplings[slot].block, &self.field)
    }

    fn cost(&self, run: &Run, slot: usize, k: usize, field: &[f64]) -> f64 {
        self.own[slot][k] + dot(field, &run.session.pools[self.couplings[slot].block].columns()[k].x)
    }

    /// Changes a block's column, if the master's rows then hold or are violated less.
    fn choose(&mut self, run: &Run, slot: usize, k: usize) -> bool {
        let (Coupling { block, across, rows, .. }, problem) = (&self.couplings[slot], run.problem);
        let (old, new) = (problem.part(*block, &self.x), &run.session.pools[*block].columns()[k].x);
        problem.set_part(*block, &mut self.x, new);
        let excesses: Vec<f64> = rows.iter().map(|&row| excess(run, row, &self.x)).collect();
        let total: f64 = excesses.iter().sum();
        if total > 0.0 && total >= rows.iter().map(|&row| self.excess[row]).sum() {
            problem.set_part(*block, &mut self.x, &old);
            return false;
        }
        rows.iter().zip(excesses).for_each(|(&row, excess)| self.excess[row] = excess);
        let field = self.field_of(run, slot);
        self.value += self.cost(run, slot, k, &field) - self.cost(run, slot, self.chosen[slot], &field);
        for ((new, old), across) in new.iter().zip(old).zip(across).filter(|((new, old), _)| *new != old) {
            across.iter().for_each(|&(j, c)| self.field[j] += c * (new - old));
        }
        self.chosen[slot] = k;
        true
    }
}

fn excess(run: &Run, row: usize, x: &[f64]) -> f64 {
    run.problem.master.excess(&run.problem.master.constraints[row], x)
}

fn couplings(run: &Run) -> Vec<Coupling> {
    let problem = run.problem;
    let mut couplings = vec![];
    // For each variable of a private block, that block's slot and the variable's position in it.
    let mut home = vec![None; problem.sharing.len()];
    for block in (0..problem.blocks.len()).filter(|&block| problem.is_private(block)) {
        let links = &problem.links[block];
        links.iter().enumerate().for_each(|(position, &j)| home[j] = Some((couplings.len(), position)));
        let across = vec![vec![]; links.len()];
        couplings.push(Coupling { block, within: Expression::default(), across, rows: vec![] });
    }
    for &(i, j, c) in &problem.master.objective.quadratic {
        match (home[i], home[j]) {
            (Some((slot, p)), Some((other, q))) if slot == other => {
                couplings[slot].within.quadratic.push((p, q, c))
            }
            (first, second) => {
                first.into_iter().for_each(|(slot, p)| couplings[slot].across[p].push((j, c)));
                second.into_iter().for_each(|(slot, q)| couplings[slot].across[q].push((i, c)));
            }
        }
    }
    for (index, row) in problem.master.constraints.iter().enumerate() {
        for (slot, _) in row.body.variables().filter_map(|j| home[j]) {
            if couplings[slot].rows.last() != Some(&index) {
                couplings[slot].rows.push(index);
            }
        }
    }
    couplings
}
