//! The engine's records: a copy in memory, with every change passed to the program.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use xyz_vehicle::{STATE_RECORD, Storage, StorageError};
use zeroize::Zeroizing;

/// Stores a record durably, or erases it given `None`. False if it could not.
pub(crate) type Store = Box<dyn FnMut(&str, Option<&[u8]>) -> bool + Send>;
pub(crate) type Contents = BTreeMap<String, Zeroizing<Vec<u8>>>;

/// Clones share their records, so that the status can be read beside the engine.
#[derive(Clone)]
pub(crate) struct Records(Arc<Mutex<(Contents, Store)>>);

impl Records {
    /// To start afresh would forget what was spent, so that takes no records at all.
    pub(crate) fn new(contents: Contents, store: Store) -> Result<Self, StorageError> {
        if !contents.is_empty() && !contents.contains_key(STATE_RECORD) {
            let problem = "is missing though there are others: restore it, or erase them all";
            return Err(StorageError::new(place(STATE_RECORD), problem));
        }
        Ok(Self(Arc::new(Mutex::new((contents, store)))))
    }

    fn lock(&self) -> MutexGuard<'_, (Contents, Store)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Storage for Records {
    fn read(&self, name: &str) -> Result<Option<Vec<u8>>, StorageError> {
        Ok(self.lock().0.get(name).map(|content| content.to_vec()))
    }

    fn write(&mut self, name: &str, content: &[u8]) -> Result<(), StorageError> {
        let (contents, store) = &mut *self.lock();
        if !store(name, Some(content)) {
            return Err(StorageError::new(place(name), "could not be stored"));
        }
        contents.insert(name.to_owned(), content.to_vec().into());
        Ok(())
    }

    fn erase(&mut self, is_unwanted: &dyn Fn(&str) -> bool) -> Result<(), StorageError> {
        let (contents, store) = &mut *self.lock();
        let mut unwanted = contents.extract_if(.., |name, _| is_unwanted(name));
        let stuck = unwanted.find(|(name, _)| !store(name, None));
        stuck
            .map_or(Ok(()), |(name, _)| Err(StorageError::new(place(&name), "could not be erased")))
    }

    fn place(&self, name: &str) -> String {
        place(name)
    }
}

fn place(name: &str) -> String {
    format!("record \"{name}\"")
}
