//! How much input is accepted.

use super::error::{Cause, Quoted, Result};
use crate::model::{Constraint, Model, Variable};

/// A number of this size or more stands for infinity, as in most solvers.
pub const INFINITE: f64 = 1e20;

/// The bound that a number stands for.
pub fn widened(bound: f64) -> f64 {
    if bound.abs() < INFINITE { bound } else { bound * f64::INFINITY }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Bytes in a body or file, both before and after decompression.
    pub bytes: usize,
    /// Depth of JSON arrays and objects. The parser has its own ceiling of 128.
    pub nesting: usize,
    /// Variables in one model.
    pub variables: usize,
    /// Rows in one model.
    pub rows: usize,
    /// Linear and quadratic terms in one model, as written.
    pub terms: usize,
    /// Blocks in one instance.
    pub blocks: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            bytes: 256 << 20,
            nesting: 64,
            variables: 1_000_000,
            rows: 1_000_000,
            terms: 10_000_000,
            blocks: 100_000,
        }
    }
}

impl Limits {
    /// For what was accepted once, and must open whatever the limits are now.
    pub(super) const NONE: Self = Self {
        bytes: usize::MAX,
        nesting: usize::MAX,
        variables: usize::MAX,
        rows: usize::MAX,
        terms: usize::MAX,
        blocks: usize::MAX,
    };

    /// JSON objects in one body. A parsed `{}` takes forty times its size, so bytes alone bound too little.
    pub(super) fn objects(&self) -> usize {
        (self.bytes / 32).max(1 << 20)
    }

    /// Items in one JSON list or object. It is past every limit on a model's lists, so that those are named first.
    pub(super) fn items(&self) -> usize {
        [self.variables, self.rows, self.terms, self.blocks]
            .into_iter()
            .fold(1 << 20, usize::max)
            .saturating_add(1)
    }

    /// Bytes for what is read from one body, and from all that the service is reading at once.
    pub fn memory(&self) -> usize {
        self.bytes.saturating_mul(6).max(256 << 20)
    }

    pub(super) fn check_memory(&self, bytes: usize) -> Result<()> {
        at_most(bytes, self.memory(), "bytes of memory for one body; send the blocks one at a time")
    }

    /// A curved cut spells a first-stage name once for each other one.
    pub(super) fn check_first_stage_name(&self, name: &str) -> Result<()> {
        let limit = if *self == Self::NONE { usize::MAX } else { 1024 };
        at_most(name.len(), limit, "bytes in a first-stage name").map_err(|error| error.within(Quoted(name)))
    }

    /// A short file can repeat a long name in millions of terms, all of which the JSON form spells out.
    pub(super) fn check_names(&self, bytes: usize) -> Result<()> {
        at_most(bytes, self.bytes.max(256 << 20), "bytes in names, counting each use; shorten the names")
    }
}

/// The bytes that a model takes in memory.
pub(super) fn footprint(model: &Model) -> usize {
    let rows = model.constraints.iter().map(row_footprint);
    model.variables.iter().map(variable_footprint).chain(rows).sum::<usize>() + model.objective.memory()
}

pub(super) fn variable_footprint(variable: &Variable) -> usize {
    size_of_val(variable) + variable.name.len()
}

pub(super) fn row_footprint(row: &Constraint) -> usize {
    size_of_val(row) + row.name.as_ref().map_or(0, String::len) + row.body.memory()
}

/// The bytes of the variables' names in all of a model's terms.
pub(super) fn spelled_bytes(model: &Model) -> usize {
    let bodies = model.constraints.iter().map(|row| &row.body).chain([&model.objective]);
    bodies.flat_map(|body| body.variables()).map(|j| model.variables[j].name.len()).sum()
}

pub(super) fn at_most(count: usize, limit: usize, what: &str) -> Result<()> {
    if count <= limit {
        return Ok(());
    }
    Err(Cause::TooLarge.error(format_args!("more than the limit of {limit} {what}")))
}
