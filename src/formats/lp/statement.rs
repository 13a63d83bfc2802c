//! The statements of each section: the objective, a row, a bound, a list of names.

use super::Reader;
use super::expression::Context;
use super::lexer::{Kind, Place, Relation};
use super::section::{Listed, Section, keyword};
use crate::formats::construct::Construct;
use crate::formats::error::{FormatError, Quoted, Result, invalid, syntax, unsupported};
use crate::formats::lines::is_any_of;
use crate::formats::names::row_label;
use crate::model::VariableKind;

const AFTER_A_SUM: &str = "`+`, `-` or a relation such as `<=`";

/// The sides that a row or bound states.
#[derive(Clone, Copy, Default)]
pub(super) struct Sides {
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

impl Sides {
    /// Of `… relation value`.
    fn right(relation: Relation, value: f64) -> Self {
        Self {
            lower: (relation != Relation::AtMost).then_some(value),
            upper: (relation != Relation::AtLeast).then_some(value),
        }
    }

    /// Of `value relation …`.
    fn left(value: f64, relation: Relation) -> Self {
        let Self { lower, upper } = Self::right(relation, value);
        Self { lower: upper, upper: lower }
    }
}

impl<'a> Reader<'a> {
    pub(super) fn objective(&mut self) -> Result<()> {
        if self.token.onward().get(..15).is_some_and(|start| is_any_of(start, &["multi-objective"])) {
            return Err(self.here(unsupported("multiple objectives")));
        }
        if self.token.kind == Kind::Colon {
            return Err(self
                .expected("an objective")
                .with_hint("this is lp_solve's syntax; use CPLEX LP or MPS"));
        }
        self.objective_name = self.label();
        self.builder.model.objective = self.sum(Context::Objective)?;
        if self.at_section_end() || matches!(keyword(self.token), Some((Section::Rows, _))) {
            return Ok(());
        }
        Err(self.expected("`+`, `-` or a section such as `Subject To`"))
    }

    /// `[label:] [binary = 0|1 ->] [number relation] sum [relation number]`, with at least one side.
    pub(super) fn row(&mut self) -> Result<()> {
        let start = self.token;
        let name = self.label();
        if start.place == Place::Margin
            && name.is_some()
            && matches!(keyword(start), Some((Section::Bounds, _)))
        {
            let message = "this could be a row's name or a section; drop the colon, or rename the row";
            return Err(syntax(message).at_piece(self.text, start.text));
        }
        if self.sos_type().is_some() {
            return self.sos_named(name, true);
        }
        let place = |error: FormatError, reader: &Self| {
            error
                .within(row_label(name, reader.builder.model.constraints.len()))
                .at_piece(reader.text, start.text)
        };
        let (left, mut body) = (self.left_side_of_row(), self.sum(Context::Row)?);
        if let Some(width) = left.is_none().then(|| self.take_set_type()).flatten() {
            return self.set_as_row(name, width, body).map_err(|error| place(error, self));
        }
        let mut sides = self.with_right_side(left, AFTER_A_SUM)?;
        let mut condition = None;
        if self.token.kind == Kind::Arrow {
            if self.token.text != "->" {
                return Err(place(unsupported("indicators that follow from their row"), self));
            }
            condition = match (&body.linear[..], sides.lower.filter(|_| sides.lower == sides.upper)) {
                (&[(switch, 1.0)], Some(value @ (0.0 | 1.0))) if body.constant == 0.0 && body.is_linear() => {
                    Some((switch, value == 1.0))
                }
                _ => return Err(place(invalid("the condition must be `binary = 0` or `binary = 1`"), self)),
            };
            self.advance();
            let left = self.left_side_of_row();
            body = self.sum(Context::Row)?;
            sides = self.with_right_side(left, AFTER_A_SUM)?;
        }
        if self.token.place == Place::Inline && !self.at_statement() {
            return Err(self.expected("the end of the row").with_hint("its right side is one number"));
        }
        let (lower, upper) = (sides.lower.unwrap_or(f64::NEG_INFINITY), sides.upper.unwrap_or(f64::INFINITY));
        let name = name.map(|name| self.name(name));
        let name = name.as_deref();
        let added = self.builder.add_row(name, body, lower, upper).and_then(|row| match condition {
            Some((switch, value)) => {
                self.builder.add_general(name, Construct::Indicator { switch, value, row })
            }
            None => Ok(()),
        });
        added.map_err(|error| error.at_piece(self.text, start.text))
    }

    /// `name free`, or `[number relation] name [relation number]`. The last number given for a side holds.
    pub(super) fn bound(&mut self) -> Result<()> {
        let left = self.left_side();
        let name = self.token.text;
        let j = self.variable()?;
        let earlier = self.bounds.get(&j).copied().unwrap_or_default();
        let sides = if left.is_none() && is_any_of(self.token.text, &["free"]) {
            self.advance();
            // CBC writes (−∞, u] as `x <= u` and then `x free`, which drops only the default lower bound.
            if earlier.lower.is_some_and(f64::is_finite) {
                let message =
                    format!("{} is free, but has a lower bound; delete one of the two", Quoted(name));
                return Err(invalid(message).at_piece(self.text, name));
            }
            Sides { lower: Some(f64::NEG_INFINITY), upper: None }
        } else {
            self.with_right_side(left, "a relation such as `<=`, or `free`")?
        };
        let sides = Sides { lower: sides.lower.or(earlier.lower), upper: sides.upper.or(earlier.upper) };
        let variable = &mut self.builder.model.variables[j];
        (variable.lower, variable.upper) = (sides.lower.unwrap_or(0.0), sides.upper.unwrap_or(f64::INFINITY));
        self.bounds.insert(j, sides);
        Ok(())
    }

    /// The next entry of a list. Xpress follows a semi-continuous or partly integer variable by `> threshold`.
    pub(super) fn listed(&mut self, listed: Listed) -> Result<()> {
        let variables = self.listed_variables()?;
        let has_threshold = !matches!(listed, Listed::Integer | Listed::Binary)
            && self.take(Kind::Relation(Relation::AtLeast));
        let threshold = has_threshold.then(|| self.number()).transpose()?;
        for variable in variables {
            let kind = &mut self.builder.model.variables[variable].kind;
            match listed {
                Listed::Binary => *kind = VariableKind::Binary,
                Listed::Integer | Listed::SemiInteger if *kind != VariableKind::Binary => {
                    *kind = VariableKind::Integer;
                }
                Listed::PartialInteger => {
                    let threshold = threshold.ok_or_else(|| self.expected("`>` and a threshold"))?;
                    self.builder.add_general(None, Construct::IntegerBelow { variable, threshold })?;
                }
                _ => {}
            }
            if matches!(listed, Listed::Semicontinuous | Listed::SemiInteger) {
                self.semicontinuous.insert(variable, threshold);
            }
        }
        Ok(())
    }

    /// With a threshold, a variable's bounds hold at 0 too. With none, they hold only where it is not 0.
    pub(super) fn settle_semicontinuous(&mut self) -> Result<()> {
        for (variable, threshold) in std::mem::take(&mut self.semicontinuous) {
            let upper = self.builder.model.variables[variable].upper;
            let construct = match threshold {
                Some(lower) => Construct::ZeroOr { variable, lower, upper },
                None => self.builder.zero_or_its_bounds(variable),
            };
            let mention = self.first_mentions[variable];
            self.builder.add_general(None, construct).map_err(|error| error.at_piece(self.text, mention))?;
        }
        Ok(())
    }

    pub(super) fn label(&mut self) -> Option<&'a str> {
        let (label, after) = self.token.label()?;
        self.token = after;
        Some(label)
    }

    fn at_statement(&self) -> bool {
        self.at_section_end() || self.token.label().is_some()
    }

    fn left_side(&mut self) -> Option<Sides> {
        let start = self.token;
        if let (Some(value), Kind::Relation(relation)) = (self.constant(), self.token.kind) {
            self.advance();
            return Some(Sides::left(value, relation));
        }
        self.token = start;
        None
    }

    /// In the row `0 <= 1`, the 0 is the body and not a side.
    fn left_side_of_row(&mut self) -> Option<Sides> {
        let start = self.token;
        let left = self.left_side()?;
        let body = self.token;
        let is_constant_row = self.constant().is_some() && self.at_statement();
        self.token = if is_constant_row { start } else { body };
        (!is_constant_row).then_some(left)
    }

    fn with_right_side(&mut self, left: Option<Sides>, expected: &str) -> Result<Sides> {
        let Kind::Relation(relation) = self.token.kind else {
            return left.ok_or_else(|| self.expected(expected));
        };
        let place = self.token.text;
        self.advance();
        let right = Sides::right(relation, self.constant().ok_or_else(|| self.missing_number())?);
        let left = left.unwrap_or_default();
        if left.lower.and(right.lower).or(left.upper.and(right.upper)).is_some() {
            return Err(
                syntax("the two relations must both be `<=` or both be `>=`").at_piece(self.text, place)
            );
        }
        Ok(Sides { lower: left.lower.or(right.lower), upper: left.upper.or(right.upper) })
    }

    fn missing_number(&self) -> FormatError {
        let error = self.expected("a number");
        let is_variable = self.builder.find(self.token.text).is_some();
        if is_variable { error.with_hint("variables belong left of the relation") } else { error }
    }
}
