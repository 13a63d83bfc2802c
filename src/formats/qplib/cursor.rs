//! The pieces of which a QPLIB file is made: single values, lists of entries, and vectors with a default.

use std::iter::Peekable;
use std::str::SplitWhitespace;

use crate::formats::error::{Cause, FormatError, Quoted, Result, offset_of, syntax};
use crate::formats::limits::at_most;
use crate::formats::lines::{lines, number};
use crate::model::VariableKind;

pub(super) fn records(text: &str) -> impl Iterator<Item = &str> {
    lines(text).filter(|line| !line.trim_start().starts_with(['!', '%', '#']))
}

fn before_comment(word: &str) -> &str {
    word.split_once('#').map_or(word, |(value, _)| value)
}

/// Reads the first words of each line. Whatever follows them is a comment.
pub(super) struct Cursor<'a> {
    text: &'a str,
    records: Peekable<Box<dyn Iterator<Item = &'a str> + 'a>>,
    line: &'a str,
    words: SplitWhitespace<'a>,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        let records: Box<dyn Iterator<Item = _>> = Box::new(records(text));
        Self { text, records: records.peekable(), line: text, words: "".split_whitespace() }
    }

    pub fn is_at_end(&mut self) -> bool {
        self.records.peek().is_none()
    }

    pub fn finish(mut self) -> Result<()> {
        let surplus = |line| Err(syntax("expected nothing after the row names").at_piece(self.text, line));
        self.records.next().map_or(Ok(()), surplus)
    }

    pub fn line(&mut self, what: &str) -> Result<&mut Self> {
        let ended = || syntax(format_args!("the file ends before {what}")).at(self.text, self.text.len());
        self.line = self.records.next().ok_or_else(ended)?;
        self.words = self.line.split_whitespace();
        Ok(self)
    }

    /// Up to the end of the current line, with any comments.
    pub fn read_so_far(&self) -> &'a str {
        &self.text[..offset_of(self.text, self.line) + self.line.len()]
    }

    pub fn here(&self, error: FormatError) -> FormatError {
        error.at_piece(self.text, self.line)
    }

    pub fn word<T>(
        &mut self,
        what: impl std::fmt::Display,
        parse: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<T> {
        let Some(word) = self.words.next() else {
            let error = syntax(format_args!("expected {what}, found the end of the line"));
            return Err(error.at_piece(self.text, &self.line[self.line.len()..]));
        };
        parse(word).ok_or_else(|| {
            syntax(format_args!("expected {what}, found {}", Quoted(word))).at_piece(self.text, word)
        })
    }

    pub fn number(&mut self) -> Result<f64> {
        self.word("a number", |word| number(before_comment(word)).ok())
    }

    /// The file counts from 1.
    pub fn index(&mut self, length: usize) -> Result<usize> {
        let parse = |word: &str| word.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < length);
        self.word(format_args!("an index from 1 to {length}"), parse)
    }

    pub fn kind(&mut self) -> Result<VariableKind> {
        let kinds = [VariableKind::Continuous, VariableKind::Integer, VariableKind::Binary];
        self.word("a variable type (0, 1 or 2)", |word| kinds.get(word.parse::<usize>().ok()?).copied())
    }

    fn count(&mut self, what: &str) -> Result<usize> {
        self.line(what)?.word(format_args!("the number of {what}"), |word| before_comment(word).parse().ok())
    }

    /// Defaults let a few bytes claim any size, so it is also held to the file's, to keep memory linear.
    pub fn size(&mut self, what: &str, limit: usize) -> Result<usize> {
        let size = self.count(what)?;
        let here = |error| self.here(error);
        at_most(size, limit, &format!("{what} in a model")).map_err(here)?;
        if size > self.text.len() {
            return Err(here(
                Cause::TooLarge.error(format_args!("the file has fewer bytes than its {size} {what}")),
            ));
        }
        Ok(size)
    }

    /// A count, then as many lines.
    pub fn entries(&mut self, what: &str, mut entry: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        (0..self.count(what)?).try_for_each(|_| entry(self.line(what)?))
    }

    /// A default, then the entries that differ from it.
    pub fn vector<T: Clone>(
        &mut self,
        length: usize,
        what: &str,
        value: impl Fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let default = value(self.line(what)?)?;
        self.overridden(vec![default; length], what, value)
    }

    pub fn names(&mut self, length: usize, what: &str) -> Result<Vec<Option<&'a str>>> {
        self.overridden(vec![None; length], what, |file| file.word("a name", Some).map(Some))
    }

    fn overridden<T>(
        &mut self,
        mut vector: Vec<T>,
        what: &str,
        value: impl Fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.entries(what, |file| {
            let index = file.index(vector.len())?;
            vector[index] = value(file)?;
            Ok(())
        })?;
        Ok(vector)
    }
}
