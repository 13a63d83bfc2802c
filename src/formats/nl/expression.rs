//! An expression in prefix order, one node on each line. It is read without recursion, since it may be deep.

use super::Reader;
use crate::formats::algebra::{Algebra, size};
use crate::formats::builder::lone;
use crate::formats::error::{Result, invalid, syntax, unsupported};
use crate::formats::limits::at_most;
use crate::model::Expression;

/// Operators that wait for operands at once. A sum that is nested term by term has one for each term.
const DEEPEST: usize = 1_000_000;

/// The operator of a code as MathOptFormat spells it, and its number of operands, unless the file states that.
fn operator(code: usize) -> Option<(&'static str, Option<usize>)> {
    const FUNCTIONS: [&str; 17] = [
        "tanh", "tan", "sqrt", "sinh", "sin", "log10", "log", "exp", "cosh", "cos", "atanh", "atan2", "atan",
        "asinh", "asin", "acosh", "acos",
    ];
    Some(match code {
        0..=3 => (["+", "-", "*", "/"][code], Some(2)),
        5 | 76 | 78 => ("^", Some(2)),
        11 => ("min", None),
        12 => ("max", None),
        13..=16 => (["floor", "ceil", "abs", "-"][code - 13], Some(1)),
        37..=53 => (FUNCTIONS[code - 37], Some(1)),
        54 => ("+", None),
        77 => ("abs2", Some(1)),
        _ => return None,
    })
}

impl Reader<'_> {
    /// Added variables are called after `name`.
    pub(super) fn expression(&mut self, name: &str) -> Result<Expression> {
        // Each open operator, with where its operands start and end among the values.
        let mut open: Vec<(&str, usize, usize)> = Vec::new();
        let mut values = Vec::new();
        loop {
            self.builder.count_terms(1)?;
            match self.file.lettered_line()? {
                'n' | 's' | 'l' => values.push(Expression::constant(self.file.number()?)),
                'v' => values.push(self.variable()?),
                'o' => {
                    let (operator, count) = self.operator()?;
                    open.push((operator, values.len(), values.len().saturating_add(count)));
                    at_most(open.len(), DEEPEST, "levels in an expression")?;
                }
                'f' | 'h' => return Err(self.file.here(unsupported("imported functions"))),
                _ => return Err(self.file.here(syntax("expected an operator, a variable or a number"))),
            }
            while let Some((operator, start, _)) = open.pop_if(|(.., end)| *end == values.len()) {
                let value =
                    Algebra { builder: &mut self.builder, name }.call(operator, values.split_off(start));
                values.push(value.map_err(|error| self.file.here(error))?);
            }
            if open.is_empty() {
                return Ok(values.pop().unwrap_or_default());
            }
        }
    }

    fn operator(&mut self) -> Result<(&'static str, usize)> {
        let code = self.file.count()?;
        let unknown = || unsupported(format_args!("conditions and other operators such as `o{code}`"));
        match operator(code).ok_or_else(|| self.file.here(unknown()))? {
            (operator, Some(count)) => Ok((operator, count)),
            (operator, None) => self.file.line().and_then(|()| Ok((operator, self.file.count()?))),
        }
    }

    fn variable(&mut self) -> Result<Expression> {
        let index = self.file.count()?;
        if index < self.header.variables {
            return Ok(lone(index));
        }
        let missing = || self.file.here(invalid(format_args!("`v{index}` is not defined before its use")));
        let value = self.defined.get(&index).ok_or_else(missing)?;
        self.builder.count_terms(size(value)).map(|()| value.clone())
    }
}
