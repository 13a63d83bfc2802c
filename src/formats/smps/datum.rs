//! The numbers of the core that a stoch file can make random, and how its records name them.

use super::core::Core;
use super::source::Source;
use super::time::Periods;
use crate::formats::decimal;
use crate::formats::error::{Quoted, Result, invalid, unsupported};
use crate::formats::lines::{is_any_of, look_up};
use crate::formats::mps::Target;
use crate::model::Expression;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Datum {
    Cost(usize),
    /// The objective's right side, which is minus its constant.
    Offset,
    Coefficient {
        row: usize,
        column: usize,
    },
    RightSide(usize),
    Range(usize),
    Lower(usize),
    Upper(usize),
}

/// A datum's value in some outcome.
pub(super) type Change = (Datum, f64);

/// What a stated value does to the core's.
#[derive(Clone, Copy)]
pub(super) enum Mode {
    Replace,
    Add,
    Multiply,
}

impl Mode {
    pub fn apply(self, core: f64, value: f64) -> f64 {
        match self {
            Self::Replace => value,
            Self::Add => decimal::sum(core, value),
            Self::Multiply => decimal::product(core, value),
        }
    }
}

impl Datum {
    /// The period that first uses it.
    pub fn period(self, periods: &Periods<'_>) -> usize {
        match self {
            Self::Cost(j) | Self::Lower(j) | Self::Upper(j) => periods.of_column[j],
            Self::Coefficient { row, .. } | Self::RightSide(row) | Self::Range(row) => periods.of_row[row],
            Self::Offset => periods.names.len() - 1,
        }
    }

    pub fn get(self, core: &Core<'_>) -> f64 {
        let model = &core.model;
        match self {
            Self::Cost(j) => model.objective.coefficient(j),
            Self::Offset => -model.objective.constant,
            Self::Coefficient { row, column } => model.constraints[row].body.coefficient(column),
            Self::RightSide(i) => core.outline.rows[i].right_side.unwrap_or(0.0),
            Self::Range(i) => core.outline.rows[i].range.unwrap_or(0.0),
            Self::Lower(j) => model.variables[j].lower,
            Self::Upper(j) => model.variables[j].upper,
        }
    }

    pub fn set(self, core: &mut Core<'_>, value: f64) {
        let set_term = |body: &mut Expression, j| match body.linear.binary_search_by_key(&j, |term| term.0) {
            Ok(k) => body.linear[k].1 = value,
            Err(k) => body.linear.insert(k, (j, value)),
        };
        let model = &mut core.model;
        match self {
            Self::Cost(j) => set_term(&mut model.objective, j),
            Self::Offset => model.objective.constant = -value,
            Self::Coefficient { row, column } => set_term(&mut model.constraints[row].body, column),
            Self::RightSide(i) => core.outline.rows[i].right_side = Some(value),
            Self::Range(i) => core.outline.rows[i].range = Some(value),
            Self::Lower(j) => model.variables[j].lower = value,
            Self::Upper(j) => model.variables[j].upper = value,
        }
    }
}

/// Reads the names in a stoch file's records.
#[derive(Clone, Copy)]
pub(super) struct Names<'a, 'c> {
    pub source: Source<'a>,
    pub core: &'c Core<'c>,
}

impl Names<'_, '_> {
    /// The data that a record opens with, and its other fields. `FX` names two, and a free row none.
    pub fn leading<'f, 'a>(self, fields: &'f [&'a str]) -> Result<(Vec<Datum>, &'f [&'a str])> {
        let sides: [(&[&str], _); 3] =
            [(&["LO", "LI"], (true, false)), (&["UP", "UI"], (false, true)), (&["FX"], (true, true))];
        let &[first, second, third, ..] = fields else {
            return Err(self.source.expected("a column or RHS, a row and a number", fields));
        };
        let is_entry = self.core.column(first).is_ok() && self.core.row(second).is_ok();
        let Some((lower, upper)) = look_up(first, &sides).filter(|_| !is_entry) else {
            if !is_entry && is_any_of(first, &["FR", "MI", "PL", "BV", "SC", "SI"]) {
                return Err(self
                    .source
                    .at(first, unsupported(format_args!("random bounds of type {first}"))));
            }
            return Ok((self.entry(first, second)?, &fields[2..]));
        };
        // The name of the set of bounds may be left out.
        let has_set = self.core.column(third).is_ok() || self.core.column(second).is_err();
        let (name, rest) = if has_set { (third, &fields[3..]) } else { (second, &fields[2..]) };
        let j = self.core.column(name).map_err(|error| self.source.at(name, error))?;
        let data = [lower.then_some(Datum::Lower(j)), upper.then_some(Datum::Upper(j))];
        Ok((data.into_iter().flatten().collect(), rest))
    }

    /// `first` is a column, or the name of the core's right sides or ranges.
    pub fn entry(self, first: &str, row: &str) -> Result<Vec<Datum>> {
        let core = self.core;
        // The stochasticQP collection names a column's bounds as if they were rows.
        if is_any_of(row, &["BDL", "BDU"])
            && core.row(row).is_err()
            && let Ok(j) = core.column(first)
        {
            return Ok(vec![if is_any_of(row, &["BDL"]) { Datum::Lower(j) } else { Datum::Upper(j) }]);
        }
        let target = core.row(row).map_err(|error| self.source.at(row, error))?;
        let is_set = |set: Option<&str>| set.is_some_and(|set| set.eq_ignore_ascii_case(first));
        let is_range = is_set(core.outline.range_set) || is_any_of(first, &["RANGE", "RANGES", "RNG"]);
        let is_side = is_set(core.outline.side_set) || is_any_of(first, &["RHS", "RHS1", "RIGHT"]);
        let refuse = |message: String| Err(self.source.at(first, invalid(message)));
        let datum = match (core.column(first).ok(), target) {
            (Some(_), _) if core.outline.side_set == Some(first) => {
                return refuse(format!("{} is both a column and the right side; rename one", Quoted(first)));
            }
            (None, _) if !is_side && !is_range => {
                return refuse(format!(
                    "{} is neither a column of the core nor its right side",
                    Quoted(first)
                ));
            }
            (_, Target::Free) => return Ok(Vec::new()),
            (Some(j), Target::Objective) => Datum::Cost(j),
            (Some(column), Target::Row(row)) => Datum::Coefficient { row, column },
            (None, Target::Objective) if is_side => Datum::Offset,
            (None, Target::Row(i)) if is_side => Datum::RightSide(i),
            (None, Target::Row(i)) if core.outline.rows[i].range.is_some() => Datum::Range(i),
            (None, _) => return refuse(format!("row {} has no range in the core", Quoted(row))),
        };
        Ok(vec![datum])
    }
}
