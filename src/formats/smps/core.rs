//! The core of a stochastic program, whose other files refer to its names and change its numbers.

use std::collections::HashMap;

use crate::formats::builder::Builder;
use crate::formats::construct::General;
use crate::formats::detect::detect;
use crate::formats::error::{Quoted, Result, invalid, unsupported};
use crate::formats::mps::{self, Layout, Outline, Row, Target};
use crate::formats::names::row_label;
use crate::formats::{Format, Limits, lp};
use crate::model::Model;

pub(super) struct Core<'a> {
    pub model: Model,
    /// Not yet restated, since a big M depends on the scenario.
    pub generals: Vec<General>,
    pub outline: Outline<'a>,
    /// An LP file has no order of columns by which a time file could cut it.
    pub is_ordered: bool,
    columns: HashMap<String, usize>,
}

impl<'a> Core<'a> {
    /// From an MPS file, or from an LP file as PySP writes.
    pub fn read(text: &'a str, limits: &'a Limits) -> Result<Self> {
        let is_ordered = detect(text, limits) != Ok(Format::Lp);
        let (mut builder, outline) =
            if is_ordered { mps::read_core(text, limits) } else { read_lp(text, limits) }?;
        builder.check()?;
        let (model, generals) = (builder.model, builder.generals);
        let columns = model.variables.iter().map(|variable| variable.name.clone()).zip(0..).collect();
        Ok(Self { model, generals, outline, is_ordered, columns })
    }

    pub fn column(&self, name: &str) -> Result<usize> {
        let missing = || invalid(format_args!("the core has no column {}", Quoted(name)));
        self.columns.get(name).copied().ok_or_else(missing)
    }

    pub fn row(&self, name: &str) -> Result<Target> {
        let missing = || invalid(format_args!("the core has no row {}", Quoted(name)));
        self.outline.targets.get(name).copied().ok_or_else(missing)
    }

    pub fn has_name(&self, name: &str) -> bool {
        self.columns.contains_key(name) || self.outline.targets.contains_key(name)
    }

    pub fn row_label(&self, i: usize) -> String {
        row_label(self.model.constraints[i].name.as_deref(), i)
    }
}

fn read_lp<'a>(text: &'a str, limits: &'a Limits) -> Result<(Builder<'a>, Outline<'a>)> {
    let (builder, objective) = lp::read_core(text, limits)?;
    let mut targets = HashMap::from_iter(objective.map(|name| (name.to_owned(), Target::Objective)));
    let mut rows = Vec::new();
    for (i, row) in builder.model.constraints.iter().enumerate() {
        let label = || row_label(row.name.as_deref(), i);
        let two_sided = || unsupported("two-sided rows in an LP core").with_hint("split it").within(label());
        rows.push(Row::with_sides(row.lower, row.upper).ok_or_else(two_sided)?);
        if row.name.as_ref().is_some_and(|name| targets.insert(name.clone(), Target::Row(i)).is_some()) {
            return Err(invalid(format_args!("{} is declared twice", label())));
        }
    }
    Ok((builder, Outline { rows, targets, layout: Layout::Free, side_set: None, range_set: None }))
}
