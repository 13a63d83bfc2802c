//! The lines of an .nl file and their words. A `#` opens a comment.

use std::iter::Peekable;
use std::str::SplitWhitespace;

use crate::formats::error::{FormatError, Quoted, Result, syntax, unsupported};
use crate::formats::lines::{lines, number};

pub(super) fn split_comment(line: &str) -> (&str, &str) {
    let (content, comment) = line.split_once('#').unwrap_or((line, ""));
    (content.trim(), comment.trim())
}

pub(super) struct Cursor<'a> {
    pub text: &'a str,
    lines: Peekable<Box<dyn Iterator<Item = &'a str> + 'a>>,
    line: &'a str,
    words: SplitWhitespace<'a>,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        let contents = lines(text).map(|line| split_comment(line).0).filter(|content| !content.is_empty());
        let lines: Box<dyn Iterator<Item = _>> = Box::new(contents);
        Self { text, lines: lines.peekable(), line: text, words: "".split_whitespace() }
    }

    pub fn is_at_end(&mut self) -> bool {
        self.lines.peek().is_none()
    }

    pub fn line(&mut self) -> Result<()> {
        let ended = || syntax("the file ends too early").with_hint("it may have been cut short");
        self.line = self.lines.next().ok_or_else(|| ended().at(self.text, self.text.len()))?;
        self.words = self.line.split_whitespace();
        Ok(())
    }

    /// Goes to the next line, and gives the letter that opens it. Its words start after that.
    pub fn lettered_line(&mut self) -> Result<char> {
        self.line()?;
        let mut rest = self.line.chars();
        let letter = rest.next().unwrap_or_default();
        self.words = rest.as_str().split_whitespace();
        Ok(letter)
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str> {
        self.words
            .next()
            .ok_or_else(|| self.here(syntax(format_args!("expected {what}, found the end of the line"))))
    }

    pub fn number(&mut self) -> Result<f64> {
        self.word("a number").and_then(|word| number(word).map_err(|error| self.here(error)))
    }

    pub fn count(&mut self) -> Result<usize> {
        let word = self.word("a whole number")?;
        word.parse()
            .map_err(|_| self.here(syntax(format_args!("expected a whole number, found {}", Quoted(word)))))
    }

    /// The file counts from 0.
    pub fn index(&mut self, length: usize) -> Result<usize> {
        let index = self.count()?;
        (index < length)
            .then_some(index)
            .ok_or_else(|| self.here(syntax(format_args!("the index {index} is not below {length}"))))
    }

    /// The first numbers of the next line. Older writers leave out those after the first two, which are then 0.
    pub fn counts<const N: usize>(&mut self) -> Result<[usize; N]> {
        self.line()?;
        let (mut counts, stated) = ([0; N], self.words.clone().count().max(2));
        for count in counts.iter_mut().take(stated) {
            *count = self.count()?;
        }
        Ok(counts)
    }

    /// The next line as the bounds of a row or a variable: a code, then the numbers that it calls for.
    pub fn sides(&mut self) -> Result<(f64, f64)> {
        self.line()?;
        Ok(match self.index(6)? {
            0 => (self.number()?, self.number()?),
            1 => (f64::NEG_INFINITY, self.number()?),
            2 => (self.number()?, f64::INFINITY),
            3 => (f64::NEG_INFINITY, f64::INFINITY),
            4 => self.number().map(|value| (value, value))?,
            _ => return Err(self.here(unsupported("complementarity constraints"))),
        })
    }

    pub fn here(&self, error: FormatError) -> FormatError {
        error.at_piece(self.text, self.line)
    }
}
