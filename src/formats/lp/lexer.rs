//! Cuts LP text into tokens. Line breaks and comments count as spaces.

use super::dialect::Dialect;
use crate::formats::error::offset_of;
use crate::formats::lines::is_any_of;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Name,
    Number(f64),
    /// `+` or `-`, as ±1.
    Sign(f64),
    Relation(Relation),
    Times,
    Power,
    Slash,
    Open,
    Close,
    Colon,
    /// These three only [within calls](Token::within_calls).
    OpenCall,
    CloseCall,
    Comma,
    /// The `->` of an indicator constraint.
    Arrow,
    EndOfText,
    /// No token, and why. An error only once the parser needs it: a row's label may hold anything.
    Broken(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// In the first column.
    Margin,
    /// First on its line, after spaces.
    Indented,
    Inline,
}

/// A token, and the means to get the next. Looking ahead is copying.
#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub place: Place,
    file: &'a str,
    pub dialect: Dialect,
    in_calls: bool,
}

/// Far beyond the format's 255 characters, and a cap on the work of looking for a label.
const LONGEST_LABEL: usize = 1024;

/// The calls that may have no space before their parenthesis.
const FUNCTIONS: &[&str] = &["max", "min", "abs", "and", "or", "norm", "pwl"];

impl<'a> Token<'a> {
    pub fn first(file: &'a str) -> Self {
        let dialect = Dialect::of(file);
        let start = Self {
            kind: Kind::EndOfText,
            text: &file[..0],
            place: Place::Margin,
            file,
            dialect,
            in_calls: false,
        };
        start.scan(file, Place::Margin)
    }

    pub fn next(self) -> Self {
        self.scan(&self.onward()[self.text.len()..], Place::Inline)
    }

    /// The same place, read with or without parentheses and commas as tokens of their own.
    pub fn within_calls(self, in_calls: bool) -> Self {
        Self { in_calls, ..self }.scan(self.onward(), self.place)
    }

    /// The label that starts here, and the token after its colon.
    pub fn label(self) -> Option<(&'a str, Self)> {
        let onward = self.onward();
        let ends = |&(i, c): &(usize, char)| is_blank(c) || c == '\\' || i > LONGEST_LABEL;
        let word = &onward[..onward.char_indices().find(ends).map_or(onward.len(), |(i, _)| i)];
        let length = match word.strip_suffix(':') {
            Some(label) => label.len(),
            None if self.kind == Kind::Name && self.next().kind == Kind::Colon => self.text.len(),
            None if self.kind == Kind::Name && word.len() == self.text.len() => return None,
            None => word.find(':').filter(|&i| !word[..i].contains(['[', '('])).unwrap_or(word.len()),
        };
        let colon = self.scan(&onward[length..], Place::Inline);
        (colon.kind == Kind::Colon).then(|| (&onward[..length], colon.next()))
    }

    /// The value of a number or of a word for infinity.
    pub fn size(self) -> Option<f64> {
        match self.kind {
            Kind::Number(size) => Some(size),
            _ => is_any_of(self.text, &["inf", "infinity"]).then_some(f64::INFINITY),
        }
    }

    /// The file from this token on.
    pub fn onward(self) -> &'a str {
        &self.file[offset_of(self.file, self.text)..]
    }

    fn scan(self, rest: &'a str, place: Place) -> Self {
        let (rest, place) = skip_blanks(rest, place);
        let (kind, length) = match rest.as_bytes() {
            [] => (Kind::EndOfText, 0),
            [b'<', b'-', b'>', ..] => (Kind::Arrow, 3),
            [b'-', b'>', ..] => (Kind::Arrow, 2),
            [b'<', b'=', ..] | [b'=', b'<', ..] => (Kind::Relation(Relation::AtMost), 2),
            [b'>', b'=', ..] | [b'=', b'>', ..] => (Kind::Relation(Relation::AtLeast), 2),
            [b'=', b'=', ..] => (Kind::Relation(Relation::Equal), 2),
            [b'<', ..] => (Kind::Relation(Relation::AtMost), 1),
            [b'>', ..] => (Kind::Relation(Relation::AtLeast), 1),
            [b'=', ..] => (Kind::Relation(Relation::Equal), 1),
            [b'+', ..] => (Kind::Sign(1.0), 1),
            [b'-', ..] => (Kind::Sign(-1.0), 1),
            [b'*', ..] => (Kind::Times, 1),
            [b'^', ..] => (Kind::Power, 1),
            [b'/', ..] => (Kind::Slash, 1),
            [b'[', ..] => (Kind::Open, 1),
            [b']', ..] => (Kind::Close, 1),
            [b':', ..] => (Kind::Colon, 1),
            [b'(', ..] if self.in_calls => (Kind::OpenCall, 1),
            [b')', ..] if self.in_calls => (Kind::CloseCall, 1),
            [b',', ..] if self.in_calls => (Kind::Comma, 1),
            [b',', ..] => (Kind::Broken("write numbers with a decimal point and no comma"), 1),
            [b';', ..] => (Kind::Broken("statements in CPLEX LP files do not end in semicolons"), 1),
            _ => match after_number(rest) {
                Some(after) if !continues_name(after, self.dialect) => number(rest),
                _ => name(rest, self.dialect, self.in_calls),
            },
        };
        Self { kind, text: &rest[..length], place, ..self }
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

fn skip_blanks(mut rest: &str, mut place: Place) -> (&str, Place) {
    while let Some(c) = rest.chars().next() {
        match c {
            '\\' => {
                rest = &rest[rest.find(['\n', '\r']).unwrap_or(rest.len())..];
                continue;
            }
            '\n' | '\r' => place = Place::Margin,
            _ if !is_blank(c) => break,
            _ if place == Place::Margin => place = Place::Indented,
            _ => {}
        }
        rest = &rest[c.len_utf8()..];
    }
    (rest, place)
}

/// What follows the number that `text` starts with. `2e1z` is 20·z, and `2ez` is 2·ez.
pub(super) fn after_number(text: &str) -> Option<&str> {
    let bytes = text.as_bytes();
    if !matches!(bytes, [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..]) {
        return None;
    }
    let digits_end = |from: usize| from + bytes[from..].iter().take_while(|b| b.is_ascii_digit()).count();
    let mantissa = bytes.iter().take_while(|&&b| b.is_ascii_digit() || b == b'.').count();
    let length = match bytes[mantissa..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits_end(mantissa + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits_end(mantissa + 2),
        _ => mantissa,
    };
    Some(&text[length..])
}

/// Whether a number that this follows is the start of a name such as `2030_cap`.
fn continues_name(after: &str, dialect: Dialect) -> bool {
    if !dialect.has_numbered_names() || (after.starts_with('-') && dialect != Dialect::Spaced) {
        return false;
    }
    let is_exponent = matches!(after.as_bytes(), [b'd' | b'D', b'+' | b'-', b'0'..=b'9', ..]);
    // `2030[a]` is a name, and `2[x^2]` a multiple.
    let is_indexed = after
        .strip_prefix('[')
        .is_some_and(|inner| inner.chars().find(|&c| is_blank(c) || "[]^*".contains(c)) == Some(']'));
    is_indexed || (!is_exponent && after.starts_with(|c: char| c.is_alphabetic() || "_-#%&@$(".contains(c)))
}

fn number(rest: &str) -> (Kind, usize) {
    let after = after_number(rest).unwrap_or(rest);
    let length = rest.len() - after.len();
    let kind = match (rest[..length].parse(), after.as_bytes()) {
        (Err(_), _) | (_, [b'.', ..]) => Kind::Broken("this is not a number"),
        (_, [b'd' | b'D', b'+' | b'-', b'0'..=b'9', ..]) => Kind::Broken("write exponents with an e"),
        (_, [b'_' | b'\'', b'0'..=b'9', ..]) => Kind::Broken("write numbers without separators"),
        (_, [b'_', ..]) => {
            let reason =
                "this could be a name or a multiple; rename it, or put a space after the coefficient";
            return (Kind::Broken(reason), length + name(after, Dialect::Unsigned, false).1);
        }
        (Ok(value), _) => Kind::Number(value),
    };
    (kind, length)
}

/// Within its own brackets, as in `x[-1,a]` or `x(1, 2)`, a name may hold operators.
fn name(rest: &str, dialect: Dialect, in_calls: bool) -> (Kind, usize) {
    let spaced = dialect == Dialect::Spaced;
    let mut depth = 0_usize;
    let mut previous = ' ';
    let mut end = rest.len();
    let mut angle_end = 0;
    for (i, c) in rest.char_indices() {
        let ends = match c {
            ' ' if depth > 0 && previous == ',' => false,
            _ if is_blank(c) => true,
            '−' | '–' | '—' | '≤' | '≥' | '×' | '·' | '²' | '³' if depth == 0 && !spaced => {
                return (Kind::Broken("write operators in ASCII"), i + c.len_utf8());
            }
            _ if c.is_control() => return (Kind::Broken("this holds a control character"), i + c.len_utf8()),
            _ if i < angle_end => false,
            ')' if in_calls && depth == 0 => true,
            ',' if in_calls && depth == 0 => {
                !(spaced || dialect == Dialect::Xpress) || rest[i + 1..].starts_with(is_blank)
            }
            '(' if in_calls && !spaced && is_any_of(&rest[..i], FUNCTIONS) => true,
            '(' | ')' if depth == 0 && (i == 0 || c == ')') => {
                return (Kind::Broken("LP files have no parentheses but in names; multiply them out"), i + 1);
            }
            '(' | '[' => {
                depth += 1;
                false
            }
            ')' | ']' if depth > 0 => {
                depth -= 1;
                false
            }
            _ if depth > 0 => false,
            '+' | '-' => !spaced,
            '<' | '>' | '=' => {
                angle_end = i + angle_brackets(&rest[i..]);
                let is_inner = (c == '>' && previous == '-') || opens_word(&rest[i + 1..]);
                angle_end == i && !(spaced && is_inner)
            }
            _ => matches!(c, '*' | '^' | ':' | ']' | '\\'),
        };
        if ends {
            end = i;
            break;
        }
        previous = c;
    }
    (if depth == 0 { Kind::Name } else { Kind::Broken("a bracket in this name is not closed") }, end)
}

/// The length of the `<1>` of `cap<1>`, which no pair of relations could be; or else 0.
fn angle_brackets(rest: &str) -> usize {
    let Some(inner) = rest.strip_prefix('<') else { return 0 };
    match inner.find(|c: char| is_blank(c) || c.is_control() || matches!(c, '<' | '>' | '=' | ':' | '\\')) {
        Some(length @ 1..) if inner[length..].starts_with('>') && !inner[..length].ends_with('-') => {
            length + 2
        }
        _ => 0,
    }
}

/// A relation is followed by a number. Before any other word, as in `a>b`, it is part of a name.
fn opens_word(rest: &str) -> bool {
    rest.starts_with(char::is_alphabetic) && !rest.get(..3).is_some_and(|start| is_any_of(start, &["inf"]))
}
