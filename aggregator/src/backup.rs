//! Backups of what is safe to restore, in a form that either kind of store takes.
//!
//! A backup is the line `xyz aggregator backup VERSION`, records, a zero length, and the BLAKE3 hash
//! of all before it. A record is its length in four bytes, big-endian, and a protobuf message.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::Path;
use std::time::Duration;

use prost::Message;
use xyz_core::{PartyName, Timestamp};

use crate::Config;
use crate::node::Settings;
use crate::store::{Cell, KINDS, Lock, Store, StoreError, StoreLocation, Transaction};

const MAGIC: &str = "xyz aggregator backup ";
const VERSION: &str = "1";
/// Above the largest document and the largest result.
const MAX_RECORD_BYTES: u32 = 32 << 20;
/// Records are written to the store when they have this many bytes.
const BATCH_BYTES: usize = 1 << 20;

/// Why a backup could not be made or restored. Nothing has changed.
#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    /// The file is no backup that can be restored here.
    #[error("{0}")]
    Unfit(String),
    /// The file cannot be read or written.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
}

type Result<T> = std::result::Result<T, BackupError>;

/// How many records a backup holds.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Contents(BTreeMap<&'static str, u64>);

impl std::fmt::Display for Contents {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [vehicles, relays, queries, results] = ["vehicles", "relays", "documents", "releases"]
            .map(|table| self.0.get(table).copied().unwrap_or(0));
        write!(
            f,
            "{vehicles} vehicle(s), {relays} relay(s), and {results} result(s) of {queries} query(s)"
        )
    }
}

#[derive(prost::Message)]
struct Record {
    #[prost(uint32, tag = "1")]
    kind: u32,
    #[prost(message, repeated, tag = "2")]
    fields: Vec<Field>,
}

#[derive(Clone, PartialEq, prost::Message)]
struct Field {
    #[prost(oneof = "Cell", tags = "1, 2, 3")]
    cell: Option<Cell>,
}

/// Writes a backup of one moment, with the daemon up or down. It holds the key behind the tokens.
pub fn back_up(config: &Config, out: impl Write) -> Result<Contents> {
    let store = Store::open_existing(&config.store)?;
    crate::token::claim(&store, &config.name)?;
    write(&store, out)
}

/// What a restore made.
#[derive(Debug)]
pub struct Restored {
    /// What it took from the backup.
    pub contents: Contents,
    /// Only epochs that open after this time take uploads.
    pub uploads_after: Timestamp,
}

/// Makes a store in the place of a lost one, from a backup or empty. The old daemon must have stopped.
///
/// `old_tolerance` is a `clock_tolerance` that the old daemon had, if neither the backup nor the
/// config has one as great.
pub fn restore(
    config: &Config,
    backup: Option<&Path>,
    old_tolerance: Duration,
) -> Result<Restored> {
    let tolerance = old_tolerance.max(config.settings.clock_tolerance);
    let open = backup.map(|backup| move || File::open(backup));
    restore_to(&config.store, &config.name, open, xyz_net::now(), tolerance)
}

pub(crate) fn write(store: &Store, out: impl Write) -> Result<Contents> {
    let (mut out, mut hash) = (BufWriter::new(out), blake3::Hasher::new());
    let mut put = |bytes: &[u8]| {
        hash.update(bytes);
        out.write_all(bytes)
    };
    put(format!("{MAGIC}{VERSION}\n").as_bytes())?;
    let (mut transaction, mut contents) = (store.read()?, Contents::default());
    for (number, kind) in (0..).zip(&KINDS) {
        transaction.export(kind, |cells| {
            let fields = cells.into_iter().map(|cell| Field { cell: Some(cell) }).collect();
            let bytes = Record { kind: number, fields }.encode_to_vec();
            put(&(bytes.len() as u32).to_be_bytes())?;
            *contents.0.entry(kind.table).or_default() += 1;
            Result::Ok(put(&bytes)?)
        })?;
    }
    put(&[0; 4])?;
    out.write_all(hash.finalize().as_bytes())?;
    out.flush()?;
    Ok(contents)
}

pub(crate) fn restore_to<R: Read>(
    location: &StoreLocation,
    name: &PartyName,
    backup: Option<impl Fn() -> io::Result<R>>,
    now: Timestamp,
    tolerance: Duration,
) -> Result<Restored> {
    // Read twice, so that a bad file creates no store.
    backup.iter().try_for_each(|open| check_owner(open()?, name))?;
    let store = Store::open(location)?;
    let mut transaction = store.write()?;
    transaction.lock(Lock::Registry)?;
    if transaction.is_claimed()? {
        let problem = "is in use, and a restore makes a new one: stop the daemon, and move the store away or name another";
        return Err(StoreError::Unsuitable(problem.into()).into());
    }
    let contents = match backup {
        Some(open) => import(open()?, &mut transaction)?,
        None => Contents::default(),
    };
    transaction.finish_import(now)?;
    // Older backups do not record their daemon's tolerance.
    let tolerance = tolerance.max(Settings::DEFAULT_CLOCK_TOLERANCE);
    transaction.record_restore(now, tolerance)?;
    let uploads_after = transaction.lost_until(tolerance)?.unwrap_or(now);
    transaction.commit()?;
    crate::token::claim(&store, name)?;
    Ok(Restored { contents, uploads_after })
}

fn check_owner(backup: impl Read, name: &PartyName) -> Result<()> {
    let mut owner = Vec::new();
    read(backup, |kind, cells, _| {
        if let (0, [Cell::Text(setting), Cell::Bytes(value)]) = (kind, &cells[..])
            && setting == "aggregator"
        {
            owner.clone_from(value);
        }
        Ok(())
    })?;
    if owner != name.as_str().as_bytes() {
        let owner = String::from_utf8_lossy(&owner);
        return Err(BackupError::Unfit(format!("is a backup of aggregator {owner:?}, not {name}")));
    }
    Ok(())
}

fn import(backup: impl Read, transaction: &mut Transaction<'_>) -> Result<Contents> {
    let (mut batch, mut batch_kind, mut batch_bytes) = (Vec::new(), 0, 0);
    let contents = read(backup, |kind, cells, bytes| {
        if kind != batch_kind || batch_bytes > BATCH_BYTES {
            transaction.import(&KINDS[batch_kind], &std::mem::take(&mut batch))?;
            (batch_kind, batch_bytes) = (kind, 0);
        }
        batch.push(cells);
        batch_bytes += bytes;
        Ok(())
    })?;
    transaction.import(&KINDS[batch_kind], &batch)?;
    Ok(contents)
}

/// Visits each record with its kind and size. The hash is checked last.
fn read(
    file: impl Read,
    mut visit: impl FnMut(usize, Vec<Cell>, usize) -> Result<()>,
) -> Result<Contents> {
    let unfit = |problem: &str| BackupError::Unfit(problem.into());
    let damaged = || unfit("is damaged or cut short");
    let (mut file, mut line) = (BufReader::new(file), Vec::new());
    file.by_ref().take(40).read_until(b'\n', &mut line)?;
    match String::from_utf8_lossy(&line).strip_prefix(MAGIC).map(str::trim_end) {
        Some(VERSION) => {}
        Some(version) if version.parse::<u32>().is_ok() => {
            return Err(unfit(&format!(
                "has format version {version}, and this release reads version {VERSION}"
            )));
        }
        _ => return Err(unfit("is not a file from `xyz backup`")),
    }
    let mut take = |length: u32| {
        let mut bytes = Vec::new();
        file.by_ref().take(length.into()).read_to_end(&mut bytes)?;
        Result::Ok(bytes)
    };
    let (mut hash, mut contents) = (blake3::Hasher::new(), Contents::default());
    hash.update(&line);
    loop {
        let prefix: [u8; 4] = take(4)?.try_into().map_err(|_| damaged())?;
        hash.update(&prefix);
        let bytes = match u32::from_be_bytes(prefix) {
            0 => break,
            length @ ..=MAX_RECORD_BYTES => take(length)?,
            _ => return Err(damaged()),
        };
        hash.update(&bytes);
        let Record { kind, fields } = Record::decode(&bytes[..]).map_err(|_| damaged())?;
        *contents.0.entry(KINDS.get(kind as usize).ok_or_else(damaged)?.table).or_default() += 1;
        let cells = fields.into_iter().map(|field| field.cell).collect::<Option<_>>();
        visit(kind as usize, cells.ok_or_else(damaged)?, bytes.len())?;
    }
    // One byte more, to see that nothing follows.
    if take(33)? == hash.finalize().as_bytes() { Ok(contents) } else { Err(damaged()) }
}
