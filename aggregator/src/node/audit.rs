//! Every aggregator's side of a job: evaluate and audit its reports, then commit the verdicts.

use bytes::Bytes;
use prost::Message;
use subtle::ConstantTimeEq;
use xyz_core::ReportId;
use xyz_core::closing::Job;
use xyz_core::scheme::{Batch, Received, Rejected, Verdicts};
use xyz_proto::{Reason, Refusal, v1};

use super::admission::Context;
use super::{Node, Result};
use crate::lock;
use crate::store::{Held, Lock, Slot, Stage, Transaction, VehicleId};

/// Evaluations kept between a job's audit and its commit. One that is lost is made again.
const CACHED_EVALUATIONS: usize = 16;
/// Shares read at once. From PostgreSQL each read is a round trip, and this keeps it free for uploads.
const READ_BYTES: usize = 2 << 20;

/// A job's reports, evaluated and audited.
pub(super) struct Evaluation {
    slot: Slot,
    job: Job,
    vehicles: Vec<VehicleId>,
    batch: Batch,
}

impl Node {
    pub(super) fn holdings(
        &self,
        context: &Context,
        ask: &v1::AskHoldings,
    ) -> Result<v1::Holdings> {
        let reports = xyz_proto::split_report_ids(&ask.report_ids)?;
        Ok(v1::Holdings { held: self.store.read()?.shares().holds(context.slot, &reports)? })
    }

    /// Our audit shares for a job. They depend on nothing but our own shares and key, so asking
    /// again, or under another job, tells the leader nothing new.
    pub(super) fn audit(&self, context: &Context, audit: &v1::Audit) -> Result<v1::AuditShares> {
        if !bool::from(context.key.fingerprint().ct_eq(&audit.key_fingerprint)) {
            return Err(violation(
                "the leader holds another audit key, and a share is audited under one key only",
            ));
        }
        let evaluation = self.evaluate(context, read_job(context, audit.job.as_ref())?)?;
        let shares = evaluation.batch.audit_shares().map(Bytes::copy_from_slice).collect();
        let mut evaluations = lock(&self.evaluations);
        evaluations
            .retain(|cached| (cached.slot, &cached.job) != (evaluation.slot, &evaluation.job));
        evaluations.truncate(CACHED_EVALUATIONS - 1);
        evaluations.push_front(evaluation);
        Ok(v1::AuditShares { shares })
    }

    /// Reaches our own verdicts from the transcript. The job's sum, the counts and the deletion of
    /// the shares commit together, which is why no upload can be added twice.
    pub(super) fn commit(&self, context: &Context, commit: &v1::Commit) -> Result<()> {
        let job = read_job(context, commit.job.as_ref())?;
        let digest = blake3::hash(&commit.encode_to_vec()).into();
        if is_committed(&mut self.store.read()?, context, &job, &digest)? {
            return Ok(());
        }
        let (vehicles, verdicts) = match self.judge(context, &job, &commit.transcript) {
            Ok(Some(judged)) => judged,
            // A copy of this request may have deleted the shares meanwhile.
            _ if is_committed(&mut self.store.read()?, context, &job, &digest)? => return Ok(()),
            // The others may have counted the report, and cannot take it out again.
            Ok(None) => return Err(self.abandon_for(context, v1::AbandonCause::Damaged)),
            Err(refusal) => return Err(refusal),
        };
        let slot = context.slot;

        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Ledger(slot))?;
        if is_committed(&mut transaction, context, &job, &digest)? {
            return Ok(());
        }
        let shares: Vec<_> = job.reports().iter().copied().zip(vehicles).collect();
        if !transaction.shares().take(slot, &shares)? {
            return Err(not_held());
        }
        if verdicts.accepted > 0 {
            let cohorts = transaction.cohorts(slot)?;
            let cohort = context
                .admitted
                .crowd()
                .extend(&cohorts, job.cohort(), verdicts.accepted, verdicts.set)
                .map_err(violation)?;
            transaction.extend_cohort(slot, &cohort, context.protocol(), verdicts.sum)?;
        }
        let rejected = verdicts.rejected.values().sum();
        transaction.count_reports(slot, verdicts.accepted.into(), rejected)?;
        for (&why, &reports) in &verdicts.rejected {
            let (reason, blamed) = match why {
                Rejected::Unreadable(party) => {
                    ("unreadable_share", context.query().aggregators().get(party))
                }
                Rejected::PublicPartsDiffer => ("public_parts_differ", None),
                Rejected::AuditFailed => ("audit_failed", None),
            };
            transaction.count_rejections(slot, reason, blamed, reports)?;
        }
        transaction.record_commit(slot, job.id(), &digest)?;
        transaction.remove_job(slot, job.id())?;
        transaction.commit()?;
        self.metrics.reports("accepted", verdicts.accepted.into());
        self.metrics.reports("rejected", rejected);
        Ok(())
    }

    fn evaluate(&self, context: &Context, job: Job) -> Result<Evaluation> {
        let mut batch =
            context.protocol().batch(context.admitted.party, &context.key, self.settings.kernel);
        let vehicles = self.read_shares(context, job.reports(), |shares| batch.add(shares))?;
        Ok(Evaluation { slot: context.slot, job, vehicles, batch })
    }

    /// Whose the job's reports are, and a sum of only the accepted ones. `None` means that a share
    /// which the verdicts need was damaged after we had audited it.
    fn judge(
        &self,
        context: &Context,
        job: &Job,
        transcript: &[v1::AuditShares],
    ) -> Result<Option<(Vec<VehicleId>, Verdicts)>> {
        let mut cached = {
            let mut evaluations = lock(&self.evaluations);
            let position = evaluations
                .iter()
                .position(|cached| cached.slot == context.slot && cached.job == *job);
            position.and_then(|position| evaluations.remove(position))
        };
        let party = context.admitted.party;
        let mut transcript: Vec<_> = transcript.iter().map(|party| party.shares.clone()).collect();
        // A damaged share cannot be taken out of the sum. If its report is rejected anyway, a second
        // evaluation leaves it out.
        for _ in 0..2 {
            let Evaluation { vehicles, batch, .. } =
                cached.take().map_or_else(|| self.evaluate(context, job.clone()), Ok)?;
            let quotes = transcript.get(party).into_iter().flatten();
            if quotes
                .zip(batch.audit_shares())
                .any(|(said, own)| own.is_empty() && !said.is_empty())
            {
                break;
            }
            let said: Vec<_> = transcript.iter().map(Vec::as_slice).collect();
            let mut judged = batch.judge(&said).map_err(violation)?;
            let rejected: Vec<_> = judged.to_remove().collect();
            let reports: Vec<_> = rejected.iter().map(|&at| job.reports()[at]).collect();
            self.read_shares(context, &reports, |shares| judged.remove(shares))?;
            if let Some(verdicts) = judged.finish() {
                return Ok(Some((vehicles, verdicts)));
            }
            rejected.into_iter().for_each(|at| transcript[party][at].clear());
        }
        Ok(None)
    }

    /// Visits stored shares in order, some at a time, and tells whose they are. One that has changed
    /// on disk is `None`: audited, it would be opened at a second point under the same masks.
    fn read_shares(
        &self,
        context: &Context,
        reports: &[ReportId],
        mut visit: impl FnMut(&[Option<Received<'_>>]),
    ) -> Result<Vec<VehicleId>> {
        let (protocol, party) = (context.protocol(), context.admitted.party);
        let mut vehicles = Vec::with_capacity(reports.len());
        for reports in reports.chunks(READ_BYTES.div_ceil(protocol.share_bytes(party))) {
            let held = self.store.read()?.shares().read(context.slot, reports)?;
            let held: Vec<Held> = held.into_iter().collect::<Option<_>>().ok_or_else(not_held)?;
            let parsed = held.iter().map(|Held { fingerprint, share, .. }| {
                protocol.parse(party, share).ok().filter(|it| it.fingerprint() == *fingerprint)
            });
            visit(&parsed.collect::<Vec<_>>());
            vehicles.extend(held.iter().map(|held| held.vehicle));
        }
        Ok(vehicles)
    }
}

fn read_job(context: &Context, job: Option<&v1::Job>) -> Result<Job> {
    let job = Job::try_from(
        job.ok_or_else(|| Refusal::new(Reason::Malformed, "the request names no job"))?,
    )?;
    let capacity = context.protocol().job_capacity();
    if job.reports().len() > capacity {
        return Err(Refusal::new(
            Reason::TooLarge,
            format!("a job of this query holds at most {capacity} reports"),
        ));
    }
    Ok(job)
}

/// Whether this very commit has happened. Fails if it never can.
fn is_committed(
    transaction: &mut Transaction<'_>,
    context: &Context,
    job: &Job,
    digest: &[u8; 32],
) -> Result<bool> {
    match transaction.committed(context.slot, job.id())? {
        Some(committed) if committed == *digest => Ok(true),
        Some(_) => Err(violation("the leader has already committed another job under this number")),
        None if transaction.stage(context.slot)? >= Stage::Frozen => Err(Refusal::new(
            Reason::EpochClosed,
            format!("epoch {} is frozen, and no job commits", context.slot.epoch),
        )),
        None => Ok(false),
    }
}

pub(super) fn violation(problem: impl std::fmt::Display) -> Refusal {
    Refusal::new(Reason::Violation, problem)
}

fn not_held() -> Refusal {
    Refusal::new(
        Reason::NotHeld,
        "the job names a report that this aggregator never took, or has already counted",
    )
}
