//! The ten lines of counts that open an .nl file. They also say which variables are integers.

use std::ops::Range;

use super::cursor::Cursor;
use crate::formats::error::{Result, syntax, unsupported};
use crate::formats::limits::{Limits, at_most};
use crate::model::VariableKind;

pub(super) struct Header {
    pub variables: usize,
    pub rows: usize,
    pub objectives: usize,
    /// Common subexpressions.
    pub defined: usize,
    /// In the Jacobian, and in the objectives' gradients.
    pub nonzeros: [usize; 2],
    integers: [Range<usize>; 4],
    binaries: Range<usize>,
}

impl Header {
    pub fn read(file: &mut Cursor<'_>, limits: &Limits) -> Result<Self> {
        match file.lettered_line()? {
            'g' => {}
            'b' => return Err(unsupported("binary .nl files").with_hint("in AMPL, use `write gNAME;`")),
            _ => return Err(file.here(syntax("an .nl file opens with `g`"))),
        }
        let [variables, rows, objectives] = file.counts()?;
        at_most(variables, limits.variables, "variables in a model")?;
        at_most(rows, limits.rows, "rows in a model")?;
        // Each takes a line of its own, so that a few bytes cannot claim a large model.
        if variables.max(rows) > file.text.len() {
            return Err(
                file.here(syntax("the file is too short for these counts; it may have been cut short"))
            );
        }
        if objectives > 1 {
            return Err(file.here(unsupported("multiple objectives")));
        }
        // The counts of nonlinear rows, and of network rows.
        file.line()?;
        file.line()?;
        let [in_rows, in_objective, in_both] = file.counts()?;
        // The counts of imported functions, which their segments refuse.
        file.line()?;
        let [binaries, linear, of_both, of_rows, of_objective] = file.counts()?;

        // First come the variables that are nonlinear in both rows and objective, then those in rows only, then
        // those in the objective only, and then the linear ones. Each group ends with its integers.
        let last = |count: usize, end: usize| {
            let start = end.checked_sub(count).filter(|_| end <= variables);
            start
                .map(|start| start..end)
                .ok_or_else(|| file.here(syntax("these are more integers than variables")))
        };
        let linear = last(linear, variables)?;
        let binaries = last(binaries, linear.start)?;
        let integers = [
            last(of_both, in_both)?,
            last(of_rows, in_rows)?,
            last(of_objective, in_objective.max(in_rows))?,
            linear,
        ];

        let nonzeros = file.counts()?;
        // The lengths of the longest names.
        file.line()?;
        let defined = file.counts::<5>()?.into_iter().fold(0, usize::saturating_add);
        Ok(Self { variables, rows, objectives, defined, nonzeros, integers, binaries })
    }

    pub fn kind(&self, variable: usize) -> VariableKind {
        if self.binaries.contains(&variable) {
            VariableKind::Binary
        } else if self.integers.iter().any(|group| group.contains(&variable)) {
            VariableKind::Integer
        } else {
            VariableKind::Continuous
        }
    }
}
