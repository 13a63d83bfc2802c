//! The QPLIB format (Furini et al., 2019): a fixed sequence of counts, defaults and entries, from which the
//! three-letter problem type removes the parts that do not apply.
//!
//! A matrix entry `i j v` stands for ½·v·xᵢ·xⱼ, off the diagonal too, as the library's documentation has it.
//! GALAHAD, which signs its files, means such an entry for its mirror image too.

mod cursor;

use self::cursor::{Cursor, records};
use super::builder::Builder;
use super::error::{Result, invalid};
use super::limits::Limits;
use super::lines::{number, sense};
use super::reformulate;
use crate::model::{Expression, Model, VariableKind};

const UPPER_TRIANGLE: &str = "this entry is above the diagonal, where the library has none and GALAHAD counts one \
                              twice; if `i j v` means ½·v·xᵢ·xⱼ write it as `j i v`, and if it means v·xᵢ·xⱼ put \
                              GALAHAD in the first line";

/// The letters for the objective, the variables and the rows.
struct ProblemType(u8, u8, u8);

impl ProblemType {
    fn parse(word: &str) -> Option<Self> {
        let &[objective, variables, rows] = word.to_ascii_uppercase().as_bytes() else { return None };
        let known =
            b"LDCQ".contains(&objective) && b"CBMIG".contains(&variables) && b"NBLDCQ".contains(&rows);
        known.then_some(Self(objective, variables, rows))
    }

    fn has_quadratic_objective(&self) -> bool {
        self.0 != b'L'
    }

    fn has_rows(&self) -> bool {
        !b"NB".contains(&self.2)
    }

    fn has_quadratic_rows(&self) -> bool {
        self.has_rows() && self.2 != b'L'
    }

    fn common_kind(&self) -> Option<VariableKind> {
        match self.1 {
            b'C' => Some(VariableKind::Continuous),
            b'B' => Some(VariableKind::Binary),
            b'I' => Some(VariableKind::Integer),
            _ => None,
        }
    }
}

pub(super) fn has_header(text: &str) -> bool {
    let mut words = records(text).skip(1).filter_map(|line| line.split_whitespace().next());
    words.next().and_then(ProblemType::parse).is_some() && words.next().and_then(sense).is_some()
}

pub(super) fn read(text: &str, limits: &Limits) -> Result<Model> {
    let mut file = Cursor::new(text);
    let mut builder = Builder::new(limits);
    let is_from_galahad = file.line("the problem's name")?.read_so_far().contains("GALAHAD");
    let problem = file.line("the problem type")?.word("a problem type such as QCL", ProblemType::parse)?;
    builder.model.sense = file.line("the sense")?.word("minimize or maximize", sense)?;
    let n = file.size("variables", limits.variables)?;
    let m = if problem.has_rows() { file.size("rows", limits.rows)? } else { 0 };

    let (objective, bodies) = functions(&mut file, &problem, (n, m), is_from_galahad, &mut builder)?;
    let infinity = file
        .line("the value of infinity")?
        .word("a positive number for infinity", |word| number(word).ok().filter(|&value| value > 0.0))?;
    let mut bounds = |length, what| {
        let widened = |value: f64| if value.abs() >= infinity { value * f64::INFINITY } else { value };
        file.vector(length, what, |file| file.number().map(widened))
    };
    let sides = if problem.has_rows() {
        [bounds(m, "left sides")?, bounds(m, "right sides")?]
    } else {
        [vec![], vec![]]
    };
    let [lower, upper] = match problem.common_kind() {
        Some(VariableKind::Binary) => [vec![0.0; n], vec![1.0; n]],
        _ => [bounds(n, "lower bounds")?, bounds(n, "upper bounds")?],
    };
    let kinds = match problem.common_kind() {
        Some(kind) => vec![kind; n],
        None => file.vector(n, "variable types", Cursor::kind)?,
    };
    file.vector(n, "starting values", Cursor::number)?;
    if problem.has_rows() {
        file.vector(m, "starting duals of rows", Cursor::number)?;
    }
    file.vector(n, "starting duals of bounds", Cursor::number)?;
    let variable_names = file.names(n, "variable names")?;
    let row_names = if m == 0 && file.is_at_end() { Vec::new() } else { file.names(m, "row names")? };
    file.finish()?;

    for (j, name) in variable_names.into_iter().enumerate() {
        match name {
            Some(name) => builder.declare(name, lower[j]).map_err(|error| error.at_piece(text, name))?,
            None => builder.declare(format!("x{}", j + 1), lower[j])?,
        };
        let variable = &mut builder.model.variables[j];
        (variable.upper, variable.kind) = (upper[j], kinds[j]);
    }
    builder.model.objective = objective;
    for (i, body) in bodies.into_iter().enumerate() {
        builder.add_row(row_names[i], body, sides[0][i], sides[1][i])?;
    }
    reformulate::finish(builder)
}

/// The objective and the body of each row.
fn functions(
    file: &mut Cursor<'_>,
    problem: &ProblemType,
    (n, m): (usize, usize),
    is_from_galahad: bool,
    builder: &mut Builder<'_>,
) -> Result<(Expression, Vec<Expression>)> {
    let product = |file: &mut Cursor<'_>| match (file.index(n)?, file.index(n)?, file.number()?) {
        (i, j, value) if i != j && is_from_galahad => Ok((i, j, value)),
        (i, j, _) if i < j => Err(file.here(invalid(UPPER_TRIANGLE))),
        (i, j, value) => Ok((i, j, value / 2.0)),
    };
    let mut objective = Expression::default();
    let mut bodies = vec![Expression::default(); m];
    if problem.has_quadratic_objective() {
        file.entries("quadratic terms of the objective", |file| {
            objective.quadratic.push(product(file)?);
            builder.count_terms(1)
        })?;
    }
    let costs = file.vector(n, "linear terms of the objective", Cursor::number)?;
    objective.linear = costs.into_iter().enumerate().filter(|&(_, cost)| cost != 0.0).collect();
    builder.count_terms(objective.linear.len())?;
    objective.constant = file.line("the objective's constant")?.number()?;
    if problem.has_quadratic_rows() {
        file.entries("quadratic terms of rows", |file| {
            let i = file.index(m)?;
            bodies[i].quadratic.push(product(file)?);
            builder.count_terms(1)
        })?;
    }
    if problem.has_rows() {
        file.entries("linear terms of rows", |file| {
            let i = file.index(m)?;
            bodies[i].linear.push((file.index(n)?, file.number()?));
            builder.count_terms(1)
        })?;
    }
    Ok((objective, bodies))
}
