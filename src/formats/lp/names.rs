//! Variables by name, and the names that could also be read as something else.

use std::borrow::Cow;
use std::collections::HashSet;

use super::Reader;
use super::dialect::Dialect;
use super::lexer::{Kind, Place, after_number};
use crate::formats::error::{Quoted, Result, syntax, unsupported};
use crate::formats::escape::unescaped;
use crate::formats::lines::is_any_of;

const FUNCTIONS: &[&str] = &["abs", "cos", "exp", "ln", "log", "log10", "log2", "sin", "sqrt", "tan", "tanh"];

/// Splits a name at the separators that lie outside its brackets.
fn pieces<'n>(name: &'n str, separators: &'static str) -> impl Iterator<Item = &'n str> {
    let mut depth = 0;
    name.split(move |c| {
        depth += i32::from("([".contains(c)) - i32::from(")]".contains(c));
        depth == 0 && separators.contains(c)
    })
}

impl<'a> Reader<'a> {
    pub(super) fn find(&self, word: &str) -> Option<usize> {
        self.builder.find(&self.name(word))
    }

    /// The name that a word of the file stands for.
    pub(super) fn name<'w>(&self, word: &'w str) -> Cow<'w, str> {
        if self.escapes_names && word.contains('@') { unescaped(word).into() } else { word.into() }
    }

    pub(super) fn variable(&mut self) -> Result<usize> {
        let word = self.token.text;
        if self.token.kind != Kind::Name {
            return Err(self.expected("a variable"));
        }
        let j = match self.find(word) {
            Some(j) => j,
            None if is_any_of(word, &["inf", "infinity", "nan"]) => {
                return Err(self.expected("a variable or a finite number"));
            }
            None => {
                self.first_mentions.push(word);
                self.builder.declare(self.name(word), 0.0).map_err(|error| self.here(error))?
            }
        };
        self.advance();
        Ok(j)
    }

    /// The next word in a list of integers or the like. It is several variables if commas part known ones.
    pub(super) fn listed_variables(&mut self) -> Result<Vec<usize>> {
        let word = self.token.text;
        if self.token.kind == Kind::Name && self.find(word).is_none() {
            let listed = pieces(word, ",;").filter(|piece| !piece.is_empty()).map(|piece| self.find(piece));
            if let Some(listed) = listed.collect() {
                self.advance();
                return Ok(listed);
            }
            if self.token.place == Place::Margin && self.token.next().place == Place::Indented {
                let word = Quoted(word);
                return Err(
                    self.here(syntax(format_args!("{word} is neither a section nor a known variable")))
                );
            }
        }
        self.variable().map(|j| vec![j])
    }

    /// The format would take each of these for a new variable, which its author can hardly have meant.
    pub(super) fn refuse_doubtful_names(&self) -> Result<()> {
        let mut multiplied = HashSet::new();
        self.first_mentions.iter().try_for_each(|&word| {
            self.refuse_call(word)
                .and_then(|()| self.refuse_multiple(word, &mut multiplied))
                .and_then(|()| self.refuse_punctuation(word))
                .map_err(|error| error.at_piece(self.text, word))
        })
    }

    fn is_variable(&self, word: &str) -> bool {
        self.find(word).is_some()
    }

    /// `exp(x)` is a function of a variable, and `log(1)` an indexed name.
    fn refuse_call(&self, word: &str) -> Result<()> {
        match word.strip_suffix(')').and_then(|call| call.split_once('(')) {
            Some((function, argument))
                if is_any_of(function, FUNCTIONS)
                    && argument.split(['+', '-', '*', '/', '^']).any(|part| self.is_variable(part)) =>
            {
                Err(unsupported(format_args!("nonlinear terms such as {}", Quoted(word))))
            }
            _ => Ok(()),
        }
    }

    /// To Gurobi and PuLP `2x` is a name. Beside a variable `x` it is more likely an edit by hand, and so it
    /// is beside `3x` in a file that only looks like PuLP's.
    fn refuse_multiple(&self, word: &'a str, multiplied: &mut HashSet<&'a str>) -> Result<()> {
        let Some(rest) = after_number(word) else { return Ok(()) };
        let is_repeated =
            self.token.dialect == Dialect::Pulp && !rest.starts_with('_') && !multiplied.insert(rest);
        if is_repeated || self.is_variable(rest.trim_start_matches('-')) {
            return Err(syntax(format_args!(
                "{} could be a name or a multiple; rename it, or put a space after the coefficient",
                Quoted(word)
            )));
        }
        Ok(())
    }

    /// `t/h` is a name, but by hand `x/2` and `x/y` are quotients, and `x;` ends a statement.
    fn refuse_punctuation(&self, word: &str) -> Result<()> {
        let holds = |separators, is_doubtful: &dyn Fn(&str) -> bool| {
            pieces(word, separators)
                .any(|piece| piece != word && (is_doubtful(piece) || self.is_variable(piece)))
        };
        let is_unsigned = self.token.dialect == Dialect::Unsigned;
        if is_unsigned && holds("/", &|piece| piece.is_empty() || after_number(piece) == Some("")) {
            let quotient = unsupported(format_args!("quotients such as {}", Quoted(word)));
            Err(quotient.with_hint("if this is one variable, rename it"))
        } else if word.ends_with([',', ';']) || (is_unsigned && holds(",;", &str::is_empty)) {
            let word = Quoted(word);
            Err(syntax(format_args!(
                "{word} would be a new variable; LP files have no `,` or `;` between names"
            )))
        } else {
            Ok(())
        }
    }
}
