//! The feasible set F and an objective as the search sees them, and what their structure alone shows.

pub mod components;
pub mod enclosure;
pub mod integrality;
pub mod ray;
pub mod stationarity;
pub mod values;

use crate::model::written::noise_in;
use crate::model::{Expression, Model};
use crate::numerics::Interval;
use crate::numerics::lp::{Row, Strict};

/// A point counts as feasible when each row holds to this share of the size of its terms.
pub const POINT_TOLERANCE: f64 = 1e-8;
/// However large its terms, a row cannot be met more closely than this share of that tolerance.
const ROUNDING: f64 = 1e-5;
/// A value this near an integer may be that integer, for all that the model's decimals say.
pub const INTEGER_TOLERANCE: f64 = 1e-6;
/// A row that misses by less than this share of its size is the decimals' fault, as in 0.1 + 0.2 ≤ 0.3.
pub const DATA_TOLERANCE: f64 = 1e-9;
/// Beyond this ratio, what a linear program lets pass in an integer matters to a continuous variable.
const BIG_M: f64 = 1e3;

/// Proven to have no feasible point.
#[derive(Clone, Copy, Debug)]
pub struct Infeasible;

#[derive(Clone, Default)]
pub struct Problem {
    pub bounds: Vec<Interval>,
    pub integer: Vec<bool>,
    pub rows: Vec<Constraint>,
    /// Variable bounds that probing has found: rows on a variable and then a binary.
    pub implications: Vec<Row>,
}

#[derive(Clone)]
pub struct Constraint {
    /// Has no constant.
    pub body: Expression,
    pub sides: Interval,
    /// The sides differ by rounding errors at most.
    pub equality: bool,
    /// The size of the row where all its terms vanish.
    pub unit: f64,
    /// The most that its size counts for, so that a big M or a far point loosens nothing.
    pub largest_size: f64,
}

/// The function to minimise, which is within `error` of the one that was asked for, all over F.
#[derive(Clone, PartialEq)]
pub struct Objective {
    pub expression: Expression,
    pub error: f64,
    /// The first stage, along which a cut must hold however far.
    pub strict: Vec<Strict>,
}

impl Constraint {
    /// A row in the model's own units.
    pub fn new(body: Expression, sides: Interval, equality: bool) -> Self {
        Self { body, sides, equality, unit: 1.0, largest_size: f64::INFINITY }
    }

    /// As a share of the row's size.
    pub fn violation(&self, z: &[f64]) -> f64 {
        let (value, size) = self.body.value_and_size(z);
        self.violation_at(value, size)
    }

    /// Where the body has this value, and its terms this size.
    #[inline(always)]
    pub fn violation_at(&self, value: f64, size: f64) -> f64 {
        (self.sides.clamp(value) - value).abs()
            / ((size + self.unit).min(self.largest_size) + ROUNDING * size)
    }
}

impl AsRef<[Interval]> for Problem {
    fn as_ref(&self) -> &[Interval] {
        &self.bounds
    }
}

impl Problem {
    /// Sides and bounds get the room that the noise in their digits needs, before anything is derived from them.
    pub fn of(model: &Model) -> Self {
        let row = |row: &crate::model::Constraint| {
            let sides =
                as_meant(Interval::new(row.lower, row.upper)) - as_meant(Interval::point(row.body.constant));
            Constraint::new(Expression { constant: 0.0, ..row.body.clone() }, sides, row.lower == row.upper)
        };
        let bounds = |v: &crate::model::Variable| {
            let stated = Interval::new(v.lower, v.upper);
            if v.is_integer() { integers_within(stated) } else { as_meant(stated) }
        };
        Self {
            bounds: model.variables.iter().map(bounds).collect(),
            integer: model.variables.iter().map(|v| v.is_integer()).collect(),
            rows: model.constraints.iter().map(row).collect(),
            implications: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.bounds.len()
    }

    pub fn is_binary(&self, j: usize) -> bool {
        self.integer[j] && self.bounds[j].lower >= 0.0 && self.bounds[j].upper <= 1.0
    }

    /// Moves a point into the box and onto the integers.
    pub fn snap(&self, z: &mut [f64]) {
        for ((z, bounds), &integer) in z.iter_mut().zip(&self.bounds).zip(&self.integer) {
            *z = bounds.clamp(if integer { z.round() } else { *z });
        }
    }

    /// For a point that has been snapped.
    pub fn is_feasible(&self, z: &[f64]) -> bool {
        self.rows.iter().all(|row| row.violation(z) <= POINT_TOLERANCE)
    }

    /// Which variables are in a quadratic term of a row or of `objective`.
    pub fn in_products(&self, objective: &Expression) -> Vec<bool> {
        let mut marked = vec![false; self.len()];
        for &(i, j, _) in self.rows.iter().flat_map(|row| &row.body.quadratic).chain(&objective.quadratic) {
            (marked[i], marked[j]) = (true, true);
        }
        marked
    }

    /// (row, integer) wherever the integer's coefficient dwarfs that of a continuous variable.
    pub fn big_ms(&self) -> Vec<(usize, usize)> {
        let mut found = Vec::new();
        for (r, row) in self.rows.iter().enumerate() {
            let continuous = row.body.linear.iter().filter(|term| !self.integer[term.0]);
            let least = continuous.fold(f64::INFINITY, |least, term| least.min(term.1.abs()));
            let big = row.body.linear.iter().filter(|&&(j, a)| self.integer[j] && a.abs() > BIG_M * least);
            found.extend(big.map(|&(j, _)| (r, j)));
        }
        found
    }

    /// For each variable, the rows in which it has a linear term, with the coefficient.
    pub fn linear_appearances(&self) -> Vec<Vec<(usize, f64)>> {
        let mut appearances = vec![Vec::new(); self.len()];
        for (r, row) in self.rows.iter().enumerate() {
            row.body.linear.iter().for_each(|&(j, a)| appearances[j].push((r, a)));
        }
        appearances
    }

    pub fn memory(&self) -> usize {
        let rows: usize = self.rows.iter().map(|row| size_of::<Constraint>() + row.body.memory()).sum();
        rows + size_of_val(&self.implications[..]) + self.len() * (size_of::<Interval>() + 1)
    }
}

#[inline]
pub fn integers_within(range: Interval) -> Interval {
    Interval::new((range.lower - INTEGER_TOLERANCE).ceil() + 0.0, (range.upper + INTEGER_TOLERANCE).floor())
}

/// The range that an author may have meant.
#[inline]
pub fn as_meant(written: Interval) -> Interval {
    Interval::new(written.lower - noise_in(written.lower), written.upper + noise_in(written.upper))
}
