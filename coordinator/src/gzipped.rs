//! Documents as gzip, made once each: a whole fleet asks for a new one within a minute.

use std::collections::VecDeque;

use tokio::sync::{Mutex, RwLock};
use xyz_core::QueryId;
use xyz_proto::Refusal;
use xyz_server::server::blocking;

use crate::registry::Registry;

const MEMORY_BYTES: usize = 64 << 20;
const MAX_DOCUMENTS: usize = 1024;

#[derive(Default)]
pub(crate) struct Gzipped {
    /// Oldest first.
    kept: RwLock<VecDeque<(QueryId, Option<Vec<u8>>)>>,
    /// Held while compressing, so that strangers can take one core at most.
    packing: Mutex<()>,
}

impl Gzipped {
    /// `None` if gzip would be no shorter.
    pub(crate) async fn get(
        &self,
        registry: &Registry,
        id: QueryId,
    ) -> Result<Option<Vec<u8>>, Refusal> {
        if let Some(packed) = self.find(id).await {
            return Ok(packed);
        }
        let _turn = self.packing.lock().await;
        if let Some(packed) = self.find(id).await {
            return Ok(packed);
        }
        let document = registry.document(id).await?;
        let packed = blocking(move || Ok(xyz_net::gzip::pack(&document))).await?;
        let mut kept = self.kept.write().await;
        kept.push_back((id, packed.clone()));
        while kept.len() > MAX_DOCUMENTS
            || kept.iter().flat_map(|(_, packed)| packed).map(Vec::len).sum::<usize>()
                > MEMORY_BYTES
        {
            kept.pop_front();
        }
        Ok(packed)
    }

    async fn find(&self, id: QueryId) -> Option<Option<Vec<u8>>> {
        self.kept.read().await.iter().find(|(kept, _)| *kept == id).map(|(_, it)| it.clone())
    }
}
