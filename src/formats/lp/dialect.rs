//! Writers disagree on what a name may hold. Most sign their files in the opening comments.

use crate::formats::escape::ESCAPE_NOTICE;
use crate::formats::lines::lines;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dialect {
    /// Gurobi and SCIP put spaces around every operator and let names hold operators, so in their files
    /// `a-b` is one name, where CPLEX reads a difference.
    Spaced,
    /// PuLP puts a space after every coefficient, and lets a name start with a digit.
    Pulp,
    /// Xpress has CPLEX's names, and puts spaces around the commas of a call.
    Xpress,
    /// CPLEX and CBC, whose names may hold `/`, `,` and `;`.
    Cplex,
    /// Perhaps written by hand, so that such a name may be a slip.
    Unsigned,
}

/// The lines of comment with which a file opens, less their backslashes.
fn opening_comments(file: &str) -> impl Iterator<Item = &str> {
    lines(file).map_while(|line| line.trim().strip_prefix('\\'))
}

fn is_signed(file: &str, signature: &str) -> bool {
    opening_comments(file).any(|comment| comment.contains(signature))
}

impl Dialect {
    pub fn of(file: &str) -> Self {
        if is_signed(file, "LP format - for model browsing") || is_signed(file, "SCIP STATISTICS") {
            Self::Spaced
        } else if opens_like_pulp(file) {
            Self::Pulp
        } else if is_signed(file, "FICO Xpress") {
            Self::Xpress
        } else if is_signed(file, "Problem name:") {
            Self::Cplex
        } else {
            Self::Unsigned
        }
    }

    pub fn has_numbered_names(self) -> bool {
        matches!(self, Self::Spaced | Self::Pulp)
    }
}

/// PuLP does not name itself. It writes `\* name *\`, the sense, and the objective's label at the margin.
fn opens_like_pulp(file: &str) -> bool {
    let mut lines = lines(file).map(str::trim_end);
    lines.next().is_some_and(|line| line.starts_with("\\* ") && line.ends_with(" *\\"))
        && matches!(lines.next(), Some("Minimize" | "Maximize"))
        && lines.next().and_then(|line| line.split(' ').next()).is_some_and(|word| word.ends_with(':'))
}

pub(super) fn escapes_names(file: &str) -> bool {
    is_signed(file, ESCAPE_NOTICE)
}
