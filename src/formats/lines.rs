//! Lines, words and numbers, as the formats that go line by line share them.

use super::error::{Quoted, Result, syntax};
use crate::model::Sense;

/// The lines that hold anything, whichever of LF, CRLF and CR ends them. Each is a slice of `text`.
pub(super) fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\n', '\r']).filter(|line| !line.trim_start().is_empty())
}

pub(super) fn is_any_of(word: &str, spellings: &[&str]) -> bool {
    spellings.iter().any(|spelling| word.eq_ignore_ascii_case(spelling))
}

/// What a keyword stands for, in any letter case.
pub(super) fn look_up<T: Copy>(word: &str, table: &[(&[&str], T)]) -> Option<T> {
    table.iter().find(|(spellings, _)| is_any_of(word, spellings)).map(|&(_, meaning)| meaning)
}

pub(super) fn sense(word: &str) -> Option<Sense> {
    look_up(
        word,
        &[
            (&["min", "minimize", "minimise", "minimum"], Sense::Min),
            (&["max", "maximize", "maximise", "maximum"], Sense::Max),
        ],
    )
}

/// The nearest `f64`, however many digits there are. Takes `inf`, and Fortran's `1.5D+3`.
pub(super) fn number(word: &str) -> Result<f64> {
    let value = word.parse::<f64>().or_else(|_| word.replacen(['d', 'D'], "e", 1).parse());
    value.ok().filter(|value| !value.is_nan()).ok_or_else(|| {
        let error = syntax(format_args!("expected a number, found {}", Quoted(word)));
        if word.contains(',') {
            error.with_hint("write numbers with a decimal point and no comma")
        } else {
            error
        }
    })
}

pub(super) fn is_one_line(text: &str) -> bool {
    !text.contains(['\n', '\r'])
}

pub(super) fn is_json(text: &str) -> bool {
    text.trim_start().starts_with('{')
}
