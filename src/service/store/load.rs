//! Reads a whole session, or checks that it could be read.

use std::collections::HashMap;

use futures_util::{TryStreamExt, future};
use serde::Deserialize;

use super::key::{self, Key, Part};
use super::record::{self, Flaw, Header};
use super::{Changes, READ_AHEAD, Revision, Store, unusable};
use crate::formats::FormatError;
use crate::formats::json::{BlockJson, InstanceJson, ModelJson, RiskJson};
use crate::model::{Block, Instance};
use crate::service::slot::Points;
use crate::service::{Result, offload};

pub(in crate::service) enum Loaded {
    Session {
        instance: Box<Instance>,
        changes: Changes,
        points: HashMap<String, Points>,
    },
    Absent,
    /// Another replica replaced the session, or wrote a checkpoint, while it was being read.
    Overtaken,
}

/// An [`InstanceJson`] whose blocks are read one at a time, since that form takes several times their memory.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredInstance {
    blocks: Vec<StoredBlock>,
    master: Option<ModelJson>,
    risk: Option<RiskJson>,
}

#[derive(Deserialize)]
#[serde(try_from = "BlockJson")]
struct StoredBlock(Block);

impl TryFrom<BlockJson> for StoredBlock {
    type Error = FormatError;

    fn try_from(json: BlockJson) -> std::result::Result<Self, FormatError> {
        json.to_stored_block().map(Self)
    }
}

impl Store {
    pub(in crate::service) async fn load(&self, id: &str) -> Result<Loaded> {
        let Some(bytes) = self.read(&key::instance(id)).await? else {
            return self.probe().await.map(|()| Loaded::Absent);
        };
        let in_instance = |flaw| unusable(id, "its instance", flaw);
        let mut parts = self.list(&key::parts(id)).await?;
        let Header { generation, number } = record::header(&bytes).map_err(in_instance)?;
        check_generation(Header { generation, number }, &parts).map_err(in_instance)?;
        parts.retain(|part| key::generation_of(part) == Some(generation));

        let checkpoint = self.read(&Part::Checkpoint.key(id, generation)).await?;
        let checkpoint = checkpoint.map(|bytes| decode_state(&bytes, generation)).transpose();
        let (base, instance) =
            match checkpoint.map_err(|flaw| unusable(id, "its checkpoint", flaw))?.flatten() {
                Some(state) => state,
                None => {
                    let state = decode_state(&bytes, generation).map_err(in_instance)?;
                    state.ok_or_else(|| in_instance(Flaw::damaged("it is empty")))?
                }
            };
        drop(bytes);

        let reached = |part: &Key| match Part::of(part)? {
            Part::Change(number) | Part::End(number) => Some(number),
            _ => None,
        };
        let end = parts.iter().filter_map(reached).max().unwrap_or(base);
        let Some(changes) = self.changes_after(id, Revision { generation, number: base, base }, end).await?
        else {
            return Ok(Loaded::Overtaken);
        };
        parts.retain(|part| matches!(Part::of(part), Some(Part::Points(_))));
        Ok(Loaded::Session { instance: Box::new(instance), changes, points: self.read_points(parts).await })
    }

    /// Whether every object that a load of this revision needs is there, and matches its checksum.
    pub(in crate::service) async fn is_intact(&self, id: &str, revision: Revision) -> Result<bool> {
        let checkpoint = self.read(&revision.key(id, Part::Checkpoint)).await?;
        let state = match checkpoint {
            Some(bytes) if !is_placeholder(&bytes) => Some(bytes),
            _ => self.read(&key::instance(id)).await?,
        };
        let Some(header) = state.as_deref().and_then(verified) else { return Ok(false) };
        let base = header.number.unwrap_or(0);
        let is_sound = |(number, bytes): &(u64, bytes::Bytes)| {
            future::ok(verified(bytes).is_some_and(|header| revision.check_change(header, *number).is_ok()))
        };
        let ahead = READ_AHEAD.min(revision.number.saturating_sub(base) as usize + 1);
        let sound = self.read_log(id, revision, base + 1, ahead).try_take_while(is_sound);
        Ok(sound.try_fold(base, |_, (number, _)| future::ok(number)).await? >= revision.number)
    }
}

/// The checksum of format 1 leaves out the generation. Generations are random, so a folder whose name differs
/// from it in a few bits is the session's own.
pub(super) fn check_generation(header: Header, parts: &[Key]) -> std::result::Result<(), Flaw> {
    const FEW_BITS: u32 = 16;
    let distance = |other: record::Generation| (other.as_u128() ^ header.generation.as_u128()).count_ones();
    let mut generations = parts.iter().filter_map(|part| key::generation_of(part));
    if header.number.is_none() && generations.any(|other| (1..=FEW_BITS).contains(&distance(other))) {
        return Err(Flaw::damaged("its generation is not that of its parts"));
    }
    Ok(())
}

pub(super) fn verified(bytes: &[u8]) -> Option<Header> {
    offload(record::is_long(bytes), || record::verify(bytes).ok().map(|(header, _)| header))
}

fn is_placeholder(checkpoint: &[u8]) -> bool {
    checkpoint.ends_with(b"\nnull") && verified(checkpoint).is_some()
}

/// The revision and the instance in an object. None for the placeholder of a checkpoint.
fn decode_state(
    bytes: &[u8],
    generation: record::Generation,
) -> std::result::Result<Option<(u64, Instance)>, Flaw> {
    offload(record::is_long(bytes), || {
        let (header, state) = record::decode(bytes)?;
        if header.generation != generation {
            return Err(Flaw::damaged("it belongs elsewhere"));
        }
        let Some(StoredInstance { blocks, master, risk }) = state else { return Ok(None) };
        let frame =
            InstanceJson { blocks: vec![], master, risk }.to_stored_instance().map_err(Flaw::damaged)?;
        let blocks = blocks.into_iter().map(|StoredBlock(block)| block).collect();
        Ok(Some((header.number.unwrap_or(0), Instance { blocks, ..frame })))
    })
}
