//! The blocks of one instance. A call works on the session as it was when the call began.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use serde::ser::{Serialize, SerializeMap, Serializer};

use super::memory::Ledger;
use super::slot::{LARGE_BYTES, Points, Slot};
use crate::formats::json::{BlockJson, ModelJson};
use crate::model::{Block, Instance, Model};

#[derive(Clone, Default)]
pub(super) struct Session {
    blocks: IndexMap<String, Arc<Slot>>,
    /// In order of first appearance.
    first_stage: IndexSet<String>,
    master: Option<Arc<Model>>,
    model_bytes: usize,
}

impl Session {
    /// Blocks that `previous` has too keep their warm state. The others start from `points_of`.
    pub fn new(
        instance: Instance,
        previous: Option<&Self>,
        ledger: &Arc<Ledger>,
        mut points_of: impl FnMut(&Block) -> Points,
    ) -> Self {
        let mut session = Self { master: instance.master.map(Arc::new), ..Self::default() };
        for block in instance.blocks {
            let kept = previous.and_then(|previous| previous.slot_of(&block)).cloned();
            session.insert(kept.unwrap_or_else(|| {
                let points = points_of(&block);
                Slot::new(block, points, ledger)
            }));
        }
        session
    }

    /// Adds a block at the end, or replaces the one of its name in place.
    pub fn insert(&mut self, slot: Arc<Slot>) {
        self.model_bytes += slot.model_bytes();
        let block = slot.block.clone();
        let Some(replaced) = self.blocks.insert(block.name.clone(), slot) else {
            return extend(&mut self.first_stage, &block);
        };
        self.model_bytes -= replaced.model_bytes();
        if !replaced.block.first_stage_names().eq(block.first_stage_names()) {
            self.first_stage.clear();
            self.blocks.values().for_each(|slot| extend(&mut self.first_stage, &slot.block));
        }
    }

    pub fn blocks(&self) -> &IndexMap<String, Arc<Slot>> {
        &self.blocks
    }

    pub fn first_stage(&self) -> &IndexSet<String> {
        &self.first_stage
    }

    pub fn master(&self) -> Option<&Model> {
        self.master.as_deref()
    }

    pub fn is_large(&self) -> bool {
        let master_terms = self.master().map_or(0, |master| master.objective.quadratic.len());
        self.model_bytes + master_terms * size_of::<(usize, usize, f64)>() > LARGE_BYTES
    }

    /// The slot that holds exactly this block.
    pub fn slot_of(&self, block: &Block) -> Option<&Arc<Slot>> {
        self.blocks.get(&block.name).filter(|slot| *slot.block == *block)
    }

    pub fn has_same_instance(&self, other: &Self) -> bool {
        let same = |(a, b): (&Arc<Slot>, &Arc<Slot>)| Arc::ptr_eq(a, b) || a.block == b.block;
        self.blocks.len() == other.blocks.len()
            && self.blocks.values().zip(other.blocks.values()).all(same)
            && self.master == other.master
    }
}

/// As an [`InstanceJson`](crate::formats::json::InstanceJson), but a block at a time: that form takes
/// several times the memory of the models.
impl Serialize for Session {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        struct Blocks<'a>(&'a Session);
        impl Serialize for Blocks<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(self.0.blocks.values().map(|slot| BlockJson::from(&*slot.block)))
            }
        }
        let mut instance = serializer.serialize_map(None)?;
        instance.serialize_entry("blocks", &Blocks(self))?;
        if let Some(master) = self.master() {
            instance.serialize_entry("master", &ModelJson::from(master))?;
        }
        instance.end()
    }
}

fn extend(first_stage: &mut IndexSet<String>, block: &Block) {
    for name in block.first_stage_names() {
        if !first_stage.contains(name) {
            first_stage.insert(name.to_owned());
        }
    }
}
