//! A storage that needs no disk.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{Storage, StorageError};

/// Clones share their records, which so outlive an engine.
#[derive(Clone, Default)]
pub(crate) struct Memory(Arc<Mutex<Records>>);

#[derive(Default)]
pub(crate) struct Records {
    pub(crate) contents: BTreeMap<String, Vec<u8>>,
    /// A record for which there is no room.
    #[cfg(test)]
    pub(crate) unwritable: Option<String>,
    /// The name of each record that was written, in order.
    #[cfg(test)]
    pub(crate) writes: Vec<String>,
}

impl Memory {
    pub(crate) fn records(&self) -> MutexGuard<'_, Records> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Storage for Memory {
    fn read(&self, name: &str) -> Result<Option<Vec<u8>>, StorageError> {
        Ok(self.records().contents.get(name).cloned())
    }

    fn write(&mut self, name: &str, content: &[u8]) -> Result<(), StorageError> {
        let mut records = self.records();
        #[cfg(test)]
        if records.unwritable.as_deref() == Some(name) {
            return Err(StorageError::new(name, "no space left"));
        } else {
            records.writes.push(name.into());
        }
        records.contents.insert(name.into(), content.into());
        Ok(())
    }

    fn erase(&mut self, is_unwanted: &dyn Fn(&str) -> bool) -> Result<(), StorageError> {
        self.records().contents.retain(|name, _| !is_unwanted(name));
        Ok(())
    }

    fn place(&self, name: &str) -> String {
        name.into()
    }
}
