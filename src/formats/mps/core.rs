//! An MPS file as the core of a stochastic program, whose other files refer to its names and change its numbers.

use std::collections::HashMap;

use super::record::Layout;
use super::rows::{Row, Target};
use crate::formats::construct::General;
use crate::formats::error::{Quoted, Result, invalid};
use crate::formats::limits::Limits;
use crate::formats::names::row_label;
use crate::model::Model;

pub(in crate::formats) struct Core<'a> {
    pub model: Model,
    /// Not yet restated, since a big M depends on the scenario.
    pub generals: Vec<General>,
    /// What gives each of the model's rows its sides.
    pub rows: Vec<Row>,
    pub layout: Layout,
    /// The names under which RHS and RANGES state their numbers.
    pub side_set: Option<&'a str>,
    pub range_set: Option<&'a str>,
    targets: HashMap<&'a str, Target>,
    columns: HashMap<String, usize>,
}

pub(in crate::formats) fn read_core<'a>(text: &'a str, limits: &'a Limits) -> Result<Core<'a>> {
    let (mut reader, layout) = super::parse(text, limits)?;
    reader.settle()?;
    let super::Reader { mut builder, rows, targets, side_set, range_set, .. } = reader;
    builder.check()?;
    let (model, generals) = (builder.model, builder.generals);
    let columns = model.variables.iter().map(|variable| variable.name.clone()).zip(0..).collect();
    Ok(Core { model, generals, rows, layout, side_set, range_set, targets, columns })
}

impl Core<'_> {
    pub fn column(&self, name: &str) -> Result<usize> {
        let missing = || invalid(format_args!("the core has no column {}", Quoted(name)));
        self.columns.get(name).copied().ok_or_else(missing)
    }

    pub fn row(&self, name: &str) -> Result<Target> {
        self.targets
            .get(name)
            .copied()
            .ok_or_else(|| invalid(format_args!("the core has no row {}", Quoted(name))))
    }

    pub fn row_label(&self, i: usize) -> String {
        row_label(self.model.constraints[i].name.as_deref(), i)
    }
}
