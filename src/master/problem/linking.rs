//! A master and its blocks, joined by the names of the first stage.
//!
//! What the master or any block says about a first-stage variable holds in the whole problem, so every
//! block is told it too: bounds, integrality, and the master's rows on its variables. That makes its
//! cuts stronger, and lets a variable be bounded in one place only.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::joint::renumbered;
use super::propagate::{close, close_bounds, stated_bounds};
use crate::model::{Block, Constraint, Model, Variable, VariableKind};

pub struct Linked {
    /// Has a variable for every first-stage name.
    pub master: Model,
    pub blocks: Vec<Block>,
    /// For each block, the master's index of each of its first-stage variables.
    pub links: Vec<Vec<usize>>,
}

impl Linked {
    pub fn new(mut master: Model, blocks: Vec<Block>) -> Self {
        Self { links: link(&mut master, &blocks), master, blocks }
    }

    /// For each variable of the master, the number of blocks that have it.
    pub fn sharing(&self) -> Vec<usize> {
        let mut sharing = vec![0; self.master.variables.len()];
        self.links.iter().flatten().for_each(|&j| sharing[j] += 1);
        sharing
    }

    pub fn share_bounds(&mut self) {
        let mut bounds = stated_bounds(&self.master);
        let mut progress = true;
        while progress {
            progress = false;
            close_bounds(self.master.constraints.iter(), &mut bounds);
            for (block, links) in self.blocks.iter().zip(&self.links) {
                if links.iter().all(|&j| bounds[j].is_bounded()) {
                    continue;
                }
                let pairs = || block.first_stage.iter().zip(links);
                let mut own = stated_bounds(&block.model);
                pairs().for_each(|(&i, &j)| own[i] = bounds[j]);
                close_bounds(block.model.constraints.iter(), &mut own);
                pairs().for_each(|(&i, &j)| progress |= close(&mut bounds[j], own[i]));
            }
        }
        for (variable, bounds) in self.master.variables.iter_mut().zip(bounds) {
            (variable.lower, variable.upper) = (bounds.lower, bounds.upper);
        }
        for (block, links) in self.blocks.iter_mut().zip(&self.links) {
            for (&i, &j) in block.first_stage.iter().zip(links) {
                let (own, shared) = (&mut block.model.variables[i], &self.master.variables[j]);
                (own.lower, own.upper, own.kind) = (shared.lower, shared.upper, shared.kind);
            }
        }
    }

    /// Gives each block the master's own variables that rows tie to its first stage, if an integer is among
    /// them: the set-up that a quantity needs, say. The envelopes then take in what the master relaxes.
    pub fn share_integers(&mut self) {
        let (master, is_own) = (&self.master, self.sharing().iter().map(|&n| n == 0).collect::<Vec<_>>());
        let mut rows_of = vec![vec![]; is_own.len()];
        for row in master.constraints.iter().filter(|row| row.body.variables().any(|j| is_own[j])) {
            row.body.variables().for_each(|j| rows_of[j].push(&row.body));
        }
        for (block, links) in self.blocks.iter_mut().zip(&mut self.links) {
            let known: HashSet<usize> = links.iter().copied().collect();
            let (mut tied, mut open) = (BTreeSet::new(), links.clone());
            while let Some(j) = open.pop() {
                for row in
                    rows_of[j].iter().filter(|row| row.variables().all(|i| is_own[i] || known.contains(&i)))
                {
                    open.extend(row.variables().filter(|&i| is_own[i] && tied.insert(i)));
                }
            }
            let variables = || tied.iter().map(|&j| &master.variables[j]);
            let names: HashSet<&str> = block.model.variables.iter().map(|v| v.name.as_str()).collect();
            // The block should not double in size, and a name may be taken by its second stage.
            if variables().any(Variable::is_integer)
                && tied.len() <= names.len()
                && variables().all(|variable| !names.contains(variable.name.as_str()))
            {
                block.first_stage.extend((block.model.variables.len()..).take(tied.len()));
                block.model.variables.extend(variables().cloned());
                links.extend(&tied);
            }
        }
    }

    pub fn share_rows(&mut self) {
        for (block, links) in self.blocks.iter_mut().zip(&self.links) {
            let own: HashMap<usize, usize> =
                links.iter().copied().zip(block.first_stage.iter().copied()).collect();
            for row in self
                .master
                .constraints
                .iter()
                .filter(|row| row.body.variables().all(|j| own.contains_key(&j)))
            {
                let row = Constraint { name: None, body: renumbered(&row.body, |j| own[&j]), ..*row };
                let implies = |known: &Constraint| {
                    known.body == row.body && known.lower >= row.lower && known.upper <= row.upper
                };
                if !block.model.constraints.iter().any(implies) {
                    block.model.constraints.push(row);
                }
            }
        }
    }
}

/// Finds or adds each first-stage variable in the master, with the strictest of its declarations.
fn link(master: &mut Model, blocks: &[Block]) -> Vec<Vec<usize>> {
    let mut index: HashMap<_, _> = master.variables.iter().map(|v| v.name.clone()).zip(0..).collect();
    let mut merge = |variable: &Variable| {
        let j = *index.entry(variable.name.clone()).or_insert(master.variables.len());
        match master.variables.get_mut(j) {
            None => master.variables.push(variable.clone()),
            Some(known) => {
                (known.lower, known.upper) =
                    (known.lower.max(variable.lower), known.upper.min(variable.upper));
                if known.kind == VariableKind::Continuous {
                    known.kind = variable.kind;
                }
            }
        }
        j
    };
    blocks
        .iter()
        .map(|block| block.first_stage.iter().map(|&i| merge(&block.model.variables[i])).collect())
        .collect()
}
