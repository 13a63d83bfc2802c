//! The sections beyond rows: SOS, INDICATORS, CSECTION, and Gurobi's GENCONS and PWLOBJ.
//!
//! All but INDICATORS group their records under an opening one. A group is read when it closes.

use super::Reader;
use super::record::Section;
use super::rows::Target;
use crate::formats::builder::lone;
use crate::formats::construct::{Construct, Function, Order, Points, in_order_of_weight};
use crate::formats::error::{FormatError, Quoted, Result, invalid, unsupported};
use crate::formats::lines::{is_any_of, look_up, number};
use crate::model::Expression;

const SOS_TYPES: &[(&[&str], usize)] = &[(&["S1"], 1), (&["S2"], 2)];
const FUNCTIONS: &[&str] = &[
    "MAX", "MIN", "ABS", "AND", "OR", "NORM", "PWL", "NL", "POLY", "POW", "EXP", "EXPA", "LOG", "LOGA",
    "LOGISTIC", "SIN", "COS", "TAN",
];

pub(super) struct Group<'a> {
    name: Option<&'a str>,
    /// The word that tells its kind.
    word: &'a str,
    kind: Kind,
    /// The fields of its records, less any that repeat the name.
    fields: Vec<&'a str>,
}

enum Kind {
    Sos(usize),
    Function(Function),
    Piecewise,
    PiecewiseCost,
    Cone,
    RotatedCone,
}

impl<'a> Reader<'a> {
    /// `IF row column 0|1`
    pub(super) fn indicator(&mut self, fields: &[&'a str]) -> Result<()> {
        let (name, switch, value) = match *fields {
            [word, name, switch, value]
                if is_any_of(word, &["IF"]) && matches!(number(value), Ok(0.0 | 1.0)) =>
            {
                (name, self.known_column(switch)?, number(value)? == 1.0)
            }
            [word, name, _, _] if is_any_of(word, &["IFF", "FI"]) => {
                return Err(
                    self.here(unsupported("indicators that follow from their row").within(Quoted(name)))
                );
            }
            _ => return Err(self.expected("IF, a row, a column, and 0 or 1")),
        };
        let Target::Row(row) = self.target(name)? else {
            return Err(self.at(name, invalid("an N row cannot have an indicator")));
        };
        self.builder.add_general(Some(name), Construct::Indicator { switch, value, row })
    }

    /// MOSEK's `CSECTION name parameter type`, where the parameter may be left out.
    pub(super) fn open_cone(&mut self, argument: &'a str) -> Result<()> {
        let (name, word) = match argument.split_whitespace().take(4).collect::<Vec<_>>()[..] {
            [name, word] | [name, _, word] => (name, word),
            _ => return Err(self.expected("a name, a number and a type of cone after CSECTION")),
        };
        let kind = match word.to_ascii_uppercase().as_str() {
            "QUAD" => Kind::Cone,
            "RQUAD" => Kind::RotatedCone,
            _ => return Err(self.refusal(name, word, "cones")),
        };
        self.open_group(Some(name), word, kind)
    }

    /// A column on a line of its own is no heading, whatever its name.
    pub(super) fn is_operand(&self, line: &str) -> bool {
        matches!(self.section, Section::General | Section::Cone)
            && line.starts_with(char::is_whitespace)
            && self.builder.find(line.trim()).is_some()
    }

    pub(super) fn grouped(&mut self, mut fields: &[&'a str]) -> Result<()> {
        let Some(&word) = fields.first() else { return Ok(()) };
        let name = self.group.as_ref().and_then(|group| group.name);
        // A column may be named like a keyword. Writers indent the records of a group further than its opening.
        let may_open = self.builder.find(word).is_none() || !self.line.starts_with("   ");
        match (self.section, fields) {
            // Xpress opens each member with the name of its set, which may be `s1`.
            (Section::Sos, [set, member, _]) if Some(*set) == name && self.builder.find(member).is_some() => {
                fields = &fields[1..];
            }
            (Section::Sos, _) => match (look_up(word, SOS_TYPES).filter(|_| may_open), fields) {
                (Some(width), [_, rest @ ..]) => {
                    // CPLEX writes `S1 SOS name priority`.
                    let name = rest.get(usize::from(rest.len() > 1 && rest[0] == "SOS"));
                    return self.open_group(name.copied(), word, Kind::Sos(width));
                }
                (_, [set, member, _]) if Some(*set) == name => return Err(self.undeclared_column(member)),
                (_, [member]) if member.contains(':') => {
                    return self.join_group(&<[_; 2]>::from(member.rsplit_once(':').unwrap_or_default()));
                }
                (_, [_, _]) => {}
                _ => return Err(self.expected("S1, S2, or a column and its weight")),
            },
            (Section::General, [_, rest @ ..]) if may_open && is_any_of(word, FUNCTIONS) => {
                return self.open_function(word, rest);
            }
            (Section::PiecewiseCost, [_, _, _]) => {
                if name != Some(word) {
                    self.open_group(Some(word), word, Kind::PiecewiseCost)?;
                }
                fields = &fields[1..];
            }
            (Section::PiecewiseCost, _) => {
                return Err(self.expected("a column and the two numbers of a point"));
            }
            _ => {}
        }
        self.join_group(fields)
    }

    /// Gurobi's NLCONS opens each row with its name.
    pub(super) fn refuse_nonlinear_row(&self) -> FormatError {
        self.refusal(self.line.split_whitespace().next().unwrap_or_default(), "nonlinear", "constraints")
    }

    fn open_function(&mut self, word: &'a str, rest: &[&'a str]) -> Result<()> {
        let (kind, name) = match (Function::named(word), rest) {
            (Some(function), _) => (Kind::Function(function), rest.first()),
            (_, [order, rest @ ..]) if is_any_of(word, &["NORM"]) => {
                let place = |error| self.here(error).within(Quoted(rest.first().unwrap_or(&word)));
                (Kind::Function(Function::norm(order).map_err(place)?), rest.first())
            }
            _ if is_any_of(word, &["PWL"]) => (Kind::Piecewise, rest.first()),
            _ => return Err(self.refusal(rest.first().unwrap_or(&word), word, "constraints")),
        };
        self.open_group(name.copied(), word, kind)
    }

    fn refusal(&self, name: &str, word: &str, things: &str) -> FormatError {
        self.here(
            unsupported(format_args!("{word} {things}")).within(format_args!("constraint {}", Quoted(name))),
        )
    }

    fn open_group(&mut self, name: Option<&'a str>, word: &'a str, kind: Kind) -> Result<()> {
        self.close_group()?;
        self.group = Some(Group { name, word, kind, fields: Vec::new() });
        Ok(())
    }

    fn join_group(&mut self, fields: &[&'a str]) -> Result<()> {
        self.builder.count_terms(1)?;
        match &mut self.group {
            Some(group) if fields.len() <= 2 => group.fields.extend(fields),
            Some(_) => return Err(self.expected("one or two fields")),
            None => return Err(self.expected("a record that opens a constraint, such as S1 or MAX")),
        }
        Ok(())
    }

    pub(super) fn close_group(&mut self) -> Result<()> {
        let Some(Group { name, word, kind, fields }) = self.group.take() else { return Ok(()) };
        let text = self.text;
        let here = |error: FormatError| error.at_piece(text, word);
        let construct = match (kind, &fields[..]) {
            (Kind::Sos(width), _) => {
                let pairs = fields.as_chunks().0.iter();
                let members =
                    pairs.map(|[column, weight]| Ok((self.known_column(column)?, self.number(weight)?)));
                in_order_of_weight(width, members.collect::<Result<_>>()?).map_err(here)?
            }
            (Kind::Cone, _) => Construct::Cone { order: Order::Two, entries: self.operands(&fields, false)? },
            (Kind::RotatedCone, _) => Construct::RotatedCone { entries: self.operands(&fields, false)? },
            (Kind::PiecewiseCost, _) => Construct::PiecewiseCost {
                variable: self.known_column(word)?,
                points: self.points(word, &fields)?,
            },
            (Kind::Piecewise, [argument, result, points @ ..]) => Construct::Definition {
                result: self.known_column(result)?,
                function: Function::Piecewise(self.points(word, points)?),
                operands: self.operands(&[argument], false)?,
            },
            (Kind::Function(function), [result, operands @ ..])
                if operands.len() == 1 || !is_any_of(word, &["ABS"]) =>
            {
                let operands = self.operands(operands, function.takes_constants())?;
                Construct::Definition { result: self.known_column(result)?, function, operands }
            }
            _ => return Err(here(invalid("the constraint has the wrong number of columns"))),
        };
        self.builder.add_general(name, construct)
    }

    fn operands(&mut self, fields: &[&str], takes_constants: bool) -> Result<Vec<Expression>> {
        let operand = |field: &&str| match number(field) {
            Ok(constant) if takes_constants && self.builder.find(field).is_none() => {
                Ok(Expression::constant(constant))
            }
            _ => self.known_column(field).map(lone),
        };
        fields.iter().map(operand).collect()
    }

    fn points(&self, place: &str, fields: &[&str]) -> Result<Points> {
        let (pairs, []) = fields.as_chunks() else {
            return Err(self.at(place, invalid("a point needs two numbers")));
        };
        let points = pairs.iter().map(|[x, y]| Ok((self.number(x)?, self.number(y)?)));
        Points::new(points.collect::<Result<_>>()?).map_err(|error| self.at(place, error))
    }
}
