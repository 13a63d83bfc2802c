//! The instance that a command works on: a JSON file, standard input, or an SMPS problem.

use std::error::Error;
use std::fs;
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use super::{Outcome, smps_files};
use crate::formats::json::{InstanceJson, InstanceView};
use crate::formats::smps::{self, File, Files, Sample};
use crate::formats::{Limits, parse_json};
use crate::model::Instance;

#[derive(clap::Args)]
pub(super) struct Source {
    /// An instance in the JSON form (- for standard input), or an SMPS problem: a .smps list, any one of
    /// the three files, or their folder. Files may be gzipped
    instance: PathBuf,
    /// Draw this many scenarios of an SMPS problem, instead of taking all
    #[arg(long, value_name = "N")]
    pub sample: Option<NonZero<usize>>,
    /// The same seed gives the same sample
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

impl Source {
    /// Warnings go to standard error.
    pub fn read(&self) -> Result<Instance, Box<dyn Error>> {
        let (path, limits) = (self.instance.as_path(), Limits::default());
        let Some(paths) = smps_files::locate(path, &limits).map_err(|error| naming(path, error))? else {
            if self.sample.is_some() {
                return Err(naming(path, "--sample draws from an SMPS problem, and this is not one").into());
            }
            return Ok(read_json(path, &limits).map_err(|error| naming(path, error))?);
        };
        let names = paths.each_ref().map(|path| path.display().to_string());
        let [core, time, stoch] =
            paths.each_ref().map(|path| fs::read(path).map_err(|error| naming(path, error)));
        let bytes = [core?, time?, stoch?];
        let [core, time, stoch] = [0, 1, 2].map(|k| File { name: &names[k], bytes: &bytes[k] });
        let sample = self.sample.map(|size| Sample { size, seed: self.seed });
        let reading = smps::read(Files { core, time, stoch }, sample, &limits)?;
        for warning in reading.warnings {
            // Nobody may be reading, which is no reason to stop.
            let _ = writeln!(io::stderr(), "warning: {warning}");
        }
        Ok(reading.instance)
    }
}

fn naming(path: &Path, error: impl std::fmt::Display) -> String {
    format!("{}: {error}", path.display())
}

fn read_json(path: &Path, limits: &Limits) -> Result<Instance, Box<dyn Error>> {
    let mut bytes = vec![];
    if path == Path::new("-") {
        io::stdin().read_to_end(&mut bytes)?;
    } else {
        bytes = fs::read(path)?;
    }
    Ok(parse_json::<InstanceJson>(&bytes, limits)?.to_instance(limits)?)
}

/// Writes the JSON form to standard output.
pub(super) fn print(instance: &Instance) -> Outcome {
    let write = || {
        let mut out = BufWriter::new(io::stdout().lock());
        serde_json::to_writer(
            &mut out,
            &InstanceView::new(&instance.blocks, instance.master.as_ref(), instance.risk),
        )?;
        writeln!(out)?;
        out.flush()
    };
    match write() {
        // The reader has seen enough, as with `| head`.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => Ok(written?),
    }
}
