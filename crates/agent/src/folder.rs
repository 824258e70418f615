//! The state folder: a file for each of the engine's records.

use std::collections::BTreeSet;
use std::fs::{DirBuilder, File, TryLockError};
use std::io::{ErrorKind, Read};
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::{Path, PathBuf};

use xyz_net::{Error, file};
use xyz_vehicle::{STATE_RECORD, Status, Storage, StorageError};

/// How [`file::write_private`] names a file that it has yet to finish.
const UNFINISHED: &str = ".tmp";

/// One agent's state folder.
pub struct Folder {
    path: PathBuf,
    /// The folder itself. The lock ends with the process, however that ends.
    _lock: Option<File>,
}

impl Folder {
    /// Creates and locks the folder. It writes nothing in it.
    pub fn open(path: &Path) -> Result<Self, StorageError> {
        DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(about(path))?;
        // A new folder must outlive a power cut as surely as what is put in it.
        File::open(path.join("..")).and_then(|parent| parent.sync_all()).ok();
        let lock = File::open(path).map_err(about(path))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                about(path)("is in use by another agent: stop that one first")
            }
            TryLockError::Error(error) => about(path)(error),
        })?;
        let folder = Self { path: path.to_owned(), _lock: Some(lock) };
        let is_leftover = |name: &String| name.starts_with(UNFINISHED) || name == "lost+found";
        let state = path.join(STATE_RECORD);
        if !state.try_exists().map_err(about(&state))? && !folder.names()?.iter().all(is_leftover) {
            let problem = "is missing from a folder that holds other files: restore it, or give the \
                           agent an empty folder";
            return Err(about(&state)(problem));
        }
        Ok(folder)
    }

    /// Reads a state folder, whether or not an agent holds it, and changes nothing in it.
    pub fn status(path: &Path) -> Result<Status, StorageError> {
        let read = || Status::read(&Self { path: path.to_owned(), _lock: None });
        // A running agent may replace the file and wipe the old one while it is being read.
        (0..3)
            .fold(read(), |status, _| status.or_else(|_| read()))?
            .ok_or_else(|| about(path)("holds no state: `xyz vehicle` has not run with it"))
    }

    fn names(&self) -> Result<BTreeSet<String>, StorageError> {
        let name = |entry: std::fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
        std::fs::read_dir(&self.path)
            .and_then(|entries| entries.map(|entry| entry.map(name)).collect())
            .map_err(about(&self.path))
    }
}

impl Storage for Folder {
    fn read(&self, name: &str) -> Result<Option<Vec<u8>>, StorageError> {
        let path = self.path.join(name);
        match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            read => read.map(Some).map_err(about(&path)),
        }
    }

    /// The file that it replaces is wiped, once the new one is safe.
    fn write(&mut self, name: &str, content: &[u8]) -> Result<(), StorageError> {
        let path = self.path.join(name);
        let old = File::options().write(true).open(&path);
        file::write_private(&path, content).map_err(|error| match error {
            Error::File { problem, .. } => about(&path)(problem),
            other => about(&path)(other),
        })?;
        old.into_iter().for_each(wipe);
        Ok(())
    }

    /// In place, which takes one block and one sync. Spaces cover what is left of the old content.
    fn overwrite(&mut self, name: &str, content: &[u8]) -> Result<(), StorageError> {
        let path = self.path.join(name);
        let Ok(file) = File::options().write(true).open(&path) else {
            return self.write(name, content);
        };
        let length = file.metadata().map_err(about(&path))?.len() as usize;
        let padding = vec![b' '; length.saturating_sub(content.len())];
        file.write_all_at(content, 0)
            .and_then(|()| file.write_all_at(&padding, content.len() as u64))
            .and_then(|()| file.sync_data())
            .map_err(about(&path))
    }

    /// What a power cut left unfinished goes too.
    fn erase(&mut self, is_unwanted: &dyn Fn(&str) -> bool) -> Result<(), StorageError> {
        for name in self.names()? {
            if name.starts_with(UNFINISHED) || is_unwanted(&name) {
                let path = self.path.join(name);
                erase(&path).map_err(about(&path))?;
            }
        }
        Ok(())
    }

    fn place(&self, name: &str) -> String {
        self.path.join(name).display().to_string()
    }
}

fn about<P: std::fmt::Display>(path: &Path) -> impl FnOnce(P) -> StorageError {
    move |problem| StorageError::new(path.display(), problem)
}

fn erase(path: &Path) -> std::io::Result<()> {
    wipe(File::options().write(true).open(path)?);
    std::fs::remove_file(path)
}

/// Flash may keep the old blocks all the same. A full disk may refuse even this, and must still be
/// able to unlink the file.
fn wipe(mut file: File) {
    let mut zeros = std::io::repeat(0).take(file.metadata().map_or(0, |it| it.len()));
    std::io::copy(&mut zeros, &mut file).and_then(|_| file.sync_data()).ok();
}

#[cfg(test)]
mod tests;
