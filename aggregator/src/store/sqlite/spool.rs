//! Waiting shares, in append-only files beside the database.
//!
//! In SQLite a share would be written four times: to the log and to the file, when it is stored and
//! when it is deleted. Here it is written once, and synced before the row that points to it commits.
//! The rows alone say what is held, so a crash leaves at worst bytes that nothing points to.
//!
//! Each file belongs to one epoch, so it is gone once that epoch is erased. Files are written and
//! removed only under the database's write lock, which also orders other processes on the same store.

use std::collections::BTreeMap;
use std::fs::{DirBuilder, File};
use std::io::{ErrorKind, IoSlice, Write};
use std::ops::Range;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use xyz_proto::MAX_UPLOAD_BYTES;

use crate::store::{Result, Slot, StoreError};

/// A file that has reached this takes no more.
const FILE_BYTES: u64 = if cfg!(test) { 128 << 10 } else { 16 << 20 };
/// A full file gives up its shares once they are less than this part of it, and the disk is needed.
const SPARSE: u64 = 4;
/// The audit leaves the oldest files sparse for a moment, and will empty so many itself.
pub(super) const SPARSE_FILES: usize = 4;
/// The first byte of a place, in this version of the files. A share's is its own small version, so
/// a row can hold either.
const PLACE: u8 = 0x81;

pub(super) struct Spool {
    folder: PathBuf,
}

/// An epoch's key, and a number from 0.
pub(super) type Name = (i64, u32);

/// Where a share is, among its epoch's files.
#[derive(Clone, Copy)]
pub(super) struct Place {
    file: u32,
    offset: u32,
    length: u32,
}

impl Place {
    pub(super) fn file(self, slot: Slot) -> Name {
        (slot.key(), self.file)
    }

    pub(super) fn bytes(self) -> u64 {
        self.length.into()
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        let numbers = [self.file, self.offset, self.length].map(u32::to_be_bytes);
        [&[PLACE], numbers.as_flattened()].concat()
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (&[file, offset, length], []) = bytes.strip_prefix(&[PLACE])?.as_chunks() else {
            return None;
        };
        let [file, offset, length] = [file, offset, length].map(u32::from_be_bytes);
        (length as usize <= MAX_UPLOAD_BYTES).then_some(Self { file, offset, length })
    }
}

/// What [`Spool::append`] did.
pub(super) struct Appended {
    pub(super) places: Vec<Place>,
    /// It is time to look for files to remove.
    pub(super) filled_a_file: bool,
    pub(super) written: Written,
}

/// The bytes that were added to a file.
pub(super) struct Written(Name, Range<u64>);

impl Spool {
    pub(super) fn beside(database: &Path) -> Self {
        let mut folder = database.as_os_str().to_owned();
        folder.push("-shares");
        Self { folder: folder.into() }
    }

    /// Returns once the shares are on disk. Needs the write lock.
    pub(super) fn append(&self, slot: Slot, shares: &[&[u8]]) -> Result<Appended> {
        let append = || {
            let (number, mut file) = self.open_last(slot.key())?;
            let (start, mut places) = (file.metadata()?.len(), Vec::with_capacity(shares.len()));
            let mut end = start;
            for share in shares {
                let [offset, length] = [end, share.len() as u64].map(u32::try_from);
                let (offset, length) =
                    offset.and_then(|it| Ok((it, length?))).map_err(std::io::Error::other)?;
                places.push(Place { file: number, offset, length });
                end += u64::from(length);
            }
            if let Err(error) = write_all(&mut file, shares).and_then(|()| file.sync_data()) {
                let _ = file.set_len(start);
                return Err(error);
            }
            let written = Written((slot.key(), number), start..end);
            Ok(Appended { places, filled_a_file: end >= FILE_BYTES, written })
        };
        append().map_err(|error| self.failed(error))
    }

    /// Cuts off bytes that no row points to, if they are still the last. Otherwise they go with their file.
    pub(super) fn take_back(&self, Written(name, bytes): &Written) {
        if let Ok(file) = File::options().write(true).open(self.path(*name))
            && file.metadata().is_ok_and(|it| it.len() == bytes.end)
        {
            let _ = file.set_len(bytes.start);
        }
    }

    /// The epoch's file that has room. Its name is on disk before it has any content.
    fn open_last(&self, slot: i64) -> std::io::Result<(u32, File)> {
        let last = self.names()?.into_iter().filter(|name| name.0 == slot).max();
        let number = match last {
            Some(name) if self.path(name).metadata()?.len() < FILE_BYTES => name.1,
            Some((_, full)) => full.saturating_add(1),
            None => {
                DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
                File::open(self.folder.join(".."))?.sync_all()?;
                0
            }
        };
        let file = File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .open(self.path((slot, number)))?;
        if file.metadata()?.len() == 0 {
            File::open(&self.folder)?.sync_all()?;
        }
        Ok((number, file))
    }

    /// Puts each share in the place of its place. One that is not all there comes back empty, as
    /// damage to the disk should cost only the reports that it strikes.
    pub(super) fn fetch<'a>(
        &self,
        slot: Slot,
        stored: impl Iterator<Item = &'a mut Vec<u8>>,
    ) -> Result<()> {
        let mut open: Option<(u32, File)> = None;
        for bytes in stored {
            let Some(place) = Place::from_bytes(bytes) else { continue };
            *bytes = vec![0; place.length as usize];
            let file = match open.take().filter(|(number, _)| *number == place.file) {
                Some((_, file)) => Ok(file),
                None => File::open(self.path(place.file(slot))),
            };
            match file
                .and_then(|file| file.read_exact_at(bytes, place.offset.into()).map(|()| file))
            {
                Ok(file) => open = Some((place.file, file)),
                Err(error)
                    if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::UnexpectedEof) =>
                {
                    let file = self.path(place.file(slot));
                    tracing::error!(?file, "a waiting share is missing, and its report is lost");
                    bytes.clear()
                }
                Err(error) => return Err(self.failed(error)),
            }
        }
        Ok(())
    }

    /// Removes the files of which no byte is `used`, and gives those that are worth emptying. Needs the
    /// write lock.
    pub(super) fn keep_only(&self, used: &BTreeMap<Name, u64>) -> Result<Vec<Name>> {
        let mut sparse = Vec::new();
        for name in self.names().map_err(|error| self.failed(error))? {
            let path = self.path(name);
            let Some(used) = used.get(&name) else {
                std::fs::remove_file(path).map_err(|error| self.failed(error))?;
                continue;
            };
            let size = path.metadata().map_err(|error| self.failed(error))?.len();
            sparse.extend((size >= FILE_BYTES && used * SPARSE < size).then_some(name));
        }
        Ok(sparse)
    }

    fn names(&self) -> std::io::Result<Vec<Name>> {
        let entries = match std::fs::read_dir(&self.folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries?.collect::<std::io::Result<Vec<_>>>()?,
        };
        let name = |entry: &std::fs::DirEntry| {
            let text = entry.file_name().into_string().ok()?;
            let (slot, number) = text.split_once('-')?;
            let name = (slot.parse().ok()?, number.parse().ok()?);
            (self.path(name) == entry.path()).then_some(name)
        };
        Ok(entries.iter().filter_map(name).collect())
    }

    fn path(&self, (slot, number): Name) -> PathBuf {
        self.folder.join(format!("{slot}-{number}"))
    }

    fn failed(&self, error: std::io::Error) -> StoreError {
        StoreError::Files(self.folder.clone(), error)
    }
}

fn write_all(file: &mut File, shares: &[&[u8]]) -> std::io::Result<()> {
    let mut slices: Vec<_> = shares.iter().map(|share| IoSlice::new(share)).collect();
    let mut rest = &mut slices[..];
    IoSlice::advance_slices(&mut rest, 0);
    while !rest.is_empty() {
        match file.write_vectored(rest) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(written) => IoSlice::advance_slices(&mut rest, written),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests;
