//! The lines and fields of a time or stoch file.

use super::core::Core;
use crate::formats::error::{FormatError, Quoted, Result, syntax};
use crate::formats::lines::{is_any_of, lines, number};
use crate::formats::mps::{Layout, is_comment};

#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub text: &'a str,
    /// That of the core: if its names hold spaces, so do these.
    pub layout: Layout,
}

impl<'a> Source<'a> {
    /// Hands the fields of each line to `read`, after the title and up to ENDATA. Notes may follow that, but
    /// no line that names a row or a column.
    pub fn read(
        self,
        title: &str,
        core: &Core<'_>,
        mut read: impl FnMut(&[&'a str]) -> Result<()>,
    ) -> Result<()> {
        let mut lines = lines(self.text).filter(|line| !is_comment(line)).peekable();
        lines.next_if(|line| {
            line.split_whitespace().next().is_some_and(|word| is_any_of(word, &[title, "NAME"]))
        });
        let mut fields = Vec::new();
        while let Some(line) = lines.next() {
            if !self.layout.split(line, &mut fields) {
                Layout::Free.split(line, &mut fields);
            }
            match fields[..] {
                [] => {}
                [word] if is_any_of(word, &["ENDATA", "ENDDATA"]) => {
                    let late =
                        lines.find(|line| line.split_whitespace().take(3).any(|word| core.has_name(word)));
                    let error = |line| {
                        self.at(line, syntax("this record comes after ENDATA; move it up, or delete it"))
                    };
                    return late.map(error).map_or(Ok(()), Err);
                }
                _ => read(&fields)?,
            }
        }
        let error = syntax("expected ENDATA, found the end of the file");
        Err(error.with_hint("it may have been cut short").at(self.text, self.text.len()))
    }

    pub fn number(self, field: &str) -> Result<f64> {
        number(field).map_err(|error| self.at(field, error))
    }

    pub fn at(self, piece: &str, error: FormatError) -> FormatError {
        error.at_piece(self.text, piece.trim_start())
    }

    pub fn expected(self, what: &str, fields: &[&str]) -> FormatError {
        let error = syntax(format_args!("expected {what}, found {}", Quoted(&fields.join(" "))));
        self.at(fields.first().unwrap_or(&self.text), error)
    }
}
