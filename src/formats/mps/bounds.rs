//! BOUNDS, and the defaults that hold where it is silent.

use super::Reader;
use crate::formats::construct::Construct;
use crate::formats::error::{FormatError, Quoted, Result, invalid};
use crate::formats::lines::{look_up, number};
use crate::formats::names::is_misspelling;
use crate::formats::read::DefaultBounds;
use crate::model::VariableKind;

/// So many of the columns that only BOUNDS has are compared with the others, in case they are misspelt.
const STRAYS_COMPARED: usize = 16;

/// What the file has stated about a variable.
#[derive(Default)]
pub(super) struct Column<'a> {
    lower: Option<f64>,
    upper: Option<f64>,
    /// Where it is made semi-continuous.
    semicontinuous: Option<&'a str>,
    /// Its lower bound is the `LI 0` with which MOSEK marks an integer, and which a later `MI` replaces.
    is_only_marked: bool,
    /// Its name in BOUNDS, while no other section has it.
    pub stray: Option<&'a str>,
}

/// What a type of bound does to one side.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Kept,
    Value,
    Infinite,
}

#[derive(Clone, Copy)]
struct BoundType {
    lower: Side,
    upper: Side,
    kind: VariableKind,
    or_zero: bool,
    /// Xpress's partial integer, whose value is its threshold.
    is_partial: bool,
}

const TYPES: &[(&[&str], BoundType)] = {
    use Side::{Infinite, Kept, Value};
    use VariableKind::{Binary, Continuous, Integer};
    const fn plain(lower: Side, upper: Side, kind: VariableKind) -> BoundType {
        BoundType { lower, upper, kind, or_zero: false, is_partial: false }
    }
    &[
        (&["UP"], plain(Kept, Value, Continuous)),
        (&["LO"], plain(Value, Kept, Continuous)),
        (&["FX"], plain(Value, Value, Continuous)),
        (&["FR"], plain(Infinite, Infinite, Continuous)),
        (&["MI"], plain(Infinite, Kept, Continuous)),
        (&["PL"], plain(Kept, Infinite, Continuous)),
        (&["BV"], plain(Kept, Kept, Binary)),
        (&["LI"], plain(Value, Kept, Integer)),
        (&["UI"], plain(Kept, Value, Integer)),
        (&["SC"], BoundType { or_zero: true, ..plain(Kept, Value, Continuous) }),
        (&["SI"], BoundType { or_zero: true, ..plain(Kept, Value, Integer) }),
        (&["PI"], BoundType { is_partial: true, ..plain(Kept, Kept, Continuous) }),
    ]
};

impl<'a> Reader<'a> {
    /// `type [set] column [value]`
    pub(super) fn bound(&mut self, fields: &[&'a str]) -> Result<()> {
        let Some((bound, rest)) =
            fields.split_first().and_then(|(word, rest)| Some((look_up(word, TYPES)?, rest)))
        else {
            return Err(self.expected("a type of bound (UP, LO, FX, FR, MI, PL, BV, LI, UI, SC, SI or PI)"));
        };
        let takes_value = bound.lower == Side::Value || bound.upper == Side::Value || bound.is_partial;
        let is_column = |name| self.builder.find(name).is_some();
        let (set, name, value) = match *rest {
            [set, name, value] => (Some(set), name, Some(value)),
            [name, value] if number(value).is_ok() && (is_column(name) || !is_column(value)) => {
                (None, name, Some(value))
            }
            [set, name] => (Some(set), name, None),
            [name] => (None, name, None),
            _ => return Err(self.expected("a type of bound, a set's name, a column and a number")),
        };
        let value = match value {
            Some(value) => self.number(value)?,
            None if takes_value && !bound.or_zero => {
                return Err(self.expected("a bound that ends in a number"));
            }
            None => f64::INFINITY,
        };
        set.map_or(Ok(()), |set| self.join_set(set))?;
        self.apply(bound, name, value)
    }

    fn apply(&mut self, bound: BoundType, name: &'a str, value: f64) -> Result<()> {
        let j = match self.builder.find(name) {
            Some(j) => j,
            None => self.declare(name).inspect(|&j| self.columns[j].stray = Some(name))?,
        };
        if bound.is_partial {
            return self.builder.add_general(None, Construct::IntegerBelow { variable: j, threshold: value });
        }
        let (column, kind) = (&mut self.columns[j], &mut self.builder.model.variables[j].kind);
        if bound.kind != VariableKind::Continuous && *kind != VariableKind::Binary {
            *kind = bound.kind;
        }
        column.semicontinuous = column.semicontinuous.or(bound.or_zero.then_some(name));
        if bound.lower == Side::Infinite && column.is_only_marked {
            column.lower = None;
        }
        if bound.lower != Side::Kept {
            column.is_only_marked =
                bound.kind == VariableKind::Integer && value == 0.0 && column.lower.is_none();
        }
        let sides = [
            (&mut column.lower, bound.lower, f64::NEG_INFINITY, "lower"),
            (&mut column.upper, bound.upper, f64::INFINITY, "upper"),
        ];
        for (slot, side, infinity, which) in sides {
            let value = match side {
                Side::Kept => continue,
                Side::Value => value,
                Side::Infinite => infinity,
            };
            // Some solvers keep the first of two bounds and some the last.
            if slot.replace(value).is_some_and(|earlier| earlier != value && earlier != infinity) {
                let message = format!("column {} has two different {which} bounds", Quoted(name));
                return Err(invalid(message).at_piece(self.text, name));
            }
        }
        Ok(())
    }

    pub(super) fn settle_bounds(&mut self) -> Result<()> {
        self.refuse_misspelt_columns()?;
        for (j, column) in self.columns.iter().enumerate() {
            let variable = &mut self.builder.model.variables[j];
            (variable.lower, variable.upper) = match (column.lower, column.upper) {
                // Xpress leaves out the threshold of a semi-continuous variable if that is 1.
                (None, Some(upper)) if self.is_from_xpress && column.semicontinuous.is_some() => (1.0, upper),
                // Two old conventions: a marked integer with no bound at all lies in [0, 1], and a
                // negative upper bound removes the default lower one.
                (None, None) if variable.is_integer() => (0.0, 1.0),
                (None, Some(upper)) if upper < 0.0 => (f64::NEG_INFINITY, upper),
                (lower, upper) => (lower.unwrap_or(0.0), upper.unwrap_or(f64::INFINITY)),
            };
            if let Some(mention) = column.semicontinuous {
                let construct = self.builder.zero_or_its_bounds(j);
                self.builder.add_general(None, construct).map_err(|error| self.at(mention, error))?;
            }
        }
        Ok(())
    }

    /// Writers list a variable of no row under BOUNDS alone. But beside a column of almost that name that has
    /// no bound, it is a slip that would lose one.
    fn refuse_misspelt_columns(&self) -> Result<()> {
        let columns = || self.columns.iter().zip(&self.builder.model.variables);
        let unbounded = || columns().filter(|(column, _)| column.lower.is_none() && column.upper.is_none());
        for name in self.columns.iter().filter_map(|column| column.stray).take(STRAYS_COMPARED) {
            let mut others = unbounded().filter(|(column, _)| column.stray.is_none());
            if let Some((_, meant)) = others.find(|(_, other)| is_misspelling(name, &other.name)) {
                return Err(self
                    .undeclared_column(name)
                    .with_hint(&format!("is {} meant?", Quoted(&meant.name))));
            }
        }
        Ok(())
    }

    pub(super) fn default_bounds(&self) -> DefaultBounds {
        let lower: Vec<_> = (0..self.columns.len()).filter(|&j| self.columns[j].lower.is_none()).collect();
        let is_marked = |&j: &usize| {
            self.columns[j].upper.is_none() && self.builder.model.variables[j].kind == VariableKind::Integer
        };
        DefaultBounds { upper: lower.iter().copied().filter(is_marked).collect(), lower }
    }

    pub(super) fn undeclared_column(&self, name: &str) -> FormatError {
        self.at(name, invalid(format_args!("column {} is not declared in COLUMNS", Quoted(name))))
    }
}
