//! The CPLEX LP format.

use std::fmt::{Display, Formatter, Result};

use super::{Number, OBJECTIVE, Sheet, is_plain_binary};
use crate::formats::escape::ESCAPE_NOTICE;
use crate::formats::lp::CONSTANT;
use crate::model::{Sense, Variable};

/// In bytes. A line is broken before the term that would pass it, since readers limit a line's length.
const LINE_WIDTH: usize = 100;

pub(super) struct File<'m>(pub Sheet<'m>);

/// A statement that is being written.
struct Statement<'f, 'a> {
    out: &'f mut Formatter<'a>,
    width: usize,
}

impl<'f, 'a> Statement<'f, 'a> {
    fn open(out: &'f mut Formatter<'a>, label: &str) -> std::result::Result<Self, std::fmt::Error> {
        write!(out, " {label}:").map(|()| Self { out, width: label.len() + 2 })
    }

    fn push(&mut self, piece: &str) -> Result {
        if self.width + piece.len() > LINE_WIDTH {
            self.out.write_str("\n  ")?;
            self.width = 2;
        }
        self.width += piece.len();
        self.out.write_str(piece)
    }

    fn term(&mut self, coefficient: f64, factors: &str) -> Result {
        let sign = if coefficient < 0.0 { '-' } else { '+' };
        self.push(&format!(" {sign} {} {factors}", Number(coefficient.abs())))
    }

    /// In a bracket, times `factor`.
    fn products(&mut self, products: &[(usize, usize, f64)], factor: f64, columns: &[String]) -> Result {
        if products.is_empty() {
            return Ok(());
        }
        self.push(" + [")?;
        for &(i, j, c) in products {
            let second = if i == j { "^2".to_owned() } else { format!(" * {}", columns[j]) };
            self.term(factor * c, &format!("{}{second}", columns[i]))?;
        }
        self.push(if factor == 2.0 { " ] / 2" } else { " ]" })
    }
}

impl File<'_> {
    /// Every variable is named, if need be at no cost, so that readers keep their order.
    fn objective(&self, f: &mut Formatter<'_>) -> Result {
        let Sheet { model, columns, .. } = &self.0;
        writeln!(f, "{}", if model.sense == Sense::Min { "Minimize" } else { "Maximize" })?;
        let mut statement = Statement::open(f, OBJECTIVE)?;
        for (j, name) in columns.iter().enumerate() {
            statement.term(model.objective.coefficient(j), name)?;
        }
        if model.objective.constant != 0.0 {
            statement.term(model.objective.constant, CONSTANT)?;
        }
        statement.products(&model.objective.quadratic, 2.0, columns)?;
        writeln!(f)
    }

    fn rows(&self, f: &mut Formatter<'_>) -> Result {
        let Sheet { columns, rows, .. } = &self.0;
        writeln!(f, "Subject To")?;
        for row in rows {
            let mut statement = Statement::open(f, &row.name)?;
            let placeholder =
                (row.body.variables().next().is_none() && !columns.is_empty()).then_some((0, 0.0));
            for (j, a) in row.body.linear.iter().copied().chain(placeholder) {
                statement.term(a, &columns[j])?;
            }
            statement.products(&row.body.quadratic, 1.0, columns)?;
            let (relation, side) = match row.relation() {
                ('E', side) => ("=", side),
                ('L', side) => ("<=", side),
                (_, side) => (">=", side),
            };
            writeln!(f, " {relation} {}", Number(side))?;
        }
        Ok(())
    }

    /// Both sides are stated, so that no reader's default matters.
    fn bounds(&self, f: &mut Formatter<'_>) -> Result {
        writeln!(f, "Bounds")?;
        if self.0.model.objective.constant != 0.0 {
            writeln!(f, " {CONSTANT} = 1")?;
        }
        for (name, variable) in self.0.variables().filter(|(_, variable)| !is_plain_binary(variable)) {
            let (lower, upper) = (Number(variable.lower), Number(variable.upper));
            match (lower.0.is_finite(), upper.0.is_finite()) {
                _ if lower.0 == upper.0 => writeln!(f, " {name} = {lower}"),
                (false, false) => writeln!(f, " {name} free"),
                (true, false) => writeln!(f, " {name} >= {lower}"),
                _ => writeln!(f, " {lower} <= {name} <= {upper}"),
            }?;
        }
        Ok(())
    }

    fn list(&self, f: &mut Formatter<'_>, heading: &str, is_listed: impl Fn(&Variable) -> bool) -> Result {
        let mut listed = self.0.variables().filter(|(_, variable)| is_listed(variable)).peekable();
        if listed.peek().is_some() {
            writeln!(f, "{heading}")?;
        }
        listed.try_for_each(|(name, _)| writeln!(f, " {name}"))
    }
}

impl Display for File<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        if self.0.has_escapes() {
            writeln!(f, "\\ {ESCAPE_NOTICE}")?;
        }
        self.objective(f)?;
        self.rows(f)?;
        self.bounds(f)?;
        self.list(f, "Generals", |variable| variable.is_integer() && !is_plain_binary(variable))?;
        self.list(f, "Binaries", is_plain_binary)?;
        writeln!(f, "End")
    }
}
