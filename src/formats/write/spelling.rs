//! The names that every solver reads. What else a name holds is escaped, and our own readers undo that.

use crate::formats::escape::escaped;
use crate::formats::lines::is_any_of;

/// In bytes: the formats' 255, less room for the suffixes that tell rows apart.
const LONGEST: usize = 230;

const LP_KEYWORDS: &[&str] = &[
    "min",
    "minimize",
    "minimise",
    "minimum",
    "max",
    "maximize",
    "maximise",
    "maximum",
    "subject",
    "subjectto",
    "such",
    "st",
    "st.",
    "s.t",
    "s.t.",
    "bound",
    "bounds",
    "free",
    "gen",
    "general",
    "generals",
    "int",
    "ints",
    "integer",
    "integers",
    "bin",
    "binary",
    "binaries",
    "semi",
    "semis",
    "semicontinuous",
    "s.c.",
    "s.i.",
    "p.i.",
    "partial",
    "sos",
    "sos1",
    "sos2",
    "s1",
    "s2",
    "pwl",
    "pwlobj",
    "gencons",
    "g.c.",
    "lazy",
    "user",
    "delayed",
    "model",
    "nonlinear",
    "scenario",
    "end",
];

/// HiGHS reads `inflow` as infinity times `low`, and the others would be taken for functions.
const LP_OPENINGS: &[&str] = &[
    "inf", "nan", "__pwl(", "abs(", "cos(", "exp(", "ln(", "log(", "log10(", "log2(", "sin(", "sqrt(",
    "tan(", "tanh(",
];

const MPS_KEYWORDS: &[&str] = &[
    "name",
    "objsense",
    "max",
    "min",
    "rows",
    "columns",
    "rhs",
    "ranges",
    "bounds",
    "quadobj",
    "qmatrix",
    "qsection",
    "qcmatrix",
    "csection",
    "sos",
    "sets",
    "indicators",
    "gencons",
    "endata",
];

#[derive(Clone, Copy)]
pub(super) enum Spelling {
    Lp,
    Mps,
}

impl Spelling {
    /// A name that is too long is cut short, and told from others by its `position`.
    pub fn of(self, name: &str, position: usize) -> String {
        let word = match self {
            Self::Lp => in_lp(name),
            Self::Mps => in_mps(name),
        };
        if word.len() > LONGEST { numbered(word, position) } else { word }
    }
}

/// Ends a word in `#` and a position, counted from 1. A long word is first cut short.
pub(super) fn numbered(mut word: String, position: usize) -> String {
    if word.len() > LONGEST {
        // Before any escape or parenthesis, so that neither is left open.
        word.truncate(word[..LONGEST].find(['@', '(']).unwrap_or(LONGEST));
    }
    format!("{}#{}", if word.is_empty() { "_" } else { &word }, position + 1)
}

fn in_lp(name: &str) -> String {
    let opens_with =
        |opening: &&str| name.get(..opening.len()).is_some_and(|start| is_any_of(start, &[opening]));
    let is_reserved = is_any_of(name, LP_KEYWORDS) || LP_OPENINGS.iter().any(opens_with);
    let deepen = |depth: i32, c: char| depth + i32::from(c == '(') - i32::from(c == ')');
    let depths = name.chars().try_fold(0, |depth, c| Some(deepen(depth, c)).filter(|&depth| depth >= 0));
    let is_balanced = depths == Some(0) && !name.starts_with('(');
    let mut depth = 0;
    escaped(name, |offset, c| {
        depth = deepen(depth, c);
        match c {
            _ if offset == 0 => !is_reserved && (c.is_ascii_alphabetic() || c == '_'),
            '(' | ')' => is_balanced,
            ',' => is_balanced && depth > 0,
            _ => c.is_ascii_alphanumeric() || c == '_' || c == '.',
        }
    })
}

fn in_mps(name: &str) -> String {
    escaped(name, |offset, c| {
        let opens_badly = offset == 0 && ("*$'\"".contains(c) || is_any_of(name, MPS_KEYWORDS));
        c.is_ascii_graphic() && !"@#".contains(c) && !opens_badly
    })
}
