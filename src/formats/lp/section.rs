//! The keywords that open sections, and how to tell them from variables of the same name.

use super::Reader;
use super::lexer::{Kind, Place, Token};
use crate::formats::error::{Quoted, Result, syntax};
use crate::formats::lines::{is_any_of, look_up, sense};
use crate::model::Sense;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Objective(Sense),
    Rows,
    /// Lazy constraints and user cuts, which are rows like any other here.
    MoreRows,
    Bounds,
    List(Listed),
    Sos,
    General,
    Piecewise,
    PiecewiseCost,
    NonlinearRows,
    End,
    Unsupported(&'static str),
}

/// What a section makes of the variables that it lists.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Listed {
    Integer,
    Binary,
    Semicontinuous,
    SemiInteger,
    PartialInteger,
}

const ONE_WORD: &[(&[&str], Section)] = &[
    (&["st", "s.t.", "st.", "s.t", "subjectto"], Section::Rows),
    (&["bounds", "bound"], Section::Bounds),
    (&["general", "generals", "gen", "integer", "integers", "int"], Section::List(Listed::Integer)),
    (&["binary", "binaries", "bin"], Section::List(Listed::Binary)),
    (&["semi-continuous", "semicontinuous", "semi", "semis", "s.c."], Section::List(Listed::Semicontinuous)),
    (&["s.i."], Section::List(Listed::SemiInteger)),
    (&["p.i."], Section::List(Listed::PartialInteger)),
    (&["end"], Section::End),
    (&["sos", "sos1", "sos2"], Section::Sos),
    (&["pwl"], Section::Piecewise),
    (&["pwlobj"], Section::PiecewiseCost),
    (&["gencons", "g.c."], Section::General),
    (&["scenario"], Section::Unsupported("scenarios")),
];

const TWO_WORDS: &[(&str, &[&str], Section)] = &[
    ("subject", &["to"], Section::Rows),
    ("such", &["that"], Section::Rows),
    ("lazy", &["constraints"], Section::MoreRows),
    ("user", &["cuts"], Section::MoreRows),
    ("delayed", &["rows", "row"], Section::MoreRows),
    ("model", &["cuts", "cut"], Section::MoreRows),
    ("partial", &["integers", "integer"], Section::List(Listed::PartialInteger)),
    ("general", &["constraints", "constraint", "constrs", "constr"], Section::General),
    ("nonlinear", &["constraints"], Section::NonlinearRows),
    ("nonlinear", &["objective"], Section::Unsupported("nonlinear objectives")),
];

/// The section that these words would open, and the token after them.
pub(super) fn keyword(token: Token<'_>) -> Option<(Section, Token<'_>)> {
    if token.kind != Kind::Name {
        return None;
    }
    if let Some((_, endings, section)) = TWO_WORDS.iter().find(|(first, ..)| is_any_of(token.text, &[first]))
    {
        let second = token.next();
        if is_any_of(second.text, endings) {
            let after = second.next();
            return Some((*section, if after.kind == Kind::Colon { after.next() } else { after }));
        }
    }
    let section = sense(token.text).map(Section::Objective).or_else(|| look_up(token.text, ONE_WORD))?;
    let after = token.next();
    if is_any_of(token.text, &["semi"]) {
        // On a line of its own, `integers` is the next heading.
        let second = if after.text == "-" { after.next() } else { after };
        let endings: [(&[&str], _); 2] =
            [(&["continuous"], Listed::Semicontinuous), (&["integer", "integers"], Listed::SemiInteger)];
        if let Some(kind) = look_up(second.text, &endings).filter(|_| second.place == Place::Inline) {
            return Some((Section::List(kind), second.next()));
        }
    }
    Some((section, after))
}

/// Such as the `1 <=` of `1 <= x`.
fn is_left_side(token: Token<'_>) -> bool {
    token.size().is_some() && matches!(token.next().kind, Kind::Relation(_))
}

impl<'a> Reader<'a> {
    /// Like [`keyword`], unless the word is used as a variable or label. Writers put keywords at the
    /// margin and indent the rest, which settles what the next token does not.
    pub(super) fn section_at(&self, token: Token<'a>) -> Option<(Section, Token<'a>)> {
        let (section, after) = keyword(token)?;
        let off_margin = token.place != Place::Margin;
        let is_name = match after.kind {
            _ if token.next().text.as_ptr() != after.text.as_ptr() => false,
            Kind::Colon | Kind::Times | Kind::Power => true,
            Kind::Relation(_) => section != Section::Rows || after.place == Place::Inline,
            Kind::Sign(_) if section == Section::Bounds && is_left_side(after.next()) => false,
            Kind::Sign(_) if after.place == Place::Inline => off_margin,
            Kind::Name if after.place == Place::Inline && is_any_of(after.text, &["free"]) => true,
            _ => {
                let ends_file = section == Section::End && after.kind == Kind::EndOfText;
                off_margin && !ends_file && self.builder.find(token.text).is_some()
            }
        };
        (!is_name).then_some((section, after))
    }

    /// In a list that is not indented, nothing tells the variable `bin` from the keyword.
    pub(super) fn refuse_doubtful_heading(&self, after_section: Section) -> Result<()> {
        let next = self.token.next();
        let doubtful = matches!(after_section, Section::List(_))
            && self.builder.find(self.token.text).is_some()
            && next.place != Place::Indented
            && next.kind != Kind::EndOfText;
        if doubtful {
            let word = Quoted(self.token.text);
            return Err(
                self.here(syntax(format_args!("{word} could be the variable or a section; rename it")))
            );
        }
        Ok(())
    }

    pub(super) fn at_section_end(&self) -> bool {
        self.token.kind == Kind::EndOfText || self.section_at(self.token).is_some()
    }
}
