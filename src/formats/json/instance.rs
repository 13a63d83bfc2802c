//! Blocks, each with a model or a model file, and the optional master.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::model::ModelJson;
use super::object::objects;
use crate::formats::builder::check_name;
use crate::formats::error::{Quoted, Result, invalid};
use crate::formats::limits::{INFINITE, Limits, at_most};
use crate::formats::{FirstStage, Format, Missing, read_model};
use crate::model::{Block, Instance, Model};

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
    /// Drop the bounds of each first-stage variable whose bounds are equal. False by default.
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

/// The text of a model file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
#[serde(expecting = "a file: an object with format and text")]
#[cfg_attr(test, derive(utoipa::ToSchema), schema(as = ModelFile))]
pub struct FileJson {
    /// Detected from the text if absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format: Option<Format>,
    pub text: String,
}

objects!(InstanceJson, BlockJson, FileJson);

impl InstanceJson {
    pub fn to_instance(&self, limits: &Limits) -> Result<Instance> {
        at_most(self.blocks.len(), limits.blocks, "blocks in an instance")?;
        let mut names = HashSet::with_capacity(self.blocks.len());
        if let Some(block) = self.blocks.iter().find(|block| !names.insert(&block.name)) {
            return Err(invalid(format_args!("two blocks are named {}", Quoted(&block.name))));
        }
        let (mut blocks, mut memory) = (Vec::with_capacity(self.blocks.len()), 0);
        for json in &self.blocks {
            let block = json.to_block(limits)?;
            // To the survey a file was only a string.
            memory += json.file.as_ref().map_or(0, |_| footprint(&block.model));
            limits.check_memory(memory)?;
            blocks.push(block);
        }
        let master = self.master.as_ref().map(|master| master.to_model(limits)).transpose();
        Ok(Instance { blocks, master: master.map_err(|error| error.within("master"))?, risk: None })
    }
}

fn footprint(model: &Model) -> usize {
    let terms: usize = model.constraints.iter().map(|row| row.body.memory()).sum();
    size_of_val(&model.variables[..]) + size_of_val(&model.constraints[..]) + model.objective.memory() + terms
}

impl BlockJson {
    pub fn to_block(&self, limits: &Limits) -> Result<Block> {
        check_name(&self.name, "block")?;
        self.read(limits).map_err(|error| error.within(format_args!("block {}", Quoted(&self.name))))
    }

    fn read(&self, limits: &Limits) -> Result<Block> {
        let weight = self.weight.unwrap_or(1.0);
        if !(0.0..INFINITE).contains(&weight) {
            return Err(invalid("`weight` must be finite and not negative"));
        }
        let mut model = match (&self.model, &self.file) {
            (Some(model), None) => model.to_model(limits)?,
            (None, Some(file)) => {
                read_model(file.text.as_bytes(), file.format, limits).map_err(|error| error.within("file"))?
            }
            (None, None) => return Err(invalid("it needs a `model` or a `file`")),
            (Some(_), Some(_)) => return Err(invalid("it has both `model` and `file`; keep one")),
        };
        let (unfix, missing) = (self.unfix.unwrap_or_default(), self.missing.unwrap_or_default());
        let first_stage =
            FirstStage { entries: &self.first_stage, unfix, missing }.settle(&mut model, limits)?;
        Ok(Block { name: self.name.clone(), first_stage, weight, model })
    }
}

impl From<&Instance> for InstanceJson {
    fn from(instance: &Instance) -> Self {
        Self {
            blocks: instance.blocks.iter().map(BlockJson::from).collect(),
            master: instance.master.as_ref().map(ModelJson::from),
        }
    }
}

impl From<&Block> for BlockJson {
    fn from(block: &Block) -> Self {
        Self {
            name: block.name.clone(),
            first_stage: block.first_stage_names().map(str::to_owned).collect(),
            unfix: None,
            missing: None,
            weight: Some(block.weight),
            model: Some((&block.model).into()),
            file: None,
        }
    }
}
