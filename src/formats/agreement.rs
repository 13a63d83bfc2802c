//! Whether a block and its master mean the same by each name. Where they do not, the whole problem would
//! be solved to a wrong optimum in silence, so the block is refused with the name and the cure.

use std::collections::HashMap;

use super::block::{StatedBlock, in_block};
use super::error::{Quoted, Result, invalid};
use super::names::{most_alike, row_label};
use crate::model::{Block, Model, Variable, VariableKind};

/// A master, indexed once for all of its blocks.
pub struct Agreement<'m> {
    master: &'m Model,
    variables: HashMap<&'m str, &'m Variable>,
    /// The value of each variable that the master fixes.
    fixed: HashMap<&'m str, f64>,
}

impl<'m> Agreement<'m> {
    pub fn new(master: &'m Model) -> Self {
        let variables = master.variables.iter().map(|variable| (variable.name.as_str(), variable)).collect();
        let fixed =
            master.fixings().map(|fixing| (master.variables[fixing.variable].name.as_str(), fixing.value));
        Self { master, variables, fixed: fixed.collect() }
    }

    pub fn check(&self, block: &Block) -> Result<()> {
        self.check_listed(block)
            .and_then(|()| self.check_unlisted(block))
            .and_then(|()| self.check_fixings(block))
            .map_err(in_block(&block.name))
    }

    pub(super) fn check_stated(&self, stated: &StatedBlock) -> Result<()> {
        self.check(&stated.block)?;
        self.check_default_bounds(stated).map_err(in_block(&stated.block.name))
    }

    /// Each first-stage name is the master's. If not, a writer has respelt it, or a pattern takes too much.
    fn check_listed(&self, block: &Block) -> Result<()> {
        let Some(name) = block.first_stage_names().find(|name| !self.variables.contains_key(name)) else {
            return Ok(());
        };
        let hint = most_alike(name, self.master.variables.iter().map(|variable| variable.name.as_str()));
        Err(invalid(format_args!(
            "first-stage {} is not a variable of the master, which has {hint}; spell it alike in both, add it \
             to the master, or keep it out of `first_stage`",
            Quoted(name)
        )))
    }

    /// A block must not decide a variable of the master's for itself. What readers add is private, and a
    /// variable that both fix at one value, such as Pyomo's `ONE_VAR_CONSTANT`, is no decision.
    fn check_unlisted(&self, block: &Block) -> Result<()> {
        let variables = &block.model.variables;
        let mut is_settled = block.is_first_stage();
        for fixing in block.model.fixings() {
            let in_master = self.fixed.get(variables[fixing.variable].name.as_str());
            is_settled[fixing.variable] |= in_master.is_some_and(|&value| fixing.admits(value));
        }
        let mut names = variables.iter().zip(is_settled).filter(|(_, is_settled)| !is_settled);
        match names.find(|(own, _)| {
            self.variables.contains_key(own.name.as_str()) && !Model::is_auxiliary(&own.name)
        }) {
            None => Ok(()),
            Some((own, _)) => Err(invalid(format_args!(
                "{} is a variable of the master, but is not in `first_stage`; list it there, or rename it if it \
                 is the block's own",
                Quoted(&own.name)
            ))),
        }
    }

    fn check_fixings(&self, block: &Block) -> Result<()> {
        for fixing in block.doubtful_fixings() {
            let name = block.model.variables[fixing.variable].name.as_str();
            if self.fixed.get(name).is_some_and(|&value| fixing.admits(value)) {
                continue;
            }
            let (cause, cure) = match fixing.row {
                None => ("equal bounds fix".to_owned(), "set `unfix` to true to drop those bounds"),
                Some(i) => {
                    let row = row_label(block.model.constraints[i].name.as_deref(), i);
                    (format!("{row} fixes"), "delete the row")
                }
            };
            return Err(invalid(format_args!(
                "{cause} first-stage {} at {}, and the master does not; {cure}, or set `unfix` to false if that \
                 value is meant",
                Quoted(name),
                fixing.value
            )));
        }
        Ok(())
    }

    /// A master that states no range leaves it to the blocks. One that does must not lose it to a default.
    fn check_default_bounds(&self, StatedBlock { block, defaults }: &StatedBlock) -> Result<()> {
        for &j in &block.first_stage {
            let own = &block.model.variables[j];
            let (stated, is_binary) = (self.variables[own.name.as_str()], own.kind == VariableKind::Binary);
            let reaches_below = stated.lower < 0.0 && (stated.lower.is_finite() || stated.upper <= 0.0);
            let reaches_above = stated.upper > 1.0 && (stated.upper.is_finite() || stated.is_integer());
            let (side, default, wanted) = if is_binary {
                continue;
            } else if reaches_below && own.lower == 0.0 && defaults.lower.binary_search(&j).is_ok() {
                ("lower", 0, stated.lower)
            } else if reaches_above && own.upper == 1.0 && defaults.upper.binary_search(&j).is_ok() {
                ("upper", 1, stated.upper)
            } else {
                continue;
            };
            return Err(invalid(format_args!(
                "the file gives first-stage {} no {side} bound, which in its format means {default}, but the \
                 master's is {wanted}; state the bound in the file, or make the master's {default}",
                Quoted(&own.name)
            )));
        }
        Ok(())
    }
}
