//! A few lines of a stoch file can multiply the core a million times. This refuses what would be too large.

use super::core::Core;
use super::expand::Part;
use super::tree::{ROOT, Tree};
use crate::formats::error::{Cause, FormatError, Result};
use crate::formats::limits::{Limits, footprint, row_footprint, variable_footprint};
use crate::model::Model;

/// The bytes that a whole instance may take for each term that one model may have: 2 GB by default.
const BYTES_PER_TERM: f64 = 200.0;

/// The memory that is left for blocks.
pub(super) struct Budget {
    /// In bytes.
    limit: f64,
    spent: f64,
    advice: &'static str,
}

fn count(count: f64) -> String {
    match count {
        ..1e15 => format!("{count:.0}"),
        ..f64::INFINITY => format!("{count:.1e}"),
        _ => "countless".to_owned(),
    }
}

impl Budget {
    /// Refuses, before any of it is built, a problem whose copies of the core alone are too large.
    pub fn new(
        core: &Core<'_>,
        parts: &[Part],
        linking: &[(usize, usize)],
        tree: &dyn Tree,
        draws: Option<usize>,
        limits: &Limits,
    ) -> Result<Self> {
        let advice = if draws.is_some() { "give a smaller --sample" } else { "draw some with --sample N" };
        let cap = draws.map_or(f64::INFINITY, |draws| draws as f64);
        let blocks = if draws.is_some() { cap } else { tree.width(ROOT, 1) };
        if blocks > limits.blocks as f64 {
            let what = if parts.len() == 2 { "scenarios" } else { "outcomes of its second period" };
            let (blocks, limit) = (count(blocks), limits.blocks);
            let message =
                format!("the problem has {blocks} {what}, more than the limit of {limit} blocks; {advice}");
            return Err(Cause::TooLarge.error(message));
        }
        let column = |j: usize| variable_footprint(&core.model.variables[j]);
        let (mut nodes, mut bytes) =
            (blocks, blocks * linking.iter().map(|&(j, _)| column(j)).sum::<usize>() as f64);
        for (period, part) in parts.iter().enumerate().skip(1) {
            if period > 1 {
                nodes *= tree.mean_width(period).min(cap);
            }
            let rows = part.rows.iter().map(|&i| row_footprint(&core.model.constraints[i]));
            let costs = part.costs.len() * size_of::<(usize, f64)>() + size_of_val(&part.products[..]);
            bytes +=
                nodes * (costs + part.columns.iter().copied().map(column).chain(rows).sum::<usize>()) as f64;
        }
        let budget = Self { limit: BYTES_PER_TERM * limits.terms as f64, spent: 0.0, advice };
        if bytes > budget.limit {
            return Err(budget.refusal(&format!(
                "{} scenarios come to {} bytes,",
                count(nodes),
                count(bytes)
            )));
        }
        Ok(budget)
    }

    /// Counts a block as it was built, with the rows that restate its general constraints.
    pub fn spend(&mut self, model: &Model) -> Result<()> {
        self.spent += footprint(model) as f64;
        if self.spent > self.limit { Err(self.refusal("the scenarios come to")) } else { Ok(()) }
    }

    fn refusal(&self, size: &str) -> FormatError {
        let Self { limit, advice, .. } = self;
        Cause::TooLarge.error(format_args!("{size} more than the limit of {limit} bytes of memory; {advice}"))
    }
}
