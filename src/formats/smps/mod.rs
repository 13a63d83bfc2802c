//! SMPS: a stochastic program as a core model, a time file that cuts it into periods, and a stoch file
//! that says which of its numbers are random.
//!
//! The first period becomes the master, and each subtree below it a block.

mod core;
mod datum;
mod expand;
mod independent;
mod probability;
mod scenarios;
mod size;
mod source;
mod stoch;
mod time;
mod tree;

use std::num::NonZero;

use self::core::Core;
use super::Limits;
use super::decode::{decode_file, unpadded};
use super::error::{FormatError, Result};
use crate::model::Instance;

/// One of the three files. Errors open with its name.
#[derive(Clone, Copy)]
pub struct File<'a> {
    pub name: &'a str,
    pub bytes: &'a [u8],
}

#[derive(Clone, Copy)]
pub struct Files<'a> {
    pub core: File<'a>,
    pub time: File<'a>,
    pub stoch: File<'a>,
}

/// Draws `size` blocks of equal weight. Deeper in the tree, a node with more than `size` children gets
/// that many draws: whole paths drawn one by one would let each decision see its future.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub size: NonZero<usize>,
    pub seed: u64,
}

#[derive(Debug)]
pub struct Reading {
    pub instance: Instance,
    pub warnings: Vec<String>,
}

pub fn read(files: Files<'_>, sample: Option<Sample>, limits: &Limits) -> Result<Reading> {
    let text = |file: File<'_>| {
        decode_file(file.bytes, limits).map(|text| unpadded(&text).to_owned()).map_err(within(file))
    };
    let (core_text, time_text, stoch_text) = (text(files.core)?, text(files.time)?, text(files.stoch)?);

    let core = Core::read(&core_text, limits).map_err(within(files.core))?;
    let periods = time::read(&time_text, &core).map_err(within(files.time))?;
    let randomness = stoch::read(&stoch_text, &core, &periods, limits).map_err(within(files.stoch))?;

    let warnings =
        randomness.warning.iter().map(|warning| format!("{}: {warning}", files.stoch.name)).collect();
    let instance = expand::instance(core, &periods, &randomness, sample, limits)?;
    Ok(Reading { instance, warnings })
}

fn within(file: File<'_>) -> impl Fn(FormatError) -> FormatError {
    move |error| error.within(file.name)
}
