//! The statements beyond rows: special ordered sets, general constraints and piecewise-linear functions.

use super::Reader;
use super::lexer::{Kind, Place, Relation};
use crate::formats::builder::lone;
use crate::formats::construct::{Construct, Function, Points, in_order_of_weight};
use crate::formats::decimal;
use crate::formats::error::{FormatError, Quoted, Result, invalid, unsupported};
use crate::formats::lines::{is_any_of, look_up};
use crate::formats::names::row_label;
use crate::model::Expression;

const SET_TYPES: &[(&[&str], usize)] = &[(&["s1"], 1), (&["s2"], 2)];

impl Reader<'_> {
    /// The width of the set, if an `S1 ::` or `S2 ::` starts here.
    pub(super) fn sos_type(&self) -> Option<usize> {
        let colon = self.token.next();
        let width = look_up(self.token.text, SET_TYPES);
        width.filter(|_| colon.kind == Kind::Colon && colon.next().kind == Kind::Colon)
    }

    /// `[label:] S1 :: name:weight …`
    pub(super) fn sos(&mut self) -> Result<()> {
        let name = if self.sos_type().is_none() { self.label() } else { None };
        self.sos_named(name, false)
    }

    pub(super) fn sos_named(&mut self, name: Option<&str>, among_rows: bool) -> Result<()> {
        let start = self.token.text;
        let width = self.sos_type().ok_or_else(|| self.expected("`S1 ::` or `S2 ::`"))?;
        self.token = self.token.next().next().next();
        let mut members = Vec::new();
        // Among rows, `x: 2` at the start of a line opens a row.
        while self.at_member() && (!among_rows || self.token.place == Place::Inline) {
            let j = self.variable()?;
            self.advance();
            members.push((j, self.number()?));
            if self.token.text == "," {
                self.advance();
            }
            self.builder.count_terms(1)?;
        }
        let added = in_order_of_weight(width, members).and_then(|set| self.builder.add_general(name, set));
        added.map_err(|error| error.at_piece(self.text, start))
    }

    /// The width of the set, if the `= S1` or `= S2` that ends one of Xpress's rows is here.
    pub(super) fn take_set_type(&mut self) -> Option<usize> {
        let word = (self.token.kind == Kind::Relation(Relation::Equal)).then(|| self.token.next())?;
        let width = look_up(word.text, SET_TYPES).filter(|_| self.find(word.text).is_none())?;
        self.token = word.next();
        Some(width)
    }

    /// The row's coefficients are the weights.
    pub(super) fn set_as_row(&mut self, name: Option<&str>, width: usize, row: Expression) -> Result<()> {
        if row.constant != 0.0 || !row.is_linear() {
            return Err(invalid("a special ordered set has only variables and their weights"));
        }
        self.builder.add_general(name, in_order_of_weight(width, row.linear)?)
    }

    /// A name and a colon also open the next statement, but then no number follows.
    fn at_member(&self) -> bool {
        let colon = self.token.next();
        self.token.kind == Kind::Name
            && colon.kind == Kind::Colon
            && matches!(colon.next().kind, Kind::Number(_) | Kind::Sign(_))
    }

    /// Gurobi's `[label:] result = FUNCTION ( operand , … )`.
    pub(super) fn general(&mut self) -> Result<()> {
        self.token = self.token.within_calls(true);
        let start = self.token.text;
        let name = self.label();
        let result = self.result()?;
        let word = self.token.text;
        let place =
            |error: FormatError| error.within(format_args!("constraint {}", Quoted(name.unwrap_or(start))));
        if self.token.kind != Kind::Name {
            return Err(self.expected("a function such as MAX"));
        }
        self.advance();
        let (function, operands) = if let Some(function) = Function::named(word) {
            let operands = self.operands(function.takes_constants())?;
            if is_any_of(word, &["abs"]) && operands.len() != 1 {
                return Err(place(invalid("ABS takes one operand")).at_piece(self.text, word));
            }
            (function, operands)
        } else if is_any_of(word, &["norm"]) {
            self.expect(Kind::OpenCall, "`(`")?;
            let function = Function::norm(self.token.text).map_err(|error| self.here(place(error)))?;
            self.advance();
            self.expect(Kind::CloseCall, "`)`")?;
            (function, self.operands(false)?)
        } else if is_any_of(word, &["pwl"]) {
            let operands = self.operands(false)?;
            self.expect(Kind::Colon, "`:`")?;
            let points =
                Points::new(self.points()?).map_err(|error| place(error).at_piece(self.text, word))?;
            (Function::Piecewise(points), operands)
        } else {
            return Err(place(unsupported(format_args!("{word} constraints"))).at_piece(self.text, word));
        };
        self.token = self.token.within_calls(false);
        self.builder.add_general(name, Construct::Definition { result, function, operands })
    }

    /// Gurobi marks the place of a piecewise-linear cost in the objective by `__pwl(name)`.
    pub(super) fn take_cost_placeholder(&mut self) -> bool {
        let name = self.token.text.strip_prefix("__pwl(").and_then(|rest| rest.strip_suffix(')'));
        name.map(|name| self.awaited_costs.insert(name)).inspect(|_| self.advance()).is_some()
    }

    pub(super) fn refuse_awaited_costs(&self) -> Result<()> {
        self.awaited_costs.first().map_or(Ok(()), |name| {
            let message =
                format!("the objective has a piecewise-linear cost of {}, but PWLObj has none", Quoted(name));
            Err(invalid(message).at_piece(self.text, name))
        })
    }

    /// Gurobi's `name: (x, y) …`.
    pub(super) fn piecewise_cost(&mut self) -> Result<()> {
        self.token = self.token.within_calls(true);
        let name = self.token.text;
        let variable = self.variable()?;
        self.awaited_costs.remove(name);
        self.expect(Kind::Colon, "`:`")?;
        let points = Points::new(self.points()?).map_err(|error| error.at_piece(self.text, name))?;
        self.token = self.token.within_calls(false);
        self.builder.add_general(Some(name), Construct::PiecewiseCost { variable, points })
    }

    /// CPLEX's `[label:] result = name slope (x, y) … slope`.
    pub(super) fn piecewise(&mut self) -> Result<()> {
        self.token = self.token.within_calls(true);
        let start = self.token.text;
        let name = self.label();
        let result = self.result()?;
        let operands = vec![lone(self.variable()?)];
        let (before, mut points, after) = (self.number()?, self.points()?, self.number()?);
        if let (Some(&first), Some(&last)) = (points.first(), points.last()) {
            points.insert(0, (decimal::sum(first.0, -1.0), decimal::sum(first.1, -before)));
            points.push((decimal::sum(last.0, 1.0), decimal::sum(last.1, after)));
        }
        let function =
            Function::Piecewise(Points::new(points).map_err(|error| error.at_piece(self.text, start))?);
        self.token = self.token.within_calls(false);
        self.builder.add_general(name, Construct::Definition { result, function, operands })
    }

    pub(super) fn refuse_nonlinear_row(&mut self) -> FormatError {
        let start = self.token.text;
        let row = row_label(self.label(), self.builder.model.constraints.len());
        unsupported("nonlinear constraints").within(row).at_piece(self.text, start)
    }

    fn result(&mut self) -> Result<usize> {
        let result = self.variable()?;
        self.expect(Kind::Relation(Relation::Equal), "`=`").map(|()| result)
    }

    fn operands(&mut self, takes_constants: bool) -> Result<Vec<Expression>> {
        self.expect(Kind::OpenCall, "`(`")?;
        let mut operands = Vec::new();
        while self.token.kind != Kind::CloseCall {
            self.builder.count_terms(1)?;
            operands.push(match takes_constants.then(|| self.constant()).flatten() {
                Some(constant) => Expression::constant(constant),
                None => lone(self.variable()?),
            });
            if !self.take(Kind::Comma) {
                break;
            }
        }
        self.expect(Kind::CloseCall, "`,` or `)`").map(|()| operands)
    }

    fn points(&mut self) -> Result<Vec<(f64, f64)>> {
        let mut points = Vec::new();
        while self.take(Kind::OpenCall) {
            self.builder.count_terms(1)?;
            let x = self.number()?;
            self.expect(Kind::Comma, "`,`")?;
            points.push((x, self.number()?));
            self.expect(Kind::CloseCall, "`)`")?;
        }
        Ok(points)
    }

    pub(super) fn number(&mut self) -> Result<f64> {
        self.constant().ok_or_else(|| self.expected("a number"))
    }

    fn expect(&mut self, kind: Kind, what: &str) -> Result<()> {
        if self.take(kind) { Ok(()) } else { Err(self.expected(what)) }
    }
}
