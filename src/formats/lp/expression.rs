//! Sums of terms, with quadratic parts in `[ ]`. A bracket means what it says: only a written `/ 2` halves it.

use super::Reader;
use super::dialect::Dialect;
use super::lexer::{Kind, Place};
use super::section::{Section, keyword};
use crate::formats::decimal;
use crate::formats::error::{Result, syntax, unsupported};
use crate::model::Expression;

/// What a sum is part of, which decides where it may end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Context {
    Objective,
    Row,
    Bracket,
}

impl Reader<'_> {
    /// Ends before the first token that continues no term. It may be empty.
    pub(super) fn sum(&mut self, context: Context) -> Result<Expression> {
        let mut sum = Expression::default();
        if matches!(self.token.kind, Kind::Number(_) | Kind::Open) || self.at_variable(context) {
            self.term(1.0, context, &mut sum)?;
        }
        while let Some(sign) = self.signs() {
            self.term(sign, context, &mut sum)?;
        }
        Ok(sum)
    }

    /// The product of a run of signs, as in `+ -3`.
    fn signs(&mut self) -> Option<f64> {
        let mut product = None;
        while let Kind::Sign(sign) = self.token.kind {
            product = Some(sign * product.unwrap_or(1.0));
            self.advance();
        }
        product
    }

    /// A number or infinity, with its sign. Reads nothing if none is there.
    pub(super) fn constant(&mut self) -> Option<f64> {
        let start = self.token;
        let sign = self.signs().unwrap_or(1.0);
        let Some(size) = self.token.size() else {
            self.token = start;
            return None;
        };
        self.advance();
        Some(sign * size)
    }

    /// Where a variable is optional. Only an objective may stop at a constant, before a keyword.
    fn at_variable(&self, context: Context) -> bool {
        if self.token.kind != Kind::Name {
            return false;
        }
        let heading = (context == Context::Objective).then(|| self.section_at(self.token)).flatten();
        let Some((section, after)) = heading else { return true };
        let before_rows = matches!(keyword(after), Some((Section::Rows, _))) && after.label().is_none();
        match (section, self.token.place) {
            (_, Place::Margin) => false,
            (Section::Rows | Section::End, _) => before_rows,
            (_, Place::Inline) => true,
            (_, Place::Indented) => before_rows || matches!(after.kind, Kind::Sign(_)),
        }
    }

    fn term(&mut self, mut coefficient: f64, context: Context, sum: &mut Expression) -> Result<()> {
        self.builder.count_terms(1).map_err(|error| self.here(error))?;
        if let Kind::Number(size) = self.token.kind {
            coefficient *= size;
            self.advance();
            if !self.take(Kind::Times) && self.token.kind != Kind::Open && !self.at_variable(context) {
                sum.constant = decimal::sum(sum.constant, coefficient);
                return Ok(());
            }
        }
        if self.token.kind == Kind::Open && context != Context::Bracket {
            return self.bracket(coefficient, sum);
        }
        if context == Context::Objective && coefficient == 1.0 && self.take_cost_placeholder() {
            return Ok(());
        }
        let i = self.variable()?;
        match self.second_factor(i, context)? {
            Some(j) => sum.quadratic.push((i, j, coefficient)),
            None => sum.linear.push((i, coefficient)),
        }
        match self.token.kind {
            Kind::Times | Kind::Power => Err(self.here(unsupported("terms of degree three or more"))),
            Kind::Slash => Err(self.here(unsupported("quotients"))),
            _ => Ok(()),
        }
    }

    fn second_factor(&mut self, first: usize, context: Context) -> Result<Option<usize>> {
        if self.token.dialect == Dialect::Spaced
            && context != Context::Bracket
            && matches!(self.token.kind, Kind::Times | Kind::Power)
        {
            let message = "in a file from Gurobi or SCIP this could be part of a name; put products in [ ]";
            return Err(self.here(syntax(message)));
        }
        if self.take(Kind::Power) {
            let exponent = self.token;
            return match self.constant() {
                Some(2.0) => Ok(Some(first)),
                _ => Err(unsupported("powers other than 2").at_piece(self.text, exponent.text)),
            };
        }
        // Older SCIP files leave out the `*`.
        let implied = context == Context::Bracket
            && self.token.kind == Kind::Name
            && self.section_at(self.token).is_none();
        if implied || self.take(Kind::Times) { self.variable().map(Some) } else { Ok(None) }
    }

    fn bracket(&mut self, mut factor: f64, sum: &mut Expression) -> Result<()> {
        self.advance();
        let inner = self.sum(Context::Bracket)?;
        if !self.take(Kind::Close) {
            return Err(self.expected("`+`, `-` or `]`"));
        }
        if self.take(Kind::Slash) {
            if self.token.kind != Kind::Number(2.0) {
                return Err(self.expected("2 after `] /`"));
            }
            self.advance();
            factor /= 2.0;
        }
        if matches!(self.token.kind, Kind::Times | Kind::Power) {
            return Err(self.here(syntax("a bracket cannot be multiplied or squared; multiply it out")));
        }
        let inner = inner.scaled(factor);
        sum.constant = decimal::sum(sum.constant, inner.constant);
        sum.linear.extend(inner.linear);
        sum.quadratic.extend(inner.quadratic);
        Ok(())
    }
}
