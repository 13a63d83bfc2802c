//! The time file: the period of each column and row.

use super::core::Core;
use super::source::Source;
use crate::formats::error::{Cause, Quoted, Result, invalid};
use crate::formats::limits::at_most;
use crate::formats::lines::is_any_of;
use crate::formats::mps::Target;

/// The tree is walked by recursion, a level for each period.
const MAX_PERIODS: usize = 1000;

/// Periods count from 0.
pub(super) struct Periods<'a> {
    pub names: Vec<&'a str>,
    pub of_column: Vec<usize>,
    pub of_row: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Opening,
    Periods,
    Rows,
    Columns,
}

struct Reader<'a, 'c> {
    source: Source<'a>,
    core: &'c Core<'c>,
    section: Section,
    names: Vec<&'a str>,
    /// In the implicit form, the first column and row of each period. One with no rows names the objective.
    starts: Vec<(usize, Option<usize>)>,
    of_column: Vec<Option<usize>>,
    of_row: Vec<Option<usize>>,
}

pub(super) fn read<'a>(text: &'a str, core: &Core<'_>) -> Result<Periods<'a>> {
    let source = Source { text, layout: core.outline.layout };
    let mut reader = Reader {
        source,
        core,
        section: Section::Opening,
        names: Vec::new(),
        starts: Vec::new(),
        of_column: vec![None; core.model.variables.len()],
        of_row: vec![None; core.model.constraints.len()],
    };
    source.read("TIME", core, |fields| reader.line(fields))?;
    reader.finish()
}

impl<'a> Reader<'a, '_> {
    fn line(&mut self, fields: &[&'a str]) -> Result<()> {
        let explicit = self.starts.is_empty();
        match (self.section, fields) {
            (Section::Opening, [word] | [word, _]) if is_any_of(word, &["PERIODS"]) => {
                self.section = Section::Periods;
            }
            (Section::Opening, _) => return Err(self.source.expected("PERIODS", fields)),
            (_, [word]) if explicit && is_any_of(word, &["ROWS"]) => self.section = Section::Rows,
            (_, [word]) if explicit && is_any_of(word, &["COLUMNS", "COLS"]) => {
                self.section = Section::Columns
            }
            (Section::Periods, &[name]) if explicit => self.declare(name)?,
            (Section::Periods, &[column, row, name]) if self.starts.len() == self.names.len() => {
                self.start(column, row)?;
                self.declare(name)?;
            }
            (Section::Periods, _) => {
                return Err(self.source.expected("a column, a row and a period", fields));
            }
            (_, &[name, period]) => self.assign(name, period)?,
            _ => return Err(self.source.expected("a name and a period", fields)),
        }
        Ok(())
    }

    fn declare(&mut self, name: &'a str) -> Result<()> {
        if self.names.contains(&name) {
            return Err(self
                .source
                .at(name, invalid(format_args!("period {} is declared twice", Quoted(name)))));
        }
        self.names.push(name);
        at_most(self.names.len(), MAX_PERIODS, "periods")
    }

    fn start(&mut self, column: &str, row: &str) -> Result<()> {
        if !self.core.is_ordered {
            let message = "an LP core has no order of columns; list each one's period, in the explicit form";
            return Err(self.source.at(column, invalid(message)));
        }
        let (j, i) = (self.column(column)?, self.row(row)?);
        let last_row = self.starts.iter().rev().find_map(|start| start.1);
        let early = if self.starts.last().is_some_and(|start| j <= start.0) {
            Some(column)
        } else {
            (i.is_some() && i < last_row).then_some(row)
        };
        if let Some(name) = early {
            let message =
                format!("in the core, {} does not come after the start of the period before", Quoted(name));
            let hint = "sort the core by period, or list the periods in the explicit form";
            return Err(self.source.at(name, invalid(message).with_hint(hint)));
        }
        self.starts.push((j, i));
        Ok(())
    }

    fn assign(&mut self, name: &str, period: &str) -> Result<()> {
        let period = find(&self.names, period).map_err(|error| self.source.at(period, error))?;
        let slot = if self.section == Section::Columns {
            let j = self.column(name)?;
            &mut self.of_column[j]
        } else {
            let Some(i) = self.row(name)? else { return Ok(()) };
            &mut self.of_row[i]
        };
        if slot.replace(period).is_some_and(|earlier| earlier != period) {
            return Err(self.source.at(name, invalid(format_args!("{} is in two periods", Quoted(name)))));
        }
        Ok(())
    }

    fn column(&self, name: &str) -> Result<usize> {
        self.core.column(name).map_err(|error| self.source.at(name, error))
    }

    fn row(&self, name: &str) -> Result<Option<usize>> {
        match self.core.row(name).map_err(|error| self.source.at(name, error))? {
            Target::Row(i) => Ok(Some(i)),
            Target::Objective | Target::Free => Ok(None),
        }
    }

    fn finish(mut self) -> Result<Periods<'a>> {
        if self.names.len() < 2 {
            return Err(Cause::InvalidModel.error("a stochastic program needs at least two periods"));
        }
        for (period, &(j, i)) in self.starts.iter().enumerate() {
            let (j, i) = if period == 0 { (0, 0) } else { (j, i.unwrap_or(self.of_row.len())) };
            self.of_column[j..].fill(Some(period));
            self.of_row[i..].fill(Some(period));
        }
        let model = &self.core.model;
        let complete = |periods: &[Option<usize>], name: &dyn Fn(usize) -> String| -> Result<Vec<usize>> {
            let missing = |k| invalid(format_args!("{} is in no period", name(k)));
            periods.iter().enumerate().map(|(k, period)| period.ok_or_else(|| missing(k))).collect()
        };
        Ok(Periods {
            of_column: complete(&self.of_column, &|j| {
                format!("column {}", Quoted(&model.variables[j].name))
            })?,
            of_row: complete(&self.of_row, &|i| self.core.row_label(i))?,
            names: self.names,
        })
    }
}

pub(super) fn find(names: &[&str], period: &str) -> Result<usize> {
    let exact = names.iter().position(|name| *name == period);
    exact.or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(period))).ok_or_else(|| {
        invalid(format_args!("period {} is not declared in the time file's PERIODS", Quoted(period)))
    })
}

impl Periods<'_> {
    /// A row with a column of a later period says that the column is decided both early and late.
    pub fn refuse_late_columns(&self, core: &Core<'_>) -> Result<()> {
        for (i, (row, &period)) in core.model.constraints.iter().zip(&self.of_row).enumerate() {
            if let Some(j) = row.body.variables().find(|&j| self.of_column[j] > period) {
                let [early, late] = [period, self.of_column[j]].map(|period| Quoted(self.names[period]));
                let (row, column) = (core.row_label(i), Quoted(&core.model.variables[j].name));
                return Err(invalid(format_args!(
                    "{row} is in period {early}, but has column {column} of the later period {late}; put both in \
                     one period, by the order of the core or by a time file in the explicit form"
                )));
            }
        }
        Ok(())
    }
}
