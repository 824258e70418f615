//! Taking uploads: one report a vehicle an epoch, on disk before it is acknowledged.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use xyz_core::report::Header;
use xyz_core::{Epoch, QueryId, ReportId};
use xyz_proto::{Reason, Refusal};

use super::admission::{Context, ended};
use super::{Node, Result};
use crate::store::{Arrival, Lock, Stage, Transaction, Waiting};
use crate::token::Bearer;

/// A vehicle uploads to one aggregator after another, so the leader waits this long before asking.
const HEAD_START: Duration = Duration::from_millis(250);

pub(crate) struct Upload {
    pub(crate) bearer: Bearer,
    pub(crate) share: Bytes,
}

/// An upload whose share has passed the checks that we can make alone.
struct Parsed<'a> {
    /// Its position in the batch.
    at: usize,
    upload: &'a Upload,
    report: ReportId,
    fingerprint: [u8; 16],
}

impl Node {
    /// Stores a batch with one commit for each epoch in it, and gives each upload's outcome.
    pub(crate) fn take_uploads(&self, uploads: &[Upload]) -> Vec<Result<()>> {
        let mut outcomes = vec![Ok(()); uploads.len()];
        let mut epochs: BTreeMap<(QueryId, Epoch), Vec<usize>> = BTreeMap::new();
        for (at, upload) in uploads.iter().enumerate() {
            match Header::peek(&upload.share) {
                Ok(header) => epochs.entry((header.query, header.epoch)).or_default().push(at),
                Err(error) => outcomes[at] = Err(Refusal::new(Reason::Malformed, error)),
            }
        }
        for ((query, epoch), positions) in epochs {
            let taken = self.open_context(query, epoch).and_then(|context| {
                let parsed = parse(&context, uploads, &positions, &mut outcomes);
                self.store_uploads(&context, parsed, &mut outcomes)
            });
            if let Err(refusal) = taken {
                positions.iter().for_each(|&at| outcomes[at] = Err(refusal.clone()));
            }
        }
        outcomes
    }

    /// The epoch, if by the clock it takes uploads.
    fn open_context(&self, id: QueryId, epoch: Epoch) -> Result<Context> {
        let context = self.context(id, epoch)?;
        let (now, schedule) = (self.now(), context.query().schedule());
        if context.record.retired.is_some() {
            return Err(ended(id, "retired"));
        }
        if now >= schedule.closes() + self.settings.grace {
            return Err(ended(id, "expired").at(now));
        }
        if self.is_overdue(&context, now) {
            let message = format!("epoch {epoch} ended at {}", schedule.closes_at(epoch));
            return Err(Refusal::new(Reason::EpochClosed, message).at(now));
        }
        if let Some(until) = self.lost_until.filter(|&until| schedule.opens_at(epoch) <= until) {
            let message = format!(
                "{} was restored, and takes uploads only for epochs that open after {until}",
                self.name
            );
            return Err(Refusal::new(Reason::EpochClosed, message).at(now));
        }
        self.require_started(&context)?;
        context.admitted.halted().map_or(Ok(context), Err)
    }

    pub(super) fn require_started(&self, context: &Context) -> Result<()> {
        let (now, epoch) = (self.now(), context.slot.epoch);
        let start = context.query().schedule().opens_at(epoch);
        if now + self.settings.clock_tolerance < start {
            return Err(Refusal::new(
                Reason::EpochNotStarted,
                format!("epoch {epoch} starts to take uploads at {start}"),
            )
            .at(now));
        }
        Ok(())
    }

    /// Only ever turns an outcome into a refusal.
    fn store_uploads(
        &self,
        context: &Context,
        mut parsed: Vec<Parsed<'_>>,
        outcomes: &mut [Result<()>],
    ) -> Result<()> {
        let slot = context.slot;
        let (room, disk_room) = (self.room(&context.admitted)?, self.disk_room(&context.admitted));
        // Replicas that lock the same rows in the same order cannot deadlock.
        parsed.sort_by_key(|parsed| parsed.upload.bearer.vehicle());

        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Uploads(slot))?;
        let generations =
            transaction.generations(parsed.iter().map(|parsed| parsed.upload.bearer.vehicle()))?;
        let mut generations = generations.into_iter();
        parsed.retain(|parsed| {
            outcomes[parsed.at] = parsed.upload.bearer.check_generation(generations.next());
            outcomes[parsed.at].is_ok()
        });

        let (room, no_room) = match transaction.stage(slot)? {
            Stage::Open if disk_room < room => {
                (disk_room, Refusal::new(Reason::Storage, "the disk is full but for its reserve"))
            }
            Stage::Open => (
                room,
                Refusal::new(
                    Reason::Busy,
                    "the backlog is full: back off, then send the same share again",
                ),
            ),
            _ => (
                0,
                Refusal::new(Reason::EpochClosed, format!("epoch {} is closed", slot.epoch))
                    .at(self.now()),
            ),
        };
        let mut others = parsed.split_off(parsed.len().min(room as usize));
        let added = insert(&mut transaction, context, parsed, &mut others)?;

        // A retry is acknowledged again, even when there is no room for a new report.
        let vehicles: Vec<_> = others.iter().map(|parsed| parsed.upload.bearer.vehicle()).collect();
        let receipts = transaction.receipts().read(slot, &vehicles)?;
        let conflict = |message| Err(Refusal::new(Reason::AlreadyReported, message));
        let had_no_room = others.len() - added.conflicts;
        for (position, (parsed, receipt)) in others.iter().zip(receipts).enumerate() {
            outcomes[parsed.at] = match receipt {
                Some(fingerprint) if fingerprint == parsed.fingerprint => Ok(()),
                Some(_) => conflict("this vehicle has already sent another report in this epoch"),
                None if position < had_no_room => Err(no_room.clone()),
                None => conflict("another vehicle has sent a report with this ID"),
            };
        }

        if !added.reports.is_empty() {
            transaction.ensure_epoch(slot)?;
            if context.admitted.leads() {
                let arrived = self.now();
                let entry = |it: &Parsed<'_>| Waiting {
                    report: it.report,
                    arrived,
                    due: arrived + HEAD_START,
                };
                transaction.enqueue(slot, &added.reports.iter().map(entry).collect::<Vec<_>>())?;
            }
        }
        transaction.commit()?;
        self.add_to_backlog(&context.admitted, added.reports.len());
        Ok(())
    }
}

fn parse<'a>(
    context: &Context,
    uploads: &'a [Upload],
    positions: &[usize],
    outcomes: &mut [Result<()>],
) -> Vec<Parsed<'a>> {
    let parse = |&at: &usize| {
        let upload = &uploads[at];
        context
            .protocol()
            .parse(context.admitted.party, &upload.share)
            .map(|share| Parsed {
                at,
                upload,
                report: share.header().report,
                fingerprint: share.fingerprint(),
            })
            .map_err(|error| outcomes[at] = Err(Refusal::new(Reason::Malformed, error)))
            .ok()
    };
    positions.iter().filter_map(parse).collect()
}

struct Added<'a> {
    reports: Vec<Parsed<'a>>,
    conflicts: usize,
}

/// Adds receipts and shares. Uploads that meet one already there are appended to `conflicts`.
fn insert<'a>(
    transaction: &mut Transaction<'_>,
    context: &Context,
    parsed: Vec<Parsed<'a>>,
    conflicts: &mut Vec<Parsed<'a>>,
) -> Result<Added<'a>> {
    let (slot, before) = (context.slot, conflicts.len());
    let first_of_vehicle = transaction.receipts().add(slot, &arrivals(&parsed))?;
    let mut fresh = Vec::with_capacity(parsed.len());
    for (parsed, first) in parsed.into_iter().zip(first_of_vehicle) {
        if first { fresh.push(parsed) } else { conflicts.push(parsed) }
    }

    let stored = transaction.shares().add(slot, &arrivals(&fresh))?;
    let mut reports = Vec::with_capacity(fresh.len());
    for (parsed, stored) in fresh.into_iter().zip(stored) {
        if stored {
            reports.push(parsed);
        } else {
            transaction.receipts().undo(slot, parsed.upload.bearer.vehicle())?;
            conflicts.push(parsed);
        }
    }
    Ok(Added { reports, conflicts: conflicts.len() - before })
}

fn arrivals<'a>(parsed: &'a [Parsed<'a>]) -> Vec<Arrival<'a>> {
    let arrival = |Parsed { upload, report, fingerprint, .. }: &'a Parsed<'a>| Arrival {
        report: *report,
        vehicle: upload.bearer.vehicle(),
        fingerprint,
        share: &upload.share,
    };
    parsed.iter().map(arrival).collect()
}
