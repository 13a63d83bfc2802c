//! The free MPS format, in the columns of the fixed one as far as names allow.

use std::fmt::{Display, Formatter, Result};

use super::{Number, OBJECTIVE, Row, Sheet, is_plain_binary};
use crate::formats::decimal::sum;
use crate::formats::escape::ESCAPE_NOTICE;
use crate::formats::limits::INFINITE;
use crate::model::Sense;

pub(super) struct File<'m>(pub Sheet<'m>);

fn range(row: &Row<'_>) -> f64 {
    sum(row.upper, -row.lower)
}

/// Whether a reader gets the upper side back from the lower one and a range. SCIP drops a quadratic row's range.
pub(super) fn has_exact_range(row: &Row<'_>) -> bool {
    row.body.is_linear() && (0.0..INFINITE).contains(&range(row)) && sum(row.lower, range(row)) == row.upper
}

fn record(f: &mut Formatter<'_>, kind: &str, first: &str, second: &str, value: f64) -> Result {
    writeln!(f, " {kind:2} {first:8}  {second:8}  {}", Number(value))
}

impl File<'_> {
    fn columns(&self, f: &mut Formatter<'_>) -> Result {
        let Sheet { model, rows, .. } = &self.0;
        let mut entries = vec![Vec::new(); model.variables.len()];
        for row in rows {
            row.body.linear.iter().for_each(|&(j, a)| entries[j].push((row.name.as_str(), a)));
        }
        let marker =
            |f: &mut Formatter<'_>, kind| writeln!(f, "    MARKER    'MARKER'                 '{kind}'");
        writeln!(f, "COLUMNS")?;
        let mut is_marked = false;
        for (j, (name, variable)) in self.0.variables().enumerate() {
            if std::mem::replace(&mut is_marked, variable.is_integer()) != is_marked {
                marker(f, if is_marked { "INTORG" } else { "INTEND" })?;
            }
            let cost = model.objective.coefficient(j);
            if cost != 0.0 || entries[j].is_empty() {
                record(f, "", name, OBJECTIVE, cost)?;
            }
            entries[j].iter().try_for_each(|&(row, a)| record(f, "", name, row, a))?;
        }
        if is_marked { marker(f, "INTEND") } else { Ok(()) }
    }

    fn sides(&self, f: &mut Formatter<'_>) -> Result {
        let Sheet { model, rows, .. } = &self.0;
        writeln!(f, "RHS")?;
        let sides = rows.iter().map(|row| (row.name.as_str(), row.relation().1));
        for (name, side) in [(OBJECTIVE, -model.objective.constant)].into_iter().chain(sides) {
            if side != 0.0 {
                record(f, "", "RHS", name, side)?;
            }
        }
        if rows.iter().any(Row::is_two_sided) {
            writeln!(f, "RANGES")?;
        }
        rows.iter()
            .filter(|row| row.is_two_sided())
            .try_for_each(|row| record(f, "", "RNG#", &row.name, range(row)))
    }

    /// Both sides are stated, so that no reader's default matters.
    fn bounds(&self, f: &mut Formatter<'_>) -> Result {
        writeln!(f, "BOUNDS")?;
        for (name, variable) in self.0.variables() {
            let (lower, upper) = (variable.lower, variable.upper);
            let side = |finite, infinite, value: f64| {
                if value.is_finite() { (finite, value) } else { (infinite, value) }
            };
            let records: &[_] = match (lower.is_finite(), upper.is_finite()) {
                _ if is_plain_binary(variable) => &[("BV", f64::INFINITY)],
                _ if lower == upper => &[("FX", lower)],
                (false, false) => &[("FR", f64::INFINITY)],
                _ => &[side("LO", "MI", lower), side("UP", "PL", upper)],
            };
            for &(kind, value) in records {
                if value.is_finite() {
                    record(f, kind, "BND#", name, value)
                } else {
                    writeln!(f, " {kind} BND#      {name}")
                }?;
            }
        }
        Ok(())
    }

    /// QUADOBJ states one triangle of Q in ½xᵀQx, and QCMATRIX both triangles of Q in xᵀQx.
    fn matrices(&self, f: &mut Formatter<'_>) -> Result {
        let Sheet { model, columns, rows } = &self.0;
        if !model.objective.is_linear() {
            writeln!(f, "QUADOBJ")?;
        }
        for &(i, j, c) in &model.objective.quadratic {
            record(f, "", &columns[i], &columns[j], if i == j { 2.0 * c } else { c })?;
        }
        for row in rows.iter().filter(|row| !row.body.is_linear()) {
            writeln!(f, "QCMATRIX      {}", row.name)?;
            for &(i, j, c) in &row.body.quadratic {
                let entries: &[_] = if i == j { &[(i, j, c)] } else { &[(i, j, c / 2.0), (j, i, c / 2.0)] };
                entries
                    .iter()
                    .try_for_each(|&(i, j, value)| record(f, "", &columns[i], &columns[j], value))?;
            }
        }
        Ok(())
    }
}

impl Display for File<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        if self.0.has_escapes() {
            writeln!(f, "* {ESCAPE_NOTICE}")?;
        }
        writeln!(f, "NAME          block")?;
        if self.0.model.sense == Sense::Max {
            writeln!(f, "OBJSENSE\n    MAX")?;
        }
        writeln!(f, "ROWS\n N  {OBJECTIVE}")?;
        self.0.rows.iter().try_for_each(|row| writeln!(f, " {}  {}", row.relation().0, row.name))?;
        self.columns(f)?;
        self.sides(f)?;
        self.bounds(f)?;
        self.matrices(f)?;
        writeln!(f, "ENDATA")
    }
}
