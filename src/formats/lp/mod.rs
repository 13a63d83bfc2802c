//! The CPLEX LP format, with what Gurobi, SCIP, Xpress, HiGHS, CBC, Pyomo, PuLP and JuMP add to it.
//!
//! A variable exists from its first mention, and lies in [0, ∞) unless `Bounds` says otherwise.

mod dialect;
mod expression;
mod general;
mod lexer;
mod names;
mod section;
mod statement;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use self::lexer::{Kind, Place, Token};
use self::section::{Section, keyword};
use self::statement::Sides;
use super::builder::Builder;
use super::error::{FormatError, Quoted, Result, syntax, unsupported};
use super::limits::Limits;
use super::read::{DefaultBounds, StatedModel};
use super::reformulate;
use crate::model::Model;

/// Gurobi takes a bare number in the objective for a variable's name. So the files that we write put their
/// constant on this variable, fixed to 1, which we read as the constant again.
pub(super) const CONSTANT: &str = "constant#";

struct Reader<'a> {
    text: &'a str,
    /// The first token not yet read.
    token: Token<'a>,
    builder: Builder<'a>,
    escapes_names: bool,
    objective_name: Option<&'a str>,
    /// Where each variable is first named.
    first_mentions: Vec<&'a str>,
    /// Semi-continuous variables, each with its threshold if it has one. Their bounds may come later.
    semicontinuous: BTreeMap<usize, Option<f64>>,
    /// The sides that `Bounds` has given each variable.
    bounds: HashMap<usize, Sides>,
    /// Variables whose piecewise-linear cost the objective has announced.
    awaited_costs: BTreeSet<&'a str>,
}

pub(super) fn read(text: &str, limits: &Limits) -> Result<StatedModel> {
    let reader = parse(text, limits)?;
    let is_unstated = |j: &usize| reader.bounds.get(j).is_none_or(|sides| sides.lower.is_none());
    let lower = (0..reader.builder.model.variables.len()).filter(is_unstated).collect();
    let defaults = DefaultBounds { lower, upper: Vec::new() };
    Ok(StatedModel { model: reformulate::finish(reader.builder)?, defaults })
}

/// The model with nothing restated yet, and the name of its objective.
pub(super) fn read_core<'a>(text: &'a str, limits: &'a Limits) -> Result<(Builder<'a>, Option<&'a str>)> {
    parse(text, limits).map(|reader| (reader.builder, reader.objective_name))
}

fn parse<'a>(text: &'a str, limits: &'a Limits) -> Result<Reader<'a>> {
    let mut reader = Reader {
        text,
        token: Token::first(text),
        builder: Builder::new(limits),
        escapes_names: dialect::escapes_names(text),
        objective_name: None,
        first_mentions: Vec::new(),
        semicontinuous: BTreeMap::new(),
        bounds: HashMap::new(),
        awaited_costs: BTreeSet::new(),
    };
    reader.sections()?;
    reader.refuse_doubtful_names()?;
    reader.refuse_awaited_costs()?;
    reader.settle_semicontinuous()?;
    reader.settle_constant();
    Ok(reader)
}

/// Gurobi may end the heading of lazy constraints with their level.
fn is_level(token: Token<'_>) -> bool {
    matches!(token.kind, Kind::Number(_))
        && token.place == Place::Inline
        && token.next().place != Place::Inline
}

impl Reader<'_> {
    fn sections(&mut self) -> Result<()> {
        match keyword(self.token) {
            Some((Section::Objective(sense), after)) => {
                (self.builder.model.sense, self.token) = (sense, after);
                self.objective()?;
            }
            Some((Section::Rows, _)) => {}
            _ => return Err(self.expected("`Minimize` or `Maximize`")),
        }
        while let Some((section, after)) = keyword(self.token) {
            let heading = std::mem::replace(&mut self.token, after).text;
            match section {
                Section::End if after.kind == Kind::EndOfText => return Ok(()),
                Section::End => return self.statement(section, heading),
                Section::Rows if after.kind == Kind::Colon => self.advance(),
                Section::MoreRows if is_level(after) => self.advance(),
                _ => {}
            }
            while !self.at_section_end() {
                self.statement(section, heading)?;
            }
            self.refuse_doubtful_heading(section)?;
        }
        Err(self.expected("`End`").with_hint("without it, the file may have been cut short"))
    }

    fn statement(&mut self, section: Section, heading: &str) -> Result<()> {
        match section {
            Section::Rows | Section::MoreRows => self.row()?,
            Section::Bounds => self.bound()?,
            Section::List(kind) => self.listed(kind)?,
            Section::Sos => self.sos()?,
            Section::General => self.general()?,
            Section::Piecewise => self.piecewise()?,
            Section::PiecewiseCost => self.piecewise_cost()?,
            Section::NonlinearRows => return Err(self.refuse_nonlinear_row()),
            Section::Objective(_) => {
                return Err(unsupported("multiple objectives").at_piece(self.text, heading));
            }
            Section::Unsupported(features) => return Err(unsupported(features).at_piece(self.text, heading)),
            Section::End => return Err(self.expected("nothing after `End`")),
        }
        Ok(())
    }

    fn settle_constant(&mut self) {
        let Model { variables, objective, constraints, .. } = &mut self.builder.model;
        let Some((last, others)) = variables.split_last() else { return };
        let j = others.len();
        let is_carrier = last.name == CONSTANT && (last.lower, last.upper) == (1.0, 1.0);
        let is_used = || {
            let in_products = objective.quadratic.iter().flat_map(|&(a, b, _)| [a, b]);
            constraints.iter().flat_map(|row| row.body.variables()).chain(in_products).any(|i| i == j)
        };
        if is_carrier && self.builder.generals.is_empty() && !is_used() {
            objective.constant +=
                objective.linear.extract_if(.., |term| term.0 == j).map(|term| term.1).sum::<f64>();
            variables.pop();
        }
    }

    fn advance(&mut self) {
        self.token = self.token.next();
    }

    fn take(&mut self, kind: Kind) -> bool {
        let found = self.token.kind == kind;
        if found {
            self.advance();
        }
        found
    }

    fn here(&self, error: FormatError) -> FormatError {
        error.at_piece(self.text, self.token.text)
    }

    fn expected(&self, what: &str) -> FormatError {
        let found = Quoted(self.token.text);
        self.here(match self.token.kind {
            Kind::EndOfText => syntax(format_args!("expected {what}, found the end of the file")),
            Kind::Broken(reason) => syntax(format_args!("cannot read {found}: {reason}")),
            _ => syntax(format_args!("expected {what}, found {found}")),
        })
    }
}
