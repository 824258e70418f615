//! A storage and a timebox that need no disk and no clock.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use crate::{Storage, StorageError, Timebox};

#[derive(Clone, Default)]
pub(crate) struct Memory(Arc<Mutex<Records>>);

#[derive(Default)]
pub(crate) struct Records {
    pub(crate) contents: BTreeMap<String, Vec<u8>>,
    /// A record for which there is no room.
    pub(crate) unwritable: Option<String>,
}

impl Memory {
    pub(crate) fn records(&self) -> MutexGuard<'_, Records> {
        self.0.lock().unwrap()
    }
}

impl Storage for Memory {
    fn read(&self, name: &str) -> Result<Option<Vec<u8>>, StorageError> {
        Ok(self.records().contents.get(name).cloned())
    }

    fn write(&mut self, name: &str, content: &[u8]) -> Result<(), StorageError> {
        if self.records().unwritable.as_deref() == Some(name) {
            return Err(StorageError::new(name, "no space left"));
        }
        self.records().contents.insert(name.into(), content.into());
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

#[derive(Default)]
pub(crate) struct FakeTimebox {
    /// Whether each span is over as soon as it begins. Otherwise none ever is.
    pub(crate) is_instant: bool,
    /// How many spans were waited out.
    pub(crate) waits: usize,
}

impl Timebox for FakeTimebox {
    fn begin(&mut self) {}

    fn is_over(&self) -> bool {
        self.is_instant
    }

    fn wait_out(&mut self) {
        self.waits += 1;
    }
}
