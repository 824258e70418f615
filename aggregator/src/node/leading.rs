//! The leader's side of a job: name it, gather the audit shares, and see that everyone commits.

use std::time::Duration;

use xyz_core::closing::{Crowd, Job};
use xyz_core::{ReportId, Timestamp};
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{Reason, Refusal, v1};

use super::admission::Context;
use super::{Node, Result};
use crate::store::{Lock, Stage, Transaction, Waiting};

/// How long a job is left to the worker that took it. Leases only save work: two workers on one
/// job reach the same end.
const LEASE: Duration = Duration::from_secs(10);
/// How long a few reports wait for company, since each job rewrites an accumulator.
const LINGER: Duration = Duration::from_millis(500);
/// Bounds on the wait before asking again for a report that someone lacked.
const MIN_RETRY: Duration = Duration::from_millis(500);
const MAX_RETRY: Duration = Duration::from_secs(30);

/// A job, and the end of our lease on it.
type Leased = (Job, Timestamp);

impl Node {
    /// Runs one job of an epoch, if there is one to run, and tells whether anything moved.
    pub(super) fn lead(&self, context: &Context) -> Result<bool> {
        let (job, lease) = match self.take_over(context)? {
            Some(leased) => leased,
            None => match self.name_job(context)? {
                Named::Job(leased) => leased,
                Named::Sorted => return Ok(true),
                Named::Nothing => return Ok(false),
            },
        };
        self.run(context, &job).map(|()| true).or_else(|refusal| {
            let mut transaction = self.store.write()?;
            transaction.move_lease(context.slot, job.id(), lease, Timestamp::from_millis(0))?;
            transaction.commit()?;
            Err(refusal)
        })
    }

    /// Leases a job whose worker failed or died.
    fn take_over(&self, context: &Context) -> Result<Option<Leased>> {
        let (slot, now) = (context.slot, self.now());
        // A lease far ahead was taken before the clock was set back.
        let has_expired = |(_, until): &(_, Timestamp)| *until <= now || *until > now + 30 * LEASE;
        let Some((id, until)) = self.store.read()?.leases(slot)?.into_iter().find(has_expired)
        else {
            return Ok(None);
        };
        let mut transaction = self.store.write()?;
        let taken = transaction.move_lease(slot, id, until, now + LEASE)?;
        let job = transaction.jobs(slot)?.into_iter().find(|job| taken && job.id() == id);
        transaction.commit()?;
        Ok(job.map(|job| (job, now + LEASE)))
    }

    /// Makes a job of waiting reports that every aggregator holds.
    fn name_job(&self, context: &Context) -> Result<Named> {
        let Ok(_naming) = self.naming.try_lock().or_else(|error| match error {
            std::sync::TryLockError::Poisoned(poisoned) => Ok(poisoned.into_inner()),
            std::sync::TryLockError::WouldBlock => Err(()),
        }) else {
            return Ok(Named::Nothing);
        };
        let (slot, now) = (context.slot, self.now());
        let capacity = context.protocol().job_capacity();
        let mut transaction = self.store.read()?;
        // Read before the others are asked: only an answer given after every seal is final.
        let draining = transaction.stage(slot)? == Stage::Draining;
        let candidates =
            transaction.waiting(slot, if draining { Timestamp::MAX } else { now }, capacity)?;
        drop(transaction);
        let worth_a_job = |oldest: &Waiting| {
            draining || candidates.len() == capacity || oldest.due + LINGER <= now
        };
        if !candidates.first().is_some_and(worth_a_job) {
            return Ok(Named::Nothing);
        }

        let reports: Vec<ReportId> = candidates.iter().map(|waiting| waiting.report).collect();
        let ask =
            Step::Holdings(v1::AskHoldings { report_ids: xyz_proto::join_report_ids(&reports) });
        let holdings = self.ask_all(&context.admitted, slot.epoch, ask, |reply| match reply {
            Reply::Holdings(holdings) if holdings.held.len() == reports.len() => {
                Some(holdings.held)
            }
            _ => None,
        })?;
        let (mut complete, mut incomplete) = (Vec::new(), Vec::new());
        for (at, waiting) in candidates.into_iter().enumerate() {
            // Vehicles upload in the order of the names, so those after the first to lack it are not at fault.
            let lacking = (0..holdings.len()).filter(|&party| !holdings[party][at]);
            match lacking.min_by_key(|&party| &context.query().aggregators()[party]) {
                None => complete.push(waiting),
                Some(lacking) => incomplete.push((waiting, lacking)),
            }
        }

        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Ledger(slot))?;
        set_aside(&mut transaction, context, incomplete, (!draining).then_some(now))?;
        let open_jobs = transaction.jobs(slot)?;
        let has_job_room = open_jobs.len() < Crowd::MAX_OPEN_JOBS;
        let (cohort, room) =
            context.admitted.crowd().next_cohort(&transaction.cohorts(slot)?, &open_jobs);
        if room == 0 && open_jobs.is_empty() {
            // The epoch holds all the reports that its counts have room for.
            let late = transaction.dequeue(slot, complete.iter())?.into_iter().filter(|ours| *ours);
            transaction.count_rejections(slot, "epoch_full", None, late.count() as u64)?;
        }
        let has_job_room = has_job_room && (room > 0 || open_jobs.is_empty());
        complete.truncate(if has_job_room { room } else { 0 });
        let dequeued = transaction.dequeue(slot, complete.iter())?;
        let reports: Vec<_> = complete
            .iter()
            .zip(dequeued)
            .filter(|(_, ours)| *ours)
            .map(|(waiting, _)| waiting.report)
            .collect();
        let named = if reports.is_empty() {
            if has_job_room { Named::Sorted } else { Named::Nothing }
        } else {
            let job = Job::new(transaction.next_job_id(slot)?, cohort, reports)
                .map_err(super::audit::violation)?;
            let lease = self.now() + LEASE;
            transaction.add_job(slot, &job, lease)?;
            Named::Job((job, lease))
        };
        transaction.commit()?;
        Ok(named)
    }

    /// The transcript is stored before anyone commits: a helper that has committed has deleted its
    /// shares, and could not send its audit shares again. The leader commits last, and that ends the job.
    fn run(&self, context: &Context, job: &Job) -> Result<()> {
        let stored = self.store.read()?.decision(context.slot, job.id())?;
        let Some(decision) =
            stored.map_or_else(|| self.decide(context, job), |stored| Ok(Some(stored)))?
        else {
            return Ok(());
        };
        let tell = || {
            self.tell_helpers(&context.admitted, context.slot.epoch, Step::Commit(decision.clone()))
        };
        let is_final = |it: &Refusal| matches!(it.reason(), Reason::NotHeld | Reason::Violation);
        // Twice, since a helper of the first release misses the shares that a copy of this very
        // commit is deleting.
        let told = tell().or_else(|refusal| if is_final(&refusal) { tell() } else { Err(refusal) });
        match told.and_then(|()| self.commit(context, &decision)) {
            Ok(()) => Ok(()),
            Err(_) if !self.is_under_way(context, job)? => Ok(()),
            Err(refusal) if is_final(&refusal) => Err(self.diverged(context, refusal)),
            Err(refusal) => Err(refusal),
        }
    }

    /// Whether no other worker has ended the job, as one does when ours is slower than its lease.
    fn is_under_way(&self, context: &Context, job: &Job) -> Result<bool> {
        Ok(self.store.read()?.leases(context.slot)?.iter().any(|(id, _)| *id == job.id()))
    }

    /// The job's one transcript, or `None` if the job is gone.
    fn decide(&self, context: &Context, job: &Job) -> Result<Option<v1::Commit>> {
        let slot = context.slot;
        let audit =
            v1::Audit { job: Some(job.into()), key_fingerprint: context.key.fingerprint().into() };
        let lengths = [0, context.protocol().audit_share_bytes()];
        let well_formed = |share: &bytes::Bytes| lengths.contains(&share.len());
        let transcript =
            self.ask_all(&context.admitted, slot.epoch, Step::Audit(audit), |reply| match reply {
                Reply::AuditShares(sent)
                    if sent.shares.len() == job.reports().len()
                        && sent.shares.iter().all(well_formed) =>
                {
                    Some(sent)
                }
                _ => None,
            });
        let transcript = match transcript {
            Err(refusal) if refusal.reason() == Reason::NotHeld => {
                if self.dissolve(context, job)? {
                    return Err(refusal);
                }
                // Another worker got further, and the shares are gone because they are counted.
                return Ok(self.store.read()?.decision(slot, job.id())?);
            }
            other => other?,
        };
        let decision = v1::Commit { job: Some(job.into()), transcript };
        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Ledger(slot))?;
        let decision = if transaction.decide(slot, job.id(), &decision)? {
            Some(decision)
        } else {
            transaction.decision(slot, job.id())?
        };
        transaction.commit()?;
        Ok(decision)
    }

    /// Puts an undecided job's reports back in the queue, when a helper no longer has one that it
    /// said it had, as after restoring a backup. Tells whether it did.
    fn dissolve(&self, context: &Context, job: &Job) -> Result<bool> {
        let (slot, now) = (context.slot, self.now());
        let mut transaction = self.store.write()?;
        transaction.lock(Lock::Ledger(slot))?;
        let dissolved = transaction.decision(slot, job.id())?.is_none()
            && transaction.remove_job(slot, job.id())?;
        if dissolved {
            let entries: Vec<_> = job
                .reports()
                .iter()
                .map(|&report| Waiting { report, arrived: now, due: now })
                .collect();
            transaction.enqueue(slot, &entries)?;
        }
        transaction.commit()?;
        Ok(dissolved)
    }
}

enum Named {
    Job(Leased),
    /// No job, but some reports were put off or dropped.
    Sorted,
    Nothing,
}

/// Deals with reports that the aggregator at some position lacks. While uploads may still come they
/// are put off from `now`, the longer the older they are. After that they are given up.
fn set_aside(
    transaction: &mut Transaction<'_>,
    context: &Context,
    incomplete: Vec<(Waiting, usize)>,
    now: Option<Timestamp>,
) -> Result<()> {
    let slot = context.slot;
    let dequeued = transaction.dequeue(slot, incomplete.iter().map(|(waiting, _)| waiting))?;
    let ours: Vec<_> = incomplete
        .into_iter()
        .zip(dequeued)
        .filter(|(_, ours)| *ours)
        .map(|(entry, _)| entry)
        .collect();
    if let Some(now) = now {
        let later = |(waiting, _): &(Waiting, usize)| Waiting {
            due: now + now.since(waiting.arrived).clamp(MIN_RETRY, MAX_RETRY),
            ..*waiting
        };
        return Ok(transaction.enqueue(slot, &ours.iter().map(later).collect::<Vec<_>>())?);
    }
    for (party, name) in context.query().aggregators().iter().enumerate() {
        let lacked = ours.iter().filter(|(_, lacking)| *lacking == party).count() as u64;
        if lacked > 0 {
            transaction.count_rejections(slot, super::closing::INCOMPLETE, Some(name), lacked)?;
        }
    }
    Ok(())
}
