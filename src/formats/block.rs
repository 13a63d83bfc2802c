//! Makes a block of a model and the options that go with it.

use super::agreement::Agreement;
use super::decode::decode_file;
use super::error::{FormatError, Quoted, Result, invalid};
use super::first_stage::Missing;
use super::format::Format;
use super::limits::{INFINITE, Limits};
use super::names::check_name;
use super::nl::NameFiles;
use super::read::{DefaultBounds, StatedModel, read_text};
use crate::model::{Block, Model};

/// What a user states about a block, besides its name and its model.
pub struct BlockOptions<'a, S> {
    /// Names or patterns. An entry that is a variable's exact name means that variable alone.
    pub first_stage: &'a [S],
    /// True drops the equal bounds of first-stage variables. False says that the model's fixings are meant.
    pub unfix: Option<bool>,
    pub missing: Missing,
    pub weight: f64,
}

/// A block that has just been read, which still knows the bounds that its file left to the format.
#[derive(Debug)]
pub struct StatedBlock {
    pub block: Block,
    pub(super) defaults: DefaultBounds,
}

impl StatedBlock {
    pub fn agree_with(&self, master: &Model) -> Result<()> {
        Agreement::new(master).check_stated(self)
    }
}

impl<S: AsRef<str>> BlockOptions<'_, S> {
    /// Reads a model file, detecting its format unless that is given. Errors name the block.
    pub fn read(
        &self,
        name: &str,
        bytes: &[u8],
        format: Option<Format>,
        limits: &Limits,
    ) -> Result<StatedBlock> {
        self.block_of(name, limits, || {
            read_text(&decode_file(bytes, limits)?, format, NameFiles::default(), limits)
        })
    }

    pub(super) fn block_of(
        &self,
        name: &str,
        limits: &Limits,
        read: impl FnOnce() -> Result<StatedModel>,
    ) -> Result<StatedBlock> {
        check_name(name, "block")?;
        if !(0.0..INFINITE).contains(&self.weight) {
            return Err(in_block(name)(invalid("`weight` must be finite and not negative")));
        }
        let StatedModel { mut model, defaults } = read().map_err(in_block(name))?;
        let first_stage = self.settle_first_stage(&mut model, limits).map_err(in_block(name))?;
        let block = Block::new(name, first_stage, self.weight, model);
        Ok(StatedBlock { block: Block { fixings_are_meant: self.unfix == Some(false), ..block }, defaults })
    }
}

pub(super) fn in_block(name: &str) -> impl Fn(FormatError) -> FormatError {
    move |error| error.within(format_args!("block {}", Quoted(name)))
}
