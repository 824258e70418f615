//! The state folder.
//!
//! `state` is a line `xyz-vehicle-state VERSION BLAKE3`, then JSON. Reports and query documents have
//! files of their own, which are written before the state that names them and erased after the
//! state that no longer does. So replacing `state` is the only commit, and a power cut at any instant
//! leaves at worst a file that was never used.

use std::collections::BTreeSet;
use std::fs::{DirBuilder, File, TryLockError};
use std::io::{ErrorKind, Read};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use xyz_core::{Epoch, QueryId};
use zeroize::Zeroizing;

use super::state::State;
use crate::{Error, file};

const STATE: &str = "state";
const MAGIC: &str = "xyz-vehicle-state";
const VERSION: &str = "1";
/// How [`file::write_private`] names a file that it has yet to finish.
const UNFINISHED: &str = ".tmp";

pub(super) struct Store {
    folder: PathBuf,
    /// The folder itself. The lock ends with the process, however that ends.
    _lock: File,
}

/// A file beside the state.
#[derive(Clone, Copy)]
pub(super) enum Attachment {
    Query(QueryId),
    Report(QueryId, Epoch),
}

impl Attachment {
    fn name(self) -> String {
        match self {
            Self::Query(id) => format!("query-{id}"),
            Self::Report(id, epoch) => format!("report-{id}-{epoch}"),
        }
    }
}

impl Store {
    /// Creates and locks the folder. It writes nothing in it.
    pub(super) fn open(folder: &Path) -> Result<(Self, State), Error> {
        let failed = |error| Error::file(folder, error);
        DirBuilder::new().recursive(true).mode(0o700).create(folder).map_err(failed)?;
        // A new folder must outlive a power cut as surely as what is put in it.
        File::open(folder.join("..")).and_then(|parent| parent.sync_all()).ok();
        let lock = File::open(folder).map_err(failed)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Error::file(folder, "is in use by another agent: stop that one first")
            }
            TryLockError::Error(error) => failed(error),
        })?;
        let store = Self { folder: folder.to_owned(), _lock: lock };
        let state = read_state(folder)?;
        let is_leftover = |name: &String| name.starts_with(UNFINISHED) || name == "lost+found";
        if state.is_none() && !store.names()?.iter().all(is_leftover) {
            let problem = "is missing from a folder that holds other files: restore it, or give the \
                           agent an empty folder";
            return Err(Error::file(&folder.join(STATE), problem));
        }
        Ok((store, state.unwrap_or_default()))
    }

    /// Commits the state, then erases the files that it does not name.
    pub(super) fn commit(&self, state: &State) -> Result<(), Error> {
        let path = self.folder.join(STATE);
        let json = serde_json::to_string(state).map_err(|error| Error::file(&path, error))?;
        let text = format!("{MAGIC} {VERSION} {}\n{json}", blake3::hash(json.as_bytes()));
        file::write_private(&path, text.as_bytes())?;

        let queries = state.queries.iter().filter(|(_, listing)| listing.is_approved());
        let kept: BTreeSet<_> = (queries.map(|(&id, _)| Attachment::Query(id)))
            .chain(state.outbox.attachments())
            .map(Attachment::name)
            .collect();
        for name in self.names()?.difference(&kept) {
            if [UNFINISHED, "query-", "report-"].iter().any(|prefix| name.starts_with(prefix)) {
                let path = self.folder.join(name);
                erase(&path).map_err(|error| Error::file(&path, error))?;
            }
        }
        Ok(())
    }

    pub(super) fn write(&self, attachment: Attachment, content: &[u8]) -> Result<(), Error> {
        file::write_private(&self.folder.join(attachment.name()), content)
    }

    /// `check` gives `None` for content that is not what was written.
    pub(super) fn read<T>(
        &self,
        attachment: Attachment,
        check: impl FnOnce(Vec<u8>) -> Option<T>,
    ) -> Result<T, Error> {
        let path = self.folder.join(attachment.name());
        match std::fs::read(&path) {
            Ok(content) => check(content).ok_or_else(|| damaged(&path, "is damaged")),
            Err(error) if error.kind() == ErrorKind::NotFound => Err(damaged(&path, "is missing")),
            Err(error) => Err(Error::file(&path, error)),
        }
    }

    fn names(&self) -> Result<BTreeSet<String>, Error> {
        let name = |entry: std::fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
        std::fs::read_dir(&self.folder)
            .and_then(|entries| entries.map(|entry| entry.map(name)).collect())
            .map_err(|error| Error::file(&self.folder, error))
    }
}

/// It needs no lock, as the file is only ever replaced whole.
pub(super) fn read_state(folder: &Path) -> Result<Option<State>, Error> {
    let path = folder.join(STATE);
    let bytes = match std::fs::read(&path) {
        Ok(bytes) => Zeroizing::new(bytes),
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(Error::file(&path, error)),
    };
    let (header, json) =
        str::from_utf8(&bytes).ok().and_then(|text| text.split_once('\n')).unwrap_or_default();
    let state = match header.split(' ').collect::<Vec<_>>()[..] {
        [MAGIC, VERSION, hash] if hash == blake3::hash(json.as_bytes()).to_hex().as_str() => {
            serde_json::from_str(json).ok()
        }
        [MAGIC, version, ..] if version != VERSION && version.parse::<u32>().is_ok() => {
            let problem = format!(
                "has version {version}, and this release reads version {VERSION}: run the release that wrote it"
            );
            return Err(Error::file(&path, problem));
        }
        _ => None,
    };
    state.map(Some).ok_or_else(|| damaged(&path, "is damaged"))
}

fn damaged(path: &Path, how: &str) -> Error {
    let remedy = "moving its folder away starts afresh, and forgets what has been spent and told";
    Error::file(path, format!("{how}, and nothing was changed; {remedy}"))
}

/// Overwrites before unlinking. Flash may keep the old blocks all the same.
fn erase(path: &Path) -> std::io::Result<()> {
    let mut file = File::options().write(true).open(path)?;
    let mut zeros = std::io::repeat(0).take(file.metadata()?.len());
    // A full disk may refuse even this, and unlinking is what frees it.
    std::io::copy(&mut zeros, &mut file).and_then(|_| file.sync_data()).ok();
    std::fs::remove_file(path)
}
