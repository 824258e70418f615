//! The records that the engine stores.
//!
//! `state` is a line `xyz-vehicle-state VERSION BLAKE3`, then JSON. Reports and query documents have
//! records of their own, which are written before the state that names them and erased after the
//! state that no longer does. So replacing `state` is the only commit, and a power cut at any instant
//! leaves at worst a record that was never used.
//!
//! `driving-0` and `driving-1` have the same form, and take [checkpoints](crate::checkpoint) in
//! turn. A power cut can damage only the one being written, and the other then counts.
//!
//! `tokens` has the same form, and stands alone: a token stays valid when it is renewed.

use std::collections::BTreeSet;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xyz_core::{Epoch, QueryId};
use zeroize::Zeroizing;

use super::checkpoint::Checkpoint;
use super::state::State;
use crate::{Storage, StorageError};

/// The name of the record that is written first and never erased. Without it, the engine starts afresh.
pub const STATE_RECORD: &str = "state";
const MAGIC: &str = "xyz-vehicle-state";
const VERSION: &str = "4";
/// Each later version only adds what has a default, or reads the earlier form too.
const READABLE: [&str; 4] = ["1", "2", "3", VERSION];
const TOKENS_RECORD: &str = "tokens";
const TOKENS_HEADER: &str = "xyz-vehicle-tokens 1";
const CHECKPOINT_RECORDS: [&str; 2] = ["driving-0", "driving-1"];
const CHECKPOINT_HEADER: &str = "xyz-vehicle-driving 1";

pub(super) struct Store(pub(super) Box<dyn Storage>);

/// A record beside the state.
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
    /// Commits the state, then erases the attachments that it does not name.
    pub(super) fn commit(&mut self, state: &mut State) -> Result<(), StorageError> {
        state.commits += 1;
        let text = self.with_header(&format!("{MAGIC} {VERSION}"), state)?;
        self.0.write(STATE_RECORD, text.as_bytes())?;

        let queries = state.queries.iter().filter(|(_, listing)| listing.is_approved());
        let kept: BTreeSet<_> = (queries.map(|(&id, _)| Attachment::Query(id)))
            .chain(state.outbox.attachments())
            .map(Attachment::name)
            .collect();
        let is_attachment = |name: &str| name.starts_with("query-") || name.starts_with("report-");
        self.0.erase(&|name| is_attachment(name) && !kept.contains(name))
    }

    pub(super) fn write(
        &mut self,
        attachment: Attachment,
        content: &[u8],
    ) -> Result<(), StorageError> {
        self.0.write(&attachment.name(), content)
    }

    /// `check` gives `None` for content that is not what was written.
    pub(super) fn read<T>(
        &self,
        attachment: Attachment,
        check: impl FnOnce(Vec<u8>) -> Option<T>,
    ) -> Result<T, StorageError> {
        let name = attachment.name();
        match self.0.read(&name)? {
            Some(content) => {
                check(content).ok_or_else(|| damaged(self.0.place(&name), "is damaged"))
            }
            None => Err(damaged(self.0.place(&name), "is missing")),
        }
    }

    /// `number` goes up by one each time.
    pub(super) fn write_checkpoint(
        &mut self,
        state: &State,
        number: usize,
    ) -> Result<(), StorageError> {
        let text = self.with_header(CHECKPOINT_HEADER, &Checkpoint::of(state))?;
        self.0.overwrite(CHECKPOINT_RECORDS[number % 2], text.as_bytes())
    }

    /// Brings the state up to its latest checkpoint, if it has one.
    pub(super) fn read_checkpoint(&self, state: &mut State) -> Result<(), StorageError> {
        let mut found = Vec::new();
        for name in CHECKPOINT_RECORDS {
            let bytes = Zeroizing::new(self.0.read(name)?.unwrap_or_default());
            let read = without_header::<Checkpoint>(CHECKPOINT_HEADER, bytes.trim_ascii_end());
            found.extend(read.filter(|checkpoint| checkpoint.follows(state)));
        }
        found.into_iter().max_by_key(|it| it.ran).into_iter().for_each(|it| it.apply(state));
        Ok(())
    }

    /// For just after a commit.
    pub(super) fn erase_checkpoints(&mut self) -> Result<(), StorageError> {
        self.0.erase(&|name| CHECKPOINT_RECORDS.contains(&name))
    }

    pub(super) fn write_tokens(&mut self, tokens: &impl Serialize) -> Result<(), StorageError> {
        let text = self.with_header(TOKENS_HEADER, tokens)?;
        self.0.write(TOKENS_RECORD, text.as_bytes())
    }

    pub(super) fn read_tokens<T: DeserializeOwned>(&self) -> Result<Option<T>, StorageError> {
        let Some(bytes) = self.0.read(TOKENS_RECORD)?.map(Zeroizing::new) else { return Ok(None) };
        let problem = "is damaged or from a newer release, and nothing was changed; removing it \
                       goes back to the tokens of the credentials";
        let tokens = without_header(TOKENS_HEADER, &bytes);
        tokens.map(Some).ok_or_else(|| StorageError::new(self.0.place(TOKENS_RECORD), problem))
    }

    fn with_header(
        &self,
        header: &str,
        content: &impl Serialize,
    ) -> Result<Zeroizing<String>, StorageError> {
        let json = serde_json::to_string(content).map_err(|error| self.unwritable(error))?;
        let json = Zeroizing::new(json);
        Ok(format!("{header} {}\n{}", blake3::hash(json.as_bytes()), *json).into())
    }

    pub(super) fn unwritable(&self, error: serde_json::Error) -> StorageError {
        StorageError::new(self.0.place(STATE_RECORD), error)
    }
}

/// `None` if the record is damaged, or has another header.
fn without_header<T: DeserializeOwned>(header: &str, bytes: &[u8]) -> Option<T> {
    let (first, json) = str::from_utf8(bytes).ok()?.split_once('\n')?;
    let is_intact = first == format!("{header} {}", blake3::hash(json.as_bytes()));
    serde_json::from_str(json).ok().filter(|_| is_intact)
}

/// It may run beside an engine, as the record is only ever replaced whole.
pub(super) fn read_state(storage: &dyn Storage) -> Result<Option<State>, StorageError> {
    let Some(bytes) = storage.read(STATE_RECORD)?.map(Zeroizing::new) else { return Ok(None) };
    let place = storage.place(STATE_RECORD);
    let (header, json) =
        str::from_utf8(&bytes).ok().and_then(|text| text.split_once('\n')).unwrap_or_default();
    let state = match header.split(' ').collect::<Vec<_>>()[..] {
        [MAGIC, version, hash]
            if READABLE.contains(&version)
                && hash == blake3::hash(json.as_bytes()).to_hex().as_str() =>
        {
            serde_json::from_str(json).ok()
        }
        [MAGIC, version, ..] if !READABLE.contains(&version) && version.parse::<u32>().is_ok() => {
            let problem = format!(
                "has version {version}, and this release reads up to version {VERSION}: run the release that wrote it"
            );
            return Err(StorageError::new(place, problem));
        }
        _ => None,
    };
    state.map(Some).ok_or_else(|| damaged(place, "is damaged"))
}

fn damaged(place: String, how: &str) -> StorageError {
    let remedy = "moving its folder away starts afresh, and forgets what has been spent and told";
    StorageError::new(place, format!("{how}, and nothing was changed; {remedy}"))
}
