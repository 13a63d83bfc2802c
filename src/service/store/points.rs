//! Stored feasible points. They only make a restart faster, and are checked again before use, so a
//! chunk that is damaged, stale or overwritten by another replica is no error.

use std::collections::HashMap;

use futures_util::{StreamExt, stream};

use super::key::{Key, Part};
use super::{READ_AHEAD, Revision, Store, record};
use crate::service::slot::Points;
use crate::service::{Result, offload};

/// One object for each block would be too many requests, and one for all too much to rewrite.
pub(in crate::service) const BLOCKS_PER_CHUNK: usize = 64;

type Chunk = HashMap<String, Points>;

impl Store {
    pub(super) async fn read_points(&self, paths: Vec<Key>) -> Chunk {
        let chunks = stream::iter(paths).map(|path| async move { self.read_chunk(&path).await });
        chunks.buffered(READ_AHEAD).concat().await
    }

    /// Blocks that are not in `changed` keep the points that the chunk has for them.
    pub(in crate::service) async fn save_points(
        &self,
        id: &str,
        revision: Revision,
        index: usize,
        changed: Vec<(String, Points)>,
    ) -> Result<()> {
        let path = revision.key(id, Part::Points(index));
        let mut chunk = self.read_chunk(&path).await;
        chunk.extend(changed);
        let bytes = offload(true, || record::encode(revision.generation, revision.number, &chunk))?;
        self.overwrite(&path, bytes).await?;
        self.sweep_if_gone(id, revision).await
    }

    async fn read_chunk(&self, path: &str) -> Chunk {
        let Ok(Some(bytes)) = self.read(path).await else { return Chunk::new() };
        offload(record::is_long(&bytes), || record::decode(&bytes))
            .map(|(_, chunk)| chunk)
            .unwrap_or_default()
    }
}
