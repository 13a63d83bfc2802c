//! What a line of an MPS file is: a comment, a heading, or a record of fields.

use std::ops::Range;

use crate::formats::lines::{look_up, number};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum Layout {
    /// Spaces separate the fields. Most fixed files read the same way.
    Free,
    /// Each field has its columns, so a name may hold spaces.
    Fixed,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Name,
    ObjectiveSense,
    ObjectiveName,
    Rows,
    Columns,
    RightSides,
    Ranges,
    Bounds,
    Matrix(Matrix),
    Sos,
    Indicators,
    Cone,
    General,
    PiecewiseCost,
    NonlinearRows,
    End,
    Unsupported(&'static str),
}

/// The ways to state a symmetric Q.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Matrix {
    /// ½xᵀQx in the objective, from one triangle.
    QuadObj,
    /// ½xᵀQx in the objective, from both triangles.
    Q,
    /// ½xᵀQx in a named row, from one triangle.
    QSection,
    /// xᵀQx in a named row, from both triangles.
    Qc,
}

const SECTIONS: &[(&[&str], Section)] = &[
    (&["NAME"], Section::Name),
    (&["OBJSENSE", "OBJSENS"], Section::ObjectiveSense),
    (&["OBJNAME"], Section::ObjectiveName),
    (&["ROWS", "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"], Section::Rows),
    (&["COLUMNS"], Section::Columns),
    (&["RHS"], Section::RightSides),
    (&["RANGES"], Section::Ranges),
    (&["BOUNDS"], Section::Bounds),
    (&["QUADOBJ", "QUADS", "HESSIAN"], Section::Matrix(Matrix::QuadObj)),
    (&["QMATRIX"], Section::Matrix(Matrix::Q)),
    (&["QSECTION"], Section::Matrix(Matrix::QSection)),
    (&["QCMATRIX"], Section::Matrix(Matrix::Qc)),
    (&["ENDATA"], Section::End),
    (&["SOS", "SETS"], Section::Sos),
    (&["INDICATORS"], Section::Indicators),
    (&["CSECTION"], Section::Cone),
    (&["GENCONS"], Section::General),
    (&["PWLOBJ"], Section::PiecewiseCost),
    (&["PWLNAM", "PWLCON"], Section::Unsupported("the piecewise-linear sections of Xpress")),
    (&["NLCONS"], Section::NonlinearRows),
    (&["NLOBJ"], Section::Unsupported("nonlinear objectives")),
    (&["SCENARIOS"], Section::Unsupported("scenarios")),
];

/// An indented `*` may open a name, unless it stands alone.
pub(in crate::formats) fn is_comment(line: &str) -> bool {
    line.starts_with('*') || line.split_whitespace().next() == Some("*")
}

/// The section that a line opens, and the rest of the line.
///
/// Indentation cannot decide it: free files may put records at the margin, and pasted ones indent
/// everything. The record `RHS limit 4` differs from the heading `RHS` by what follows.
pub(super) fn heading(line: &str, current: Section) -> Option<(Section, &str)> {
    let at_margin = !line.starts_with(char::is_whitespace);
    let line = line.trim();
    let (word, rest) = line.split_at(line.find(char::is_whitespace).unwrap_or(line.len()));
    let (section, rest) = (look_up(word, SECTIONS)?, rest.trim_start());
    let words = rest.split_whitespace().take(2).count();
    let ends_in_number = rest.split_whitespace().next_back().is_some_and(|last| number(last).is_ok());
    let fits = match section {
        Section::Name => matches!(current, Section::Name | Section::ObjectiveSense),
        // Gurobi writes `LAZYCONS 2`.
        Section::Rows if current == Section::Rows => words <= 1,
        Section::Matrix(Matrix::Qc | Matrix::QSection) => words <= 1 || at_margin,
        Section::ObjectiveName => words <= 1,
        Section::Cone => !ends_in_number,
        _ if ends_in_number => false,
        Section::Unsupported(_) => words <= 1 || at_margin,
        _ => words == 0 || (words == 1 && (at_margin || section == Section::ObjectiveSense)),
    };
    fits.then_some((section, rest))
}

/// Byte ranges of the six fixed fields. A number may run on into the gap after it.
const FIXED_FIELDS: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..38, 39..47, 49..usize::MAX];

/// More than any record has, so that a line that is too long is still seen to be.
const MOST_FIELDS: usize = 8;

impl Layout {
    /// Puts the fields that are not blank in `fields`. False if the line is not in this layout.
    /// In the fixed layout, a `$` that opens the third or fifth field opens a comment.
    pub fn split<'a>(self, line: &'a str, fields: &mut Vec<&'a str>) -> bool {
        fields.clear();
        if self == Self::Free {
            fields.extend(line.split_whitespace().take(MOST_FIELDS));
            return true;
        }
        let piece =
            |start: usize, end: usize| line.get(start.min(line.len())..end.min(line.len())).map(str::trim);
        let mut gap_start = 0;
        for Range { start, end } in FIXED_FIELDS {
            let (Some(""), Some(field)) = (piece(gap_start, start), piece(start, end)) else { return false };
            if field.starts_with('$') && matches!(start, 14 | 39) {
                break;
            }
            fields.extend(Some(field).filter(|field| !field.is_empty()));
            gap_start = end;
        }
        !line.contains('\t')
    }
}
