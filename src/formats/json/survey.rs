//! One pass over JSON text that builds nothing, and stops at the first limit passed.
//!
//! A parsed body takes many times the memory of its text, so the parser must not see one that is too
//! large. The survey follows only brackets, commas and keys; broken syntax is the parser's to report.

use std::borrow::Cow;

use crate::formats::error::{FormatError, Quoted, Result};
use crate::formats::limits::{Limits, at_most};

/// Python's spelling of infinity, and a number of the same length, so that columns stay true.
const INFINITY: (&str, &str) = ("Infinity", "1.00e308");

/// About what the parser keeps for each object, string (besides its text) and other item.
const OBJECT_BYTES: usize = 128;
const STRING_BYTES: usize = 32;
const ITEM_BYTES: usize = 8;
/// Any item of a list in MathOptFormat may be a node of an expression, in a vector that grows by doubling.
const NODE_BYTES: usize = 48;

/// What an object or an array is to the JSON form.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// An instance, or a request that may hold one.
    Body,
    Blocks,
    Block,
    Model,
    Variables,
    Rows,
    Expression,
    Terms,
    /// A MathOptFormat file.
    Graph,
    Other,
}

impl Role {
    /// The role of what opens with `bracket` inside this, after `key`.
    fn of_child(self, key: &str, bracket: u8) -> Self {
        match (self, key, bracket) {
            (Self::Body, "instance", b'{') => Self::Body,
            (Self::Body, "blocks", b'[') => Self::Blocks,
            (Self::Blocks, _, b'{') => Self::Block,
            (Self::Body, "master", b'{') | (Self::Block, "model", b'{') => Self::Model,
            (Self::Model, "variables", b'[') => Self::Variables,
            (Self::Model, "constraints", b'[') => Self::Rows,
            (Self::Model, "objective", b'{') | (Self::Rows, _, b'{') => Self::Expression,
            (Self::Expression, "linear", b'{') | (Self::Expression, "quadratic", b'[') => Self::Terms,
            _ => Self::Other,
        }
    }

    fn has_keys_of_note(self) -> bool {
        matches!(self, Self::Body | Self::Block | Self::Model | Self::Expression)
    }
}

#[derive(Default)]
struct Counts {
    variables: usize,
    rows: usize,
    terms: usize,
}

struct Survey<'a> {
    limits: &'a Limits,
    root: Role,
    open: Vec<Role>,
    /// Each open bracket, and its items so far.
    items: Vec<(u8, usize)>,
    /// The last string, with its quotes. Before a bracket, that is its key.
    string: &'a str,
    key: Cow<'a, str>,
    blocks: usize,
    /// The name of the open block, if that has come yet.
    block: Option<Cow<'a, str>>,
    model: Counts,
    objects: usize,
    memory: usize,
}

/// Checks the limits, and respells `Infinity` outside strings.
pub(super) fn surveyed<'a>(text: &'a str, root: Role, limits: &Limits) -> Result<Cow<'a, str>> {
    let (open, key, model) = (vec![], Cow::Borrowed(""), Counts::default());
    let mut survey = Survey {
        limits,
        root,
        open,
        items: vec![],
        string: "",
        key,
        blocks: 0,
        block: None,
        model,
        objects: 0,
        memory: 0,
    };
    let mut standard = Cow::Borrowed(text);
    let mut bytes = text.bytes().enumerate();
    while let Some((i, byte)) = bytes.next() {
        let outcome = match byte {
            b'"' => {
                let end = loop {
                    match bytes.find(|&(_, byte)| byte == b'"' || byte == b'\\') {
                        Some((_, b'\\')) => _ = bytes.next(),
                        end => break end.map_or(text.len(), |(last, _)| last + 1),
                    }
                };
                survey.string(&text[i..end])
            }
            b':' => survey.colon(),
            b',' => survey.comma(),
            b'[' | b'{' => survey.enter(byte),
            b']' | b'}' => {
                survey.open.pop();
                survey.items.pop();
                continue;
            }
            b'I' if is_word_at(text, i, INFINITY.0) => {
                standard.to_mut().replace_range(i..i + INFINITY.0.len(), INFINITY.1);
                continue;
            }
            _ => continue,
        };
        outcome.map_err(|error| survey.placed(error).at(text, i))?;
    }
    Ok(standard)
}

impl<'a> Survey<'a> {
    fn enter(&mut self, bracket: u8) -> Result<()> {
        let parent = self.open.last().copied();
        let role = parent.map_or(self.root, |parent| parent.of_child(&self.key, bracket));
        self.open.push(role);
        self.items.push((bracket, 1));
        at_most(self.open.len(), self.limits.nesting, "levels of nesting")?;
        match (parent, role) {
            (_, Role::Model) => self.model = Counts::default(),
            (_, Role::Block) => {
                self.block = None;
                count(&mut self.blocks, self.limits.blocks, "blocks in an instance")?;
            }
            (Some(Role::Variables), _) => {
                count(&mut self.model.variables, self.limits.variables, "variables in a model")?;
            }
            (Some(Role::Rows), _) => count(&mut self.model.rows, self.limits.rows, "rows in a model")?,
            (Some(Role::Terms), _) => self.term()?,
            _ => {}
        }
        if bracket == b'[' {
            return self.keep(ITEM_BYTES);
        }
        count(&mut self.objects, self.limits.objects(), "JSON objects")?;
        self.keep(OBJECT_BYTES)
    }

    fn comma(&mut self) -> Result<()> {
        let Some((bracket, items)) = self.items.last_mut() else { return Ok(()) };
        match self.open.last() {
            Some(Role::Blocks) => count(items, self.limits.blocks, "blocks in an instance or a call")?,
            _ => count(items, self.limits.items(), "items in a JSON list or object")?,
        }
        let is_node = self.root == Role::Graph && *bracket == b'[';
        self.keep(if is_node { NODE_BYTES } else { ITEM_BYTES })
    }

    fn string(&mut self, quoted: &'a str) -> Result<()> {
        self.string = quoted;
        if self.open.last() == Some(&Role::Block) && self.key == "name" {
            self.block.get_or_insert_with(|| unquoted(quoted));
        }
        self.keep(STRING_BYTES + quoted.len())
    }

    fn colon(&mut self) -> Result<()> {
        let role = self.open.last().copied().unwrap_or(Role::Other);
        if role.has_keys_of_note() {
            self.key = unquoted(self.string);
        }
        let is_field = self.root == Role::Graph
            || role.has_keys_of_note()
            || self.open.ends_with(&[Role::Variables, Role::Other]);
        if is_field {
            // The name of a field is not kept.
            self.memory = self.memory.saturating_sub(STRING_BYTES + ITEM_BYTES + self.string.len());
        }
        self.string = "";
        if role == Role::Terms { self.term() } else { Ok(()) }
    }

    fn term(&mut self) -> Result<()> {
        count(&mut self.model.terms, self.limits.terms, "terms in a model")
    }

    fn keep(&mut self, bytes: usize) -> Result<()> {
        self.memory += bytes;
        if self.root == Role::Other { Ok(()) } else { self.limits.check_memory(self.memory) }
    }

    fn placed(&self, error: FormatError) -> FormatError {
        match &self.block {
            _ if !self.open.contains(&Role::Model) || self.root == Role::Model => error,
            _ if !self.open.contains(&Role::Block) => error.within("master"),
            Some(name) => error.within(format_args!("block {}", Quoted(name))),
            None => error.within(format_args!("blocks[{}]", self.blocks - 1)),
        }
    }
}

fn count(counter: &mut usize, limit: usize, what: &str) -> Result<()> {
    *counter += 1;
    at_most(*counter, limit, what)
}

fn unquoted(string: &str) -> Cow<'_, str> {
    if string.contains('\\') {
        serde_json::from_str::<String>(string).unwrap_or_default().into()
    } else {
        string.trim_matches('"').into()
    }
}

fn is_word_at(text: &str, start: usize, word: &str) -> bool {
    !text[..start].ends_with(|c: char| c.is_ascii_digit())
        && text[start..]
            .strip_prefix(word)
            .is_some_and(|rest| !rest.starts_with(|c: char| c.is_ascii_digit()))
}
