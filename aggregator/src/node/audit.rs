//! Every aggregator's side of a job: evaluate and audit its reports, then commit the verdicts.

use std::collections::BTreeMap;

use bytes::Bytes;
use prost::Message;
use subtle::ConstantTimeEq;
use xyz_core::ReportId;
use xyz_core::audit::{AuditShare, Auditor, Rejection, verdict};
use xyz_core::closing::{Job, SetDigest};
use xyz_core::report::Share;
use xyz_core::table::TableShare;
use xyz_proto::{Reason, Refusal, v1};

use super::admission::Context;
use super::{Node, Result};
use crate::lock;
use crate::store::{Held, Lock, Slot, Stage, Transaction, VehicleId};

/// Evaluations kept between a job's audit and its commit. One that is lost is made again.
const CACHED_EVALUATIONS: usize = 16;
/// Shares read at once: few enough to keep the store free for uploads.
const READ_BYTES: usize = 2 << 20;

/// A job's reports, XORed into a table of their own and audited.
pub(super) struct Evaluation {
    slot: Slot,
    job: Job,
    vehicles: Vec<VehicleId>,
    /// Empty where the stored share is unreadable.
    audit_shares: Vec<Bytes>,
    delta: TableShare,
}

/// Why a report in a job counts nowhere.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rejected {
    /// By the aggregator at this position.
    Unreadable(usize),
    PublicPartsDiffer,
    AuditFailed,
}

#[derive(Default)]
struct Verdicts {
    accepted: u32,
    set: SetDigest,
    rejected: BTreeMap<Rejected, u64>,
}

impl Node {
    pub(super) fn holdings(
        &self,
        context: &Context,
        ask: &v1::AskHoldings,
    ) -> Result<v1::Holdings> {
        let reports = xyz_proto::split_report_ids(&ask.report_ids)?;
        Ok(v1::Holdings { held: self.store.read()?.holds(context.slot, &reports)? })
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
        let shares = evaluation.audit_shares.clone();
        let mut evaluations = lock(&self.evaluations);
        evaluations
            .retain(|cached| (cached.slot, &cached.job) != (evaluation.slot, &evaluation.job));
        evaluations.truncate(CACHED_EVALUATIONS - 1);
        evaluations.push_front(evaluation);
        Ok(v1::AuditShares { shares })
    }

    /// Reaches our own verdicts from the transcript. The table delta, the counts and the deletion of
    /// the shares commit together, which is why no report can enter the tables twice.
    pub(super) fn commit(&self, context: &Context, commit: &v1::Commit) -> Result<()> {
        let job = read_job(context, commit.job.as_ref())?;
        let digest = blake3::hash(&commit.encode_to_vec()).into();
        if is_committed(&mut self.store.read()?, context, &job, &digest)? {
            return Ok(());
        }
        let cached = {
            let mut evaluations = lock(&self.evaluations);
            let position = evaluations
                .iter()
                .position(|cached| cached.slot == context.slot && cached.job == job);
            position.and_then(|position| evaluations.remove(position))
        };
        let mut evaluation = cached.map_or_else(|| self.evaluate(context, job), Ok)?;
        let verdicts = self.judge(context, &mut evaluation, &commit.transcript)?;
        let Evaluation { slot, job, vehicles, delta, .. } = evaluation;

        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Ledger(slot))?;
        if is_committed(&mut transaction, context, &job, &digest)? {
            return Ok(());
        }
        if !transaction.take_shares(slot, job.reports().iter().zip(vehicles))? {
            return Err(not_held());
        }
        if verdicts.accepted > 0 {
            let cohorts = transaction.cohorts(slot)?;
            let cohort = context
                .admitted
                .crowd()
                .extend(&cohorts, job.cohort(), verdicts.accepted, verdicts.set)
                .map_err(violation)?;
            transaction.extend_cohort(slot, &cohort, context.query().layout().shape(), delta)?;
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
        let auditor = self.auditor(context);
        let mut delta = TableShare::zero(context.query().layout().shape());
        let (mut vehicles, mut audit_shares) = (Vec::new(), Vec::new());
        self.each_share(context, job.reports(), |vehicle, share| {
            vehicles.push(vehicle);
            audit_shares.push(share.map_or_else(Bytes::new, |share| {
                Bytes::copy_from_slice(&auditor.add(share, &mut delta).to_bytes())
            }));
        })?;
        Ok(Evaluation { slot: context.slot, job, vehicles, audit_shares, delta })
    }

    /// Leaves only the accepted reports in the delta.
    fn judge(
        &self,
        context: &Context,
        evaluation: &mut Evaluation,
        transcript: &[v1::AuditShares],
    ) -> Result<Verdicts> {
        let reports = evaluation.job.reports();
        if transcript.len() != context.query().parties().get()
            || transcript.iter().any(|party| party.shares.len() != reports.len())
        {
            return Err(violation(
                "the leader's transcript lacks an audit share from each aggregator for each report",
            ));
        }
        let mut verdicts = Verdicts::default();
        let (mut to_remove, mut their_vehicles) = (Vec::new(), Vec::new());
        for (at, own) in evaluation.audit_shares.iter().enumerate() {
            // Leaving ours out only rejects the report, which a leader can always bring about.
            let relayed = &transcript[context.admitted.party].shares[at];
            if !relayed.is_empty() && relayed != own {
                return Err(violation(
                    "the leader's transcript holds an audit share that this aggregator never sent",
                ));
            }
            match judge_report(transcript, at) {
                Ok(digest) => {
                    verdicts.accepted += 1;
                    verdicts.set.add(&digest);
                }
                Err(why) => {
                    *verdicts.rejected.entry(why).or_default() += 1;
                    if !own.is_empty() {
                        to_remove.push(reports[at]);
                        their_vehicles.push(Some(evaluation.vehicles[at]));
                    }
                }
            }
        }
        let (auditor, mut removed) = (self.auditor(context), Vec::new());
        self.each_share(context, &to_remove, |vehicle, share| {
            removed.push(
                share.map(|share| auditor.remove(share, &mut evaluation.delta)).map(|()| vehicle),
            );
        })?;
        if removed == their_vehicles { Ok(verdicts) } else { Err(not_held()) }
    }

    /// Visits stored shares in order. One that has changed on disk is `None`: audited, it would be
    /// opened at a second point under the same masks.
    fn each_share(
        &self,
        context: &Context,
        reports: &[ReportId],
        mut visit: impl FnMut(VehicleId, Option<&Share<'_>>),
    ) -> Result<()> {
        let layout = context.query().layout();
        for reports in reports.chunks(READ_BYTES.div_ceil(layout.share_bytes())) {
            let held = self.store.read()?.shares(context.slot, reports)?;
            for held in held {
                let Held { vehicle, fingerprint, share } = held.ok_or_else(not_held)?;

                let parsed = Share::parse(layout, context.admitted.party, &share).ok();
                visit(vehicle, parsed.as_ref().filter(|share| share.fingerprint() == fingerprint));
            }
        }
        Ok(())
    }

    fn auditor(&self, context: &Context) -> Auditor {
        Auditor::new(context.query().layout(), &context.key, self.settings.kernel)
    }
}

/// The hash of an accepted report's public part.
fn judge_report(
    transcript: &[v1::AuditShares],
    at: usize,
) -> std::result::Result<[u8; 32], Rejected> {
    let read = |(party, shares): (usize, &v1::AuditShares)| {
        AuditShare::from_bytes(&shares.shares[at]).map_err(|_| Rejected::Unreadable(party))
    };
    let shares =
        transcript.iter().enumerate().map(read).collect::<std::result::Result<Vec<_>, _>>()?;
    match verdict(&shares) {
        Ok(_) => Ok(shares[0].digest()),
        Err(Rejection::PublicPartsDiffer) => Err(Rejected::PublicPartsDiffer),
        Err(Rejection::CheckFailed) => Err(Rejected::AuditFailed),
    }
}

fn read_job(context: &Context, job: Option<&v1::Job>) -> Result<Job> {
    let job = Job::try_from(
        job.ok_or_else(|| Refusal::new(Reason::Malformed, "the request names no job"))?,
    )?;
    let capacity = Job::capacity(context.query().layout());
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
