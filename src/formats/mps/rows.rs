//! ROWS, RHS and RANGES, which between them give each row its sides.

use super::Reader;
use super::record::Section;
use crate::formats::decimal::sum;
use crate::formats::error::{Quoted, Result, invalid, unsupported};
use crate::formats::names::check_name;
use crate::model::Expression;

/// What a row's name stands for.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum Target {
    Objective,
    /// Any other N row. It restricts nothing, and is left out of the model.
    Free,
    Row(usize),
}

#[derive(Default)]
pub(in crate::formats) struct Row {
    /// `L`, `G`, `E` or `N`.
    kind: u8,
    pub right_side: Option<f64>,
    pub range: Option<f64>,
}

impl Row {
    /// The row with these sides, unless it needs a range.
    pub fn with_sides(lower: f64, upper: f64) -> Option<Self> {
        let (kind, side) = match (lower.is_finite(), upper.is_finite()) {
            (false, _) => (b'L', upper),
            (true, false) => (b'G', lower),
            (true, true) => (lower == upper).then_some((b'E', lower))?,
        };
        Some(Self { kind, right_side: Some(side), range: None })
    }

    pub fn sides(&self) -> (f64, f64) {
        let side = self.right_side.unwrap_or(0.0);
        match (self.kind, self.range) {
            (b'L', None) => (f64::NEG_INFINITY, side),
            (b'G', None) => (side, f64::INFINITY),
            (b'L', Some(range)) => (sum(side, -range.abs()), side),
            (b'G', Some(range)) => (side, sum(side, range.abs())),
            (_, Some(range)) => (sum(side, range.min(0.0)), sum(side, range.max(0.0))),
            (_, None) => (side, side),
        }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn row(&mut self, fields: &[&'a str]) -> Result<()> {
        let (kind, name) = match (fields, fields.first().map(|kind| kind.to_ascii_uppercase()).as_deref()) {
            (&[_, name], Some(kind @ ("N" | "L" | "G" | "E"))) => (kind.as_bytes()[0], name),
            // Gurobi gives each objective a priority, a weight and two tolerances.
            ([_, _, _, _, _, _], Some("N")) => return Err(self.here(unsupported("multiple objectives"))),
            _ => return Err(self.expected("a row's type (N, L, G or E) and its name")),
        };
        check_name(name, "row").map_err(|error| self.at(name, error))?;
        let row = Row { kind, ..Row::default() };
        let target = if kind != b'N' {
            self.rows.push(row);
            let added = self.builder.add_row(Some(name), Expression::default(), 0.0, 0.0);
            Target::Row(added.map_err(|error| self.here(error))?)
        } else if self.objective.is_none() && self.objective_name.is_none_or(|wanted| wanted == name) {
            self.objective = Some(row);
            Target::Objective
        } else {
            Target::Free
        };
        if self.targets.insert(name, target).is_some() {
            return Err(self.at(name, invalid(format_args!("row {} is declared twice", Quoted(name)))));
        }
        Ok(())
    }

    /// A record of RHS or RANGES: the set's name, which may be left out, then pairs of a row and a number.
    pub(super) fn sides(&mut self, fields: &[&'a str]) -> Result<()> {
        let (set, pairs) = fields.as_rchunks();
        if !matches!(pairs.len(), 1 | 2) {
            return Err(self.expected("a set's name, then one or two pairs of a row and a number"));
        }
        set.iter().try_for_each(|name| self.join_set(name))?;
        let is_range = self.section == Section::Ranges;
        *(if is_range { &mut self.range_set } else { &mut self.side_set }) = self.set;
        for &[name, value] in pairs {
            let (value, target) = (self.number(value)?, self.target(name)?);
            let row = match (target, &mut self.objective) {
                (Target::Row(i), _) => &mut self.rows[i],
                (Target::Objective, _) if is_range => {
                    return Err(self.at(name, invalid("the objective cannot have a range")));
                }
                (Target::Objective, Some(row)) => row,
                _ => continue,
            };
            let (slot, what) =
                if is_range { (&mut row.range, "ranges") } else { (&mut row.right_side, "right sides") };
            if slot.replace(value).is_some_and(|earlier| earlier != value) {
                return Err(
                    self.at(name, invalid(format_args!("row {} has two different {what}", Quoted(name))))
                );
            }
        }
        Ok(())
    }

    pub(super) fn target(&self, name: &str) -> Result<Target> {
        let missing = || self.at(name, invalid(format_args!("row {} is not declared in ROWS", Quoted(name))));
        self.targets.get(name).copied().ok_or_else(missing)
    }

    pub(super) fn body(&mut self, target: Target) -> Option<&mut Expression> {
        match target {
            Target::Objective => Some(&mut self.builder.model.objective),
            Target::Free => None,
            Target::Row(i) => Some(&mut self.builder.model.constraints[i].body),
        }
    }

    pub(super) fn settle_sides(&mut self) {
        // The objective's right side is its constant, moved across.
        if let Some(side) = self.objective.as_ref().and_then(|row| row.right_side) {
            self.builder.model.objective.constant -= side;
        }
        for (constraint, row) in self.builder.model.constraints.iter_mut().zip(&self.rows) {
            (constraint.lower, constraint.upper) = row.sides();
        }
    }
}
