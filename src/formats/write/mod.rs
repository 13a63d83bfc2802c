//! A model as an LP or MPS file, in the part of each format on which solvers agree.

mod lp;
mod mps;
mod spelling;

use std::collections::HashSet;
use std::fmt;

use self::spelling::Spelling;
use super::decimal::sum;
use crate::model::{Expression, Model, Variable, VariableKind};

/// No other name is this one, since a `#` in the model's names is escaped.
const OBJECTIVE: &str = "obj#";

/// The side of a row that has none. Every reader takes it for infinity.
const NO_SIDE: f64 = -1e30;

pub fn write_lp(model: &Model) -> String {
    lp::File(Sheet::new(model, Spelling::Lp, |_| false)).to_string()
}

pub fn write_mps(model: &Model) -> String {
    mps::File(Sheet::new(model, Spelling::Mps, mps::has_exact_range)).to_string()
}

/// A model with the names and rows that a file can hold.
struct Sheet<'m> {
    model: &'m Model,
    columns: Vec<String>,
    rows: Vec<Row<'m>>,
}

/// The body's constant has been moved to the sides.
struct Row<'m> {
    name: String,
    body: &'m Expression,
    lower: f64,
    upper: f64,
}

impl<'m> Sheet<'m> {
    /// A row with two different sides becomes two rows, unless it `stays_whole`.
    fn new(model: &'m Model, spelling: Spelling, stays_whole: fn(&Row<'_>) -> bool) -> Self {
        let columns = model.variables.iter().enumerate().map(|(j, variable)| spelling.of(&variable.name, j));
        let (mut rows, mut seen) = (Vec::new(), HashSet::new());
        for (i, stated) in model.constraints.iter().enumerate() {
            let name = match stated.name.as_deref() {
                Some(name) if seen.insert(name) => spelling.of(name, i),
                name => spelling::numbered(spelling.of(name.unwrap_or("row"), i), i),
            };
            let [lower, upper] = [stated.lower, stated.upper].map(|side| sum(side, -stated.body.constant));
            let row = Row { name, body: &stated.body, lower, upper };
            if row.is_two_sided() && !stays_whole(&row) {
                let name = format!("{}#upper", row.name);
                rows.extend([
                    Row { upper: f64::INFINITY, ..row },
                    Row { name, lower: f64::NEG_INFINITY, ..row },
                ]);
            } else {
                rows.push(row);
            }
        }
        Self { model, columns: columns.collect(), rows }
    }

    fn variables(&self) -> impl Iterator<Item = (&str, &Variable)> {
        self.columns.iter().map(String::as_str).zip(&self.model.variables)
    }

    fn has_escapes(&self) -> bool {
        self.columns.iter().chain(self.rows.iter().map(|row| &row.name)).any(|name| name.contains('@'))
    }
}

impl Row<'_> {
    fn is_two_sided(&self) -> bool {
        self.lower.is_finite() && self.upper.is_finite() && self.lower != self.upper
    }

    /// The row's type in MPS, and its right side. A two-sided row is given by its lower side.
    fn relation(&self) -> (char, f64) {
        match (self.lower.is_finite(), self.upper.is_finite()) {
            _ if self.lower == self.upper => ('E', self.lower),
            (false, true) => ('L', self.upper),
            _ => ('G', self.lower.max(NO_SIDE)),
        }
    }
}

/// Some readers reset the bounds of a binary, so one with narrower bounds is written as an integer.
fn is_plain_binary(variable: &Variable) -> bool {
    variable.kind == VariableKind::Binary && (variable.lower, variable.upper) == (0.0, 1.0)
}

/// Displays in the fewest digits that read back as the same number.
struct Number(f64);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.abs() {
            0.0 => f.write_str("0"),
            1e-4..1e15 => write!(f, "{}", self.0),
            _ => write!(f, "{:e}", self.0),
        }
    }
}
