//! AMPL's .nl format in its text form (Gay, "Writing .nl Files", 2005), which Pyomo and JuMP write too.
//!
//! A header of counts is followed by segments, each opened by a letter. The names are in separate `.col` and
//! `.row` files, and in the comments of a file that was written with them.

mod cursor;
mod expression;
mod header;

use std::collections::{BTreeMap, HashMap, HashSet};

use self::cursor::{Cursor, split_comment};
use self::header::Header;
use super::algebra::sum;
use super::builder::Builder;
use super::construct::in_order_of_weight;
use super::error::{Quoted, Result, invalid, syntax, unsupported};
use super::limits::Limits;
use super::lines::lines;
use super::names::row_label;
use super::reformulate;
use crate::model::{Expression, Model, Sense};

/// The texts of the name files, each with a name on each line.
#[derive(Clone, Copy, Default)]
pub(super) struct NameFiles<'a> {
    pub col: Option<&'a str>,
    pub row: Option<&'a str>,
}

struct Reader<'a> {
    file: Cursor<'a>,
    header: Header,
    builder: Builder<'a>,
    /// The common subexpressions, which are numbered on from the variables.
    defined: HashMap<usize, Expression>,
    /// Each segment so far, by its letter and its index.
    seen: HashSet<(char, usize)>,
    /// The entries so far of the Jacobian and of the objective's gradient.
    nonzeros: [usize; 2],
    /// The suffixes `sosno` and `ref`, by variable.
    set_numbers: BTreeMap<usize, f64>,
    set_weights: BTreeMap<usize, f64>,
}

/// Its first line is `g`, or `b` for the binary form, and the number of options that follow.
pub(super) fn has_header(text: &str) -> bool {
    let first = lines(text).next().map(|line| split_comment(line).0).unwrap_or_default();
    let options = first.strip_prefix(['g', 'b']).unwrap_or_default();
    !options.is_empty() && options.split_whitespace().all(|word| word.parse::<f64>().is_ok())
}

pub(super) fn read(text: &str, names: NameFiles<'_>, limits: &Limits) -> Result<Model> {
    let mut file = Cursor::new(text);
    let header = Header::read(&mut file, limits)?;
    let mut builder = Builder::new(limits);
    for (j, name) in self::names(text, names.col, "b", header.variables, 0)?.into_iter().enumerate() {
        builder
            .declare(name.map_or_else(|| format!("_svar[{}]", j + 1), str::to_owned), f64::NEG_INFINITY)?;
        builder.model.variables[j].kind = header.kind(j);
    }
    for name in self::names(text, names.row, "r", header.rows, header.objectives)? {
        builder.add_row(name, Expression::default(), f64::NEG_INFINITY, f64::INFINITY)?;
    }
    let mut reader = Reader {
        file,
        header,
        builder,
        defined: HashMap::new(),
        seen: HashSet::new(),
        nonzeros: [0; 2],
        set_numbers: BTreeMap::new(),
        set_weights: BTreeMap::new(),
    };
    while !reader.file.is_at_end() {
        reader.segment()?;
    }
    reader.check_complete()?;
    reader.add_sets()?;
    reformulate::finish(reader.builder)
}

/// From a name file, which may list `more` after them, or else from the comments in a segment of bounds.
fn names<'t>(
    text: &'t str,
    file: Option<&'t str>,
    segment: &str,
    count: usize,
    more: usize,
) -> Result<Vec<Option<&'t str>>> {
    let Some(file) = file else {
        let records = lines(text).map(split_comment).skip_while(|&(content, _)| content != segment).skip(1);
        let comments = records.map(|(_, comment)| Some(comment).filter(|comment| !comment.is_empty()));
        return Ok(comments.chain(std::iter::repeat(None)).take(count).collect());
    };
    let found = lines(file).count();
    if found != count && found != count + more {
        let which = if segment == "b" { "`col`" } else { "`row`" };
        return Err(invalid(format_args!("{which} has {found} names for {count}; is it another model's?")));
    }
    Ok(lines(file).take(count).map(|name| Some(name.trim())).collect())
}

impl Reader<'_> {
    fn segment(&mut self) -> Result<()> {
        let letter = self.file.lettered_line()?;
        let Header { variables, rows, objectives, .. } = self.header;
        let index = match letter {
            'C' | 'J' => self.file.index(rows)?,
            'O' | 'G' => self.file.index(objectives)?,
            'V' => self.file.index(variables.saturating_add(self.header.defined))?,
            _ => 0,
        };
        if letter != 'S' && !self.seen.insert((letter, index)) || (letter == 'V' && index < variables) {
            return Err(self.file.here(invalid("this segment states something for the second time")));
        }
        match letter {
            'C' => {
                let name = self.builder.model.constraints[index].name.clone();
                let body = self.expression(name.as_deref().unwrap_or("row"));
                self.add(Some(index), body.map_err(|error| error.within(row_label(name.as_deref(), index)))?);
            }
            'O' => {
                self.builder.model.sense = [Sense::Min, Sense::Max][self.file.index(2)?];
                let body = self.expression("objective").map_err(|error| error.within("objective"))?;
                self.add(None, body);
            }
            'J' | 'G' => {
                let terms = self.linear_terms()?;
                self.nonzeros[usize::from(letter == 'G')] += terms.linear.len();
                self.add((letter == 'J').then_some(index), terms);
            }
            'V' => {
                let value = sum(self.linear_terms()?, self.expression("common")?);
                self.defined.insert(index, value);
            }
            'r' => {
                for i in 0..rows {
                    let row = &mut self.builder.model.constraints[i];
                    (row.lower, row.upper) = self.file.sides()?;
                }
            }
            'b' => {
                for variable in &mut self.builder.model.variables[..variables] {
                    (variable.lower, variable.upper) = self.file.sides()?;
                }
            }
            'S' => self.suffix()?,
            // Starting points, and the lengths of the Jacobian's columns.
            'x' | 'd' | 'k' => (0..self.file.count()?).try_for_each(|_| self.file.line())?,
            'F' => return Err(self.file.here(unsupported("imported functions"))),
            'L' => return Err(self.file.here(unsupported("logical constraints"))),
            _ => {
                return Err(self
                    .file
                    .here(syntax(format_args!("{} opens no segment", Quoted(&letter.to_string())))));
            }
        }
        Ok(())
    }

    /// To a row, or else to the objective.
    fn add(&mut self, row: Option<usize>, part: Expression) {
        let model = &mut self.builder.model;
        let body = row.map_or(&mut model.objective, |i| &mut model.constraints[i].body);
        *body = sum(std::mem::take(body), part);
    }

    /// A count on this line, then as many lines of a variable and its coefficient.
    fn linear_terms(&mut self) -> Result<Expression> {
        let mut terms = Expression::default();
        for _ in 0..self.file.count()? {
            self.builder.count_terms(1)?;
            self.file.line()?;
            terms.linear.push((self.file.index(self.header.variables)?, self.file.number()?));
        }
        Ok(terms)
    }

    /// `S kind count name`. Two suffixes of variables state special ordered sets, and the others are hints.
    fn suffix(&mut self) -> Result<()> {
        let (kind, count, name) =
            (self.file.count()?, self.file.count()?, self.file.word("a suffix's name")?);
        let mut values = match (kind % 4, name) {
            (0, "sosno") => Some(&mut self.set_numbers),
            (0, "ref") => Some(&mut self.set_weights),
            _ => None,
        };
        for _ in 0..count {
            self.file.line()?;
            if let Some(values) = &mut values {
                values.insert(self.file.index(self.header.variables)?, self.file.number()?);
            }
        }
        Ok(())
    }

    /// The variables of one `sosno` are a set: of type 1 if that is positive, and of type 2 if negative.
    fn add_sets(&mut self) -> Result<()> {
        let mut sets = BTreeMap::<i64, Vec<_>>::new();
        for (&j, &number) in self.set_numbers.iter().filter(|&(_, &number)| number != 0.0) {
            sets.entry(number as i64)
                .or_default()
                .push((j, self.set_weights.get(&j).copied().unwrap_or(0.0)));
        }
        sets.into_iter().try_for_each(|(number, members)| {
            self.builder.add_general(None, in_order_of_weight(if number > 0 { 1 } else { 2 }, members)?)
        })
    }

    /// The format has no last line, so only the header's counts show that a file was cut short.
    fn check_complete(&self) -> Result<()> {
        let Header { variables, rows, objectives, nonzeros, .. } = self.header;
        let counts = [('C', rows), ('O', objectives), ('r', rows.min(1)), ('b', variables.min(1))];
        let is_whole =
            |&(letter, count): &(char, usize)| (0..count).all(|k| self.seen.contains(&(letter, k)));
        if counts.iter().all(is_whole) && self.nonzeros == nonzeros {
            return Ok(());
        }
        Err(syntax("the file does not hold what its header counts").with_hint("it may have been cut short"))
    }
}
