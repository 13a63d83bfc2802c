//! The blocks of one instance. A call works on the session as it was when the call began.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::memory::Ledger;
use super::slot::{LARGE_BYTES, Points, Slot};
use crate::formats::json::InstanceView;
use crate::model::{Block, Instance, Model, Risk};

#[derive(Clone, Default)]
pub(super) struct Session {
    blocks: IndexMap<String, Arc<Slot>>,
    /// In order of first appearance.
    first_stage: IndexSet<String>,
    master: Option<Arc<Model>>,
    risk: Option<Risk>,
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
        let mut session =
            Self { master: instance.master.map(Arc::new), risk: instance.risk, ..Self::default() };
        for block in instance.blocks {
            let kept = previous.and_then(|previous| previous.slot_of(&block)).cloned();
            session.insert(kept.unwrap_or_else(|| {
                let points = points_of(&block);
                Slot::new(block, points, ledger)
            }));
        }
        session
    }

    /// Adds a block at the end, or replaces the one of its name in place. Says whether it replaced one.
    pub fn insert(&mut self, slot: Arc<Slot>) -> bool {
        self.model_bytes += slot.model_bytes();
        let block = slot.block.clone();
        let Some(replaced) = self.blocks.insert(block.name.clone(), slot) else {
            extend(&mut self.first_stage, &block);
            return false;
        };
        self.model_bytes -= replaced.model_bytes();
        if !replaced.block.first_stage_names().eq(block.first_stage_names()) {
            self.first_stage.clear();
            self.blocks.values().for_each(|slot| extend(&mut self.first_stage, &slot.block));
        }
        true
    }

    pub fn blocks(&self) -> &IndexMap<String, Arc<Slot>> {
        &self.blocks
    }

    pub fn first_stage(&self) -> &IndexSet<String> {
        &self.first_stage
    }

    pub fn master(&self) -> Option<&Arc<Model>> {
        self.master.as_ref()
    }

    pub fn risk(&self) -> Option<Risk> {
        self.risk
    }

    /// The bytes of the blocks' models.
    pub fn model_bytes(&self) -> usize {
        self.model_bytes
    }

    pub fn view(&self) -> InstanceView<'_> {
        InstanceView::new(self.blocks.values().map(|slot| &*slot.block), self.master.as_deref(), self.risk)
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
            && self.risk == other.risk
    }
}

fn extend(first_stage: &mut IndexSet<String>, block: &Block) {
    for name in block.first_stage_names() {
        if !first_stage.contains(name) {
            first_stage.insert(name.to_owned());
        }
    }
}
