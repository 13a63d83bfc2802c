//! The CPLEX LP format, with what Gurobi, SCIP, HiGHS, Pyomo and JuMP add to it.
//!
//! A variable exists from its first mention, and lies in [0, ∞) unless `Bounds` says otherwise.

mod expression;
mod general;
mod lexer;
mod section;
mod statement;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use self::lexer::{Kind, Place, Token, after_number};
use self::section::{Section, keyword};
use self::statement::Sides;
use super::builder::Builder;
use super::error::{FormatError, Quoted, Result, syntax, unsupported};
use super::limits::Limits;
use super::lines::is_any_of;
use super::read::{DefaultBounds, StatedModel};
use super::reformulate;
use crate::model::VariableKind;

struct Reader<'a> {
    text: &'a str,
    /// The first token not yet read.
    token: Token<'a>,
    builder: Builder<'a>,
    /// Semi-continuous variables and where they are listed. Their bounds may come later.
    semicontinuous: BTreeMap<usize, &'a str>,
    /// The sides that `Bounds` has given each variable.
    bounds: HashMap<usize, Sides>,
    /// Names that look like a function call, each with its argument.
    calls: Vec<(&'a str, &'a str)>,
    /// Names that start with a number.
    numbered: Vec<&'a str>,
    /// Variables whose piecewise-linear cost the objective has announced.
    awaited_costs: BTreeSet<&'a str>,
}

pub(super) fn read(text: &str, limits: &Limits) -> Result<StatedModel> {
    let mut reader = Reader {
        text,
        token: Token::first(text),
        builder: Builder::new(limits),
        semicontinuous: BTreeMap::new(),
        bounds: HashMap::new(),
        calls: Vec::new(),
        numbered: Vec::new(),
        awaited_costs: BTreeSet::new(),
    };
    reader.sections()?;
    reader.refuse_calls()?;
    reader.refuse_awaited_costs()?;
    reader.refuse_joined_coefficients()?;
    for (j, mention) in reader.semicontinuous {
        let construct = reader.builder.zero_or_its_bounds(j);
        reader.builder.add_general(None, construct).map_err(|error| error.at_piece(text, mention))?;
    }
    let is_unstated = |j: &usize| reader.bounds.get(j).is_none_or(|sides| sides.lower.is_none());
    let lower = (0..reader.builder.model.variables.len()).filter(is_unstated).collect();
    let defaults = DefaultBounds { lower, upper: Vec::new() };
    Ok(StatedModel { model: reformulate::finish(reader.builder)?, defaults })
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
            Section::Integers | Section::Binaries => {
                let j = self.listed_variable()?;
                let kind = &mut self.builder.model.variables[j].kind;
                let is_binary = section == Section::Binaries || *kind == VariableKind::Binary;
                *kind = if is_binary { VariableKind::Binary } else { VariableKind::Integer };
            }
            Section::Semicontinuous => {
                let mention = self.token.text;
                let j = self.listed_variable()?;
                self.semicontinuous.insert(j, mention);
            }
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

    fn variable(&mut self) -> Result<usize> {
        let name = self.token.text;
        if self.token.kind != Kind::Name {
            return Err(self.expected("a variable"));
        }
        let j = match self.builder.find(name) {
            Some(j) => j,
            None if is_any_of(name, &["inf", "infinity", "nan"]) => {
                return Err(self.expected("a variable or a finite number"));
            }
            None => {
                self.numbered.extend(Some(name).filter(|name| after_number(name).is_some()));
                self.builder.declare(name, 0.0).map_err(|error| self.here(error))?
            }
        };
        self.advance();
        Ok(j)
    }

    /// To Gurobi `2x` is a name. Beside a variable `x`, it is more likely an edit by hand.
    fn refuse_joined_coefficients(&self) -> Result<()> {
        let is_joined = |name: &&&str| {
            after_number(name).is_some_and(|rest| self.builder.find(rest.trim_start_matches('-')).is_some())
        };
        self.numbered.iter().find(is_joined).map_or(Ok(()), |name| {
            let message = format!(
                "{} could be a name or a multiple; rename it, or put a space after the coefficient",
                Quoted(name)
            );
            Err(syntax(message).at_piece(self.text, name))
        })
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
