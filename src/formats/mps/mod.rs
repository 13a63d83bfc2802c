//! The MPS format, free and fixed, with the quadratic sections of CPLEX, Gurobi and MOSEK.

mod bounds;
mod general;
mod matrix;
mod record;
mod rows;

use std::collections::HashMap;

use self::bounds::Column;
use self::general::Group;
use self::matrix::OpenMatrix;
pub(super) use self::record::{Layout, is_comment};
use self::record::{Section, heading};
pub(super) use self::rows::{Row, Target};
use super::builder::Builder;
use super::error::{Fault, FormatError, Quoted, Result, invalid, offset_of, syntax, unsupported};
use super::escape::{ESCAPE_NOTICE, unescaped};
use super::limits::Limits;
use super::lines::{is_any_of, lines, number, sense};
use super::read::StatedModel;
use super::reformulate;
use crate::model::{Model, VariableKind};

const OUT_OF_COLUMNS: &str = "an earlier name holds a space, which only fixed MPS allows, but these fields are \
                              not in the fixed columns";

struct Reader<'a> {
    text: &'a str,
    /// The line being read.
    line: &'a str,
    builder: Builder<'a>,
    section: Section,
    /// The line that opened the section.
    heading: &'a str,
    /// The row that OBJNAME asks for.
    objective_name: Option<&'a str>,
    objective: Option<Row>,
    /// One for each of the model's rows.
    rows: Vec<Row>,
    targets: HashMap<&'a str, Target>,
    /// One for each of the model's variables.
    columns: Vec<Column<'a>>,
    within_integer_markers: bool,
    is_from_pyomo: bool,
    is_from_xpress: bool,
    escapes_names: bool,
    /// The name of the set that this section's records belong to.
    set: Option<&'a str>,
    side_set: Option<&'a str>,
    range_set: Option<&'a str>,
    matrix: Option<OpenMatrix<'a>>,
    group: Option<Group<'a>>,
}

pub(super) fn read(text: &str, limits: &Limits) -> Result<StatedModel> {
    let (mut reader, _) = parse(text, limits)?;
    reader.settle()?;
    if reader.escapes_names {
        reader.builder.rename(unescaped)?;
    }
    let defaults = reader.default_bounds();
    Ok(StatedModel { model: reformulate::finish(reader.builder)?, defaults })
}

/// What the other files of a stochastic program need to know of its core, besides the model.
pub(super) struct Outline<'a> {
    /// What gives each of the model's rows its sides.
    pub rows: Vec<Row>,
    pub targets: HashMap<String, Target>,
    pub layout: Layout,
    /// The names under which RHS and RANGES state their numbers.
    pub side_set: Option<&'a str>,
    pub range_set: Option<&'a str>,
}

/// The model with nothing restated yet.
pub(super) fn read_core<'a>(text: &'a str, limits: &'a Limits) -> Result<(Builder<'a>, Outline<'a>)> {
    let (mut reader, layout) = parse(text, limits)?;
    reader.settle()?;
    let Reader { builder, rows, targets, side_set, range_set, .. } = reader;
    let targets = targets.into_iter().map(|(name, target)| (name.to_owned(), target)).collect();
    Ok((builder, Outline { rows, targets, layout, side_set, range_set }))
}

/// A fixed file whose names hold spaces cannot be read as free, so the fixed layout is tried second.
/// If neither fits, the error is from the one that got further.
fn parse<'a>(text: &'a str, limits: &'a Limits) -> Result<(Reader<'a>, Layout)> {
    let attempt = |layout| {
        let mut reader = Reader::new(text, limits);
        match reader.sections(layout) {
            Ok(()) => Ok((reader, layout)),
            Err(error) => Err((offset_of(text, reader.line), error)),
        }
    };
    attempt(Layout::Free).or_else(|(free_reach, error)| match error.fault() {
        Fault::TooLarge => Err(error),
        _ => attempt(Layout::Fixed).map_err(|(reach, other)| if reach > free_reach { other } else { error }),
    })
}

impl<'a> Reader<'a> {
    fn new(text: &'a str, limits: &'a Limits) -> Self {
        Self {
            text,
            line: text,
            builder: Builder::new(limits),
            section: Section::Name,
            heading: text,
            objective_name: None,
            objective: None,
            rows: Vec::new(),
            targets: HashMap::new(),
            columns: Vec::new(),
            within_integer_markers: false,
            is_from_pyomo: false,
            is_from_xpress: false,
            escapes_names: false,
            set: None,
            side_set: None,
            range_set: None,
            matrix: None,
            group: None,
        }
    }

    fn sections(&mut self, layout: Layout) -> Result<()> {
        let (mut fields, mut is_first_after_end) = (Vec::new(), true);
        for line in lines(self.text) {
            self.line = line;
            if is_comment(line) {
                self.comment(line);
            } else if self.section == Section::End {
                self.pass_over(std::mem::take(&mut is_first_after_end))?;
            } else if let Some((section, argument)) =
                heading(line, self.section).filter(|_| !self.is_operand(line))
            {
                self.open(section, argument)?;
            } else {
                self.record(layout, &mut fields)?;
            }
        }
        if self.section == Section::End {
            return Ok(());
        }
        let error = syntax("expected ENDATA, found the end of the file");
        Err(error.with_hint("it may have been cut short").at(self.text, self.text.len()))
    }

    /// What follows ENDATA, such as hints for branching under a heading of their own, is no part of the model.
    /// A section of the model there, or a record straight after ENDATA, would be lost in silence.
    fn pass_over(&self, is_first: bool) -> Result<()> {
        let is_section = heading(self.line, Section::End).is_some_and(|(section, _)| section != Section::End);
        let words = || self.line.split_whitespace();
        let is_record = is_first && words().count() <= 6 && words().any(|word| self.is_name(word));
        if is_section || is_record {
            return Err(
                self.here(syntax("this part of the model comes after ENDATA; move it up, or delete it"))
            );
        }
        Ok(())
    }

    fn is_name(&self, field: &str) -> bool {
        self.targets.contains_key(field) || self.builder.find(field).is_some()
    }

    /// Opening comments tell the writer. PuLP states the sense there and nowhere else.
    fn comment(&mut self, line: &str) {
        if self.section != Section::Name {
            return;
        }
        self.is_from_pyomo |= line.contains("Pyomo MPS Writer");
        self.is_from_xpress |= line.contains("FICO Xpress");
        self.escapes_names |= line.contains(ESCAPE_NOTICE);
        if let Some(sense) = line.trim().strip_prefix("*SENSE:").and_then(sense) {
            self.builder.model.sense = sense;
        }
    }

    fn open(&mut self, section: Section, argument: &'a str) -> Result<()> {
        self.close_matrix()?;
        self.close_group()?;
        (self.section, self.heading, self.set) = (section, self.line, None);
        match section {
            Section::Matrix(matrix) => self.open_matrix(matrix, argument),
            Section::Cone => self.open_cone(argument),
            Section::ObjectiveSense | Section::ObjectiveName if !argument.is_empty() => {
                self.setting(argument)
            }
            _ => Ok(()),
        }
    }

    fn record(&mut self, layout: Layout, fields: &mut Vec<&'a str>) -> Result<()> {
        match self.section {
            Section::ObjectiveSense | Section::ObjectiveName => return self.setting(self.line.trim()),
            Section::Unsupported(features) => return Err(self.at(self.heading, unsupported(features))),
            Section::NonlinearRows => return Err(self.refuse_nonlinear_row()),
            _ if !layout.split(self.line, fields) => {
                return Err(self.here(syntax(OUT_OF_COLUMNS)));
            }
            _ => {}
        }
        // After the first fields, a `$` that opens no name opens a comment.
        let comment = fields.iter().skip(2).position(|field| field.starts_with('$') && !self.is_name(field));
        let fields = &fields[..comment.map_or(fields.len(), |position| position + 2)];
        match (self.section, fields) {
            (Section::Sos | Section::Cone | Section::General | Section::PiecewiseCost, _) => {
                self.grouped(fields)
            }
            (_, [word]) => Err(self.here(syntax(format_args!("{} is not a known section", Quoted(word))))),
            (Section::Rows, _) => self.row(fields),
            (Section::Columns, _) => self.column(fields),
            (Section::RightSides | Section::Ranges, _) => self.sides(fields),
            (Section::Indicators, _) => self.indicator(fields),
            (Section::Bounds, _) => self.bound(fields),
            (Section::Matrix(_), _) => self.matrix_entry(fields),
            _ => Err(self.expected("a section such as ROWS")),
        }
    }

    fn setting(&mut self, value: &'a str) -> Result<()> {
        if self.section == Section::ObjectiveSense {
            self.builder.model.sense = sense(value).ok_or_else(|| self.expected("MIN or MAX"))?;
        } else if !self.targets.is_empty() || self.objective_name.replace(value).is_some() {
            return Err(self.here(syntax("OBJNAME must come once, before ROWS")));
        }
        Ok(())
    }

    fn column(&mut self, fields: &[&'a str]) -> Result<()> {
        let is_marker = |field: &str| is_any_of(field, &["'MARKER'", "\"MARKER\""]);
        match *fields {
            [.., marker, kind] if is_marker(marker) => self.marker(kind),
            [name, ref entries @ ..] if matches!(entries.len(), 2 | 4) => {
                let j = self.builder.find(name).map_or_else(|| self.declare(name), Ok)?;
                if self.within_integer_markers {
                    self.builder.model.variables[j].kind = VariableKind::Integer;
                }
                for &[row, value] in entries.as_chunks().0 {
                    let (target, value) = (self.target(row)?, self.number(value)?);
                    self.builder.count_terms(1).map_err(|error| self.here(error))?;
                    if let Some(body) = self.body(target) {
                        body.linear.push((j, value));
                    }
                }
                Ok(())
            }
            _ => Err(self.expected("a column, then one or two pairs of a row and a number")),
        }
    }

    /// Some solvers add up an entry that COLUMNS repeats, and some count it once.
    fn refuse_repeated_entries(&mut self) -> Result<()> {
        let Model { variables, objective, constraints, .. } = &mut self.builder.model;
        let rows = constraints.iter_mut().map(|row| (row.name.as_deref(), &mut row.body));
        for (name, body) in rows.chain([(None, objective)]) {
            body.linear.retain(|&(_, value)| value != 0.0);
            body.linear.sort_by_key(|&(j, _)| j);
            if let Some(pair) = body.linear.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                let row = name.map_or("the objective".to_owned(), |name| format!("row {}", Quoted(name)));
                let column = Quoted(&variables[pair[0].0].name);
                return Err(invalid(format_args!(
                    "column {column} has two entries in {row}; keep one, or their sum"
                )));
            }
        }
        Ok(())
    }

    fn marker(&mut self, kind: &str) -> Result<()> {
        match kind.trim_matches(['\'', '"']).to_ascii_uppercase().as_str() {
            "INTORG" => self.within_integer_markers = true,
            "INTEND" => self.within_integer_markers = false,
            "SOSORG" | "SOSEND" => {
                return Err(self.at(kind, unsupported("SOS markers").with_hint("use an SOS section")));
            }
            _ => return Err(self.expected("the marker 'INTORG' or 'INTEND'")),
        }
        Ok(())
    }

    fn declare(&mut self, name: &'a str) -> Result<usize> {
        self.columns.push(Column::default());
        self.builder.declare(name, 0.0).map_err(|error| self.at(name, error))
    }

    /// Solvers disagree on whether a second set of sides or bounds counts, so it is refused.
    fn join_set(&mut self, name: &'a str) -> Result<()> {
        match *self.set.get_or_insert(name) {
            first if first.eq_ignore_ascii_case(name) => Ok(()),
            first => {
                let (name_quoted, first) = (Quoted(name), Quoted(first));
                let message =
                    format!("{name_quoted} is a second set in this section, after {first}; keep one");
                Err(self.at(name, invalid(message)))
            }
        }
    }

    fn settle(&mut self) -> Result<()> {
        if let (Some(name), None) = (self.objective_name, &self.objective) {
            return Err(self.at(name, invalid(format_args!("no N row is named {}", Quoted(name)))));
        }
        self.refuse_repeated_entries()?;
        self.settle_sides();
        self.settle_bounds()
    }

    fn number(&self, field: &str) -> Result<f64> {
        number(field).map_err(|error| self.at(field, error))
    }

    fn at(&self, piece: &str, error: FormatError) -> FormatError {
        error.at_piece(self.text, piece.trim_start())
    }

    fn here(&self, error: FormatError) -> FormatError {
        self.at(self.line, error)
    }

    fn expected(&self, what: &str) -> FormatError {
        self.here(syntax(format_args!("expected {what}, found {}", Quoted(self.line.trim()))))
    }
}
