//! Blocks, each with a model or a model file, and the optional master.

use std::collections::HashSet;

use serde::{Deserialize, Serialize, Serializer};

use super::file::FileJson;
use super::model::ModelJson;
use super::object::objects;
use super::risk::RiskJson;
use crate::formats::error::{Quoted, Result, invalid};
use crate::formats::limits::{Limits, at_most, footprint, spelled_bytes};
use crate::formats::read::{StatedModel, read_text};
use crate::formats::{Agreement, BlockOptions, Missing, StatedBlock};
use crate::model::{Block, Instance, Model, Risk};

/// A two-stage problem: master objective + Σ weight·φ(x).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "an instance: an object with blocks")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Instance))]
pub struct InstanceJson {
    pub blocks: Vec<BlockJson>,
    /// The first stage's own variables, objective and rows. It never changes a cut.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub master: Option<ModelJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk: Option<RiskJson>,
}

/// A subproblem, stated by either `model` or `file`. φ(x) is its optimum with `first_stage` fixed to x.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "a block: an object with name, first_stage, and model or file")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = Block))]
pub struct BlockJson {
    pub name: String,
    /// Names of variables, or patterns in which `*` stands for any run of characters.
    pub first_stage: Vec<String>,
    /// True drops the bounds of each first-stage variable whose bounds are equal. False says that the model
    /// means to fix such variables.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unfix: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<Missing>,
    /// The factor of φ in the whole problem; 1 by default. It never changes a cut.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<ModelJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<FileJson>,
}

objects!(InstanceJson, BlockJson);

/// In bytes, what the blocks of one instance have grown to, beyond what the survey of its JSON could see.
#[derive(Default)]
struct Growth {
    text: usize,
    memory: usize,
    names: usize,
}

impl InstanceJson {
    /// Refuses blocks that disagree with the master, and a risk measure that their weights leave undefined.
    pub fn to_instance(&self, limits: &Limits) -> Result<Instance> {
        at_most(self.blocks.len(), limits.blocks, "blocks in an instance")?;
        let mut names = HashSet::with_capacity(self.blocks.len());
        if let Some(block) = self.blocks.iter().find(|block| !names.insert(&block.name)) {
            return Err(invalid(format_args!("two blocks are named {}", Quoted(&block.name))));
        }
        let (master, risk) = (self.master(limits)?, self.risk()?);
        let (agreement, mut growth) = (master.as_ref().map(Agreement::new), Growth::default());
        let mut blocks = Vec::with_capacity(self.blocks.len());
        for json in &self.blocks {
            let stated = json.read(limits, &mut growth)?;
            agreement.iter().try_for_each(|agreement| agreement.check_stated(&stated))?;
            blocks.push(stated.block);
        }
        if let Some(risk) = risk {
            risk.check(blocks.iter().map(|block| block.weight))
                .map_err(|error| invalid(error).within("risk"))?;
        }
        Ok(Instance { blocks, master, risk })
    }

    /// For what was accepted once: it opens whole, whatever the limits and the rules of agreement are now.
    pub fn to_stored_instance(&self) -> Result<Instance> {
        let blocks = self.blocks.iter().map(BlockJson::to_stored_block).collect::<Result<_>>()?;
        Ok(Instance { blocks, master: self.master(&Limits::NONE)?, risk: self.risk()? })
    }

    fn master(&self, limits: &Limits) -> Result<Option<Model>> {
        let master = self.master.as_ref().map(|master| master.to_model(limits));
        master.transpose().map_err(|error| error.within("master"))
    }

    fn risk(&self) -> Result<Option<Risk>> {
        self.risk.map(RiskJson::to_risk).transpose().map_err(|error| error.within("risk"))
    }
}

impl BlockJson {
    /// For what was accepted once: it opens whatever the limits are now.
    pub fn to_stored_block(&self) -> Result<Block> {
        self.read(&Limits::NONE, &mut Growth::default()).map(|stated| stated.block)
    }

    fn read(&self, limits: &Limits, growth: &mut Growth) -> Result<StatedBlock> {
        let (missing, weight) = (self.missing.unwrap_or_default(), self.weight.unwrap_or(1.0));
        let options = BlockOptions { first_stage: &self.first_stage, unfix: self.unfix, missing, weight };
        options.block_of(&self.name, limits, || self.read_model(limits, growth))
    }

    fn read_model(&self, limits: &Limits, growth: &mut Growth) -> Result<StatedModel> {
        let mut read_file = |file: &FileJson| {
            let text = file.content(limits)?;
            growth.text += text.len();
            at_most(growth.text, limits.bytes, "bytes in all files after decompression")?;
            read_text(&text, file.format, file.names(), limits)
        };
        let stated = match (&self.model, &self.file) {
            (Some(model), None) if model.general.is_empty() => {
                return model.to_model(limits).map(StatedModel::from);
            }
            (Some(model), None) => model.to_model(limits)?.into(),
            (None, Some(file)) => read_file(file).map_err(|error| error.within("file"))?,
            (None, None) => return Err(invalid("it needs a `model` or a `file`")),
            (Some(_), Some(_)) => return Err(invalid("it has both `model` and `file`; keep one")),
        };
        growth.memory += footprint(&stated.model);
        growth.names += spelled_bytes(&stated.model);
        limits.check_memory(growth.memory)?;
        limits.check_names(growth.names)?;
        Ok(stated)
    }
}

/// Serialises as an [`InstanceJson`], but a block at a time: that form takes several times the models' memory.
#[derive(Serialize)]
pub struct InstanceView<'a> {
    #[serde(serialize_with = "one_by_one")]
    blocks: Vec<&'a Block>,
    #[serde(skip_serializing_if = "Option::is_none")]
    master: Option<ModelJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    risk: Option<RiskJson>,
}

impl<'a> InstanceView<'a> {
    pub fn new(
        blocks: impl IntoIterator<Item = &'a Block>,
        master: Option<&Model>,
        risk: Option<Risk>,
    ) -> Self {
        Self {
            blocks: Vec::from_iter(blocks),
            master: master.map(ModelJson::from),
            risk: risk.map(RiskJson::from),
        }
    }
}

fn one_by_one<S: Serializer>(blocks: &[&Block], serializer: S) -> std::result::Result<S::Ok, S::Error> {
    serializer.collect_seq(blocks.iter().copied().map(BlockJson::from))
}

impl From<&Instance> for InstanceJson {
    fn from(instance: &Instance) -> Self {
        Self {
            blocks: instance.blocks.iter().map(BlockJson::from).collect(),
            master: instance.master.as_ref().map(ModelJson::from),
            risk: instance.risk.map(RiskJson::from),
        }
    }
}

impl From<&Block> for BlockJson {
    fn from(block: &Block) -> Self {
        Self {
            name: block.name.clone(),
            first_stage: block.first_stage_names().map(str::to_owned).collect(),
            unfix: block.fixings_are_meant.then_some(false),
            missing: None,
            weight: Some(block.weight),
            model: Some((&block.model).into()),
            file: None,
        }
    }
}
