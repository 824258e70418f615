//! Calls between aggregators: making them, and deciding who may make which.

use xyz_core::{Epoch, PartyName};
use xyz_proto::v1::peer_reply::Reply;
use xyz_proto::v1::peer_request::Step;
use xyz_proto::{Reason, Refusal, v1};

use super::{Admitted, Node, Result};

/// A call under way. Calling it waits for the reply, no longer than a deadline.
pub(crate) type Pending = Box<dyn FnOnce() -> Result<v1::PeerReply>>;

pub(crate) trait Peers: Send + Sync {
    fn send(&self, to: &PartyName, request: v1::PeerRequest) -> Pending;

    /// How long to wait after this many failures in a row. The jitter comes from outside the node so
    /// that a simulation can repeat it.
    fn backoff(&self, failures: u32) -> std::time::Duration;
}

const DONE: Reply = Reply::Done(v1::Done {});

impl Node {
    /// Serves a request from the party whose certificate says it is `caller`.
    pub(crate) fn exchange(
        &self,
        caller: &PartyName,
        request: v1::PeerRequest,
    ) -> Result<v1::PeerReply> {
        let reply = self.dispatch(caller, request).inspect_err(|refusal| {
            if matches!(refusal.reason(), Reason::Violation | Reason::Forbidden) {
                self.metrics.violations.inc();
                tracing::warn!(%caller, %refusal, "refused a peer's request");
            }
        });
        Ok(v1::PeerReply { reply: Some(reply?) })
    }

    fn dispatch(&self, caller: &PartyName, request: v1::PeerRequest) -> Result<Reply> {
        if !self.pinned.contains(caller) {
            return Err(Refusal::new(Reason::Forbidden, format!("{caller} is not an aggregator")));
        }
        let id = || xyz_proto::query_id(&request.query_id);
        let from_member = || {
            let context = self.context(id()?, Epoch(request.epoch))?;
            context.admitted.require_member(caller).map(|()| context)
        };
        let from_leader = || {
            let context = from_member()?;
            if caller != context.query().leader() {
                return Err(Refusal::new(
                    Reason::Forbidden,
                    format!("{caller} does not lead this query"),
                ));
            }
            Ok(context)
        };
        // A query retired in mid-offer may have its key at the leader only.
        let from_leader_with_key = || {
            let (admitted, record) = self.find(id()?)?;
            self.derive_key(&admitted, &record)?;
            from_leader()
        };
        let unknown =
            || Refusal::new(Reason::Malformed, "the request has no step that this release knows");
        Ok(match request.step.ok_or_else(unknown)? {
            Step::Ping(_) => Reply::Pong(v1::Pong {
                time_ms: self.now().millis(),
                uploads: Some(self.metrics.upload_counts()),
            }),
            Step::Contribution(_) => Reply::Contribution(self.contribution(caller, id()?)?),
            Step::Progress(ask) => {
                let mut progress = self.progress(from_member())?;
                if ask.abandoned_before > 0 {
                    progress.abandoned = self.list_abandoned(id()?, Epoch(ask.abandoned_before))?;
                }
                Reply::Progress(progress)
            }
            Step::Table(ask) => Reply::Table(self.handover(&from_member()?, &ask)?),
            Step::Holdings(ask) => Reply::Holdings(self.holdings(&from_leader()?, &ask)?),
            Step::Audit(audit) => Reply::AuditShares(self.audit(&from_leader()?, &audit)?),
            Step::Commit(commit) => self.commit(&from_leader()?, &commit).map(|()| DONE)?,
            Step::Seal(_) => self.seal(&from_leader_with_key()?).map(|()| DONE)?,
            Step::Freeze(freeze) => self.freeze(&from_leader()?, &freeze).map(|()| DONE)?,
            Step::Empty(empty) => {
                self.withhold_empties(&from_leader_with_key()?, &empty).map(|_| DONE)?
            }
        })
    }

    /// Puts one step to all of a query's aggregators at once, this one too. Replies are in the
    /// query's order; `read` gives `None` for one that is not what was asked for.
    pub(super) fn ask_all<T>(
        &self,
        admitted: &Admitted,
        epoch: Epoch,
        step: Step,
        read: impl Fn(Reply) -> Option<T>,
    ) -> Result<Vec<T>> {
        self.ask(admitted, epoch, step, admitted.query.aggregators(), read)
    }

    /// Has every helper take a step, and fails unless all did.
    pub(super) fn tell_helpers(&self, admitted: &Admitted, epoch: Epoch, step: Step) -> Result<()> {
        self.ask(admitted, epoch, step, &admitted.query.aggregators()[1..], |reply| {
            (reply == DONE).then_some(())
        })
        .map(drop)
    }

    pub(super) fn ask<T>(
        &self,
        admitted: &Admitted,
        epoch: Epoch,
        step: Step,
        whom: &[PartyName],
        read: impl Fn(Reply) -> Option<T>,
    ) -> Result<Vec<T>> {
        let request = admitted.request(epoch, step);
        let send =
            |name: &PartyName| (*name != self.name).then(|| self.peers.send(name, request.clone()));
        let calls: Vec<Option<Pending>> = whom.iter().map(send).collect();
        let mut own = whom.contains(&self.name).then(|| self.exchange(&self.name, request));
        let outcome = |(name, call): (&PartyName, Option<Pending>)| {
            let reply = call.map(|call| call()).or_else(|| own.take()).transpose();
            let wrong =
                || Refusal::new(Reason::Violation, "sent a reply that does not fit the request");
            reply
                .and_then(|reply| reply.and_then(|reply| read(reply.reply?)).ok_or_else(wrong))
                .map_err(|refusal| refusal.from_party(name))
        };
        // Every call is waited for, even after one has failed, so that retries cannot pile up.
        let outcomes: Vec<Result<T>> = whom.iter().zip(calls).map(outcome).collect();
        outcomes.into_iter().collect()
    }
}

impl Admitted {
    pub(super) fn request(&self, epoch: Epoch, step: Step) -> v1::PeerRequest {
        v1::PeerRequest { query_id: self.query.id().0.into(), epoch: epoch.0, step: Some(step) }
    }

    /// An aggregator pinned after a query was admitted has no part in it.
    pub(super) fn require_member(&self, caller: &PartyName) -> Result<()> {
        if self.query.aggregators().contains(caller) {
            Ok(())
        } else {
            Err(Refusal::new(
                Reason::Forbidden,
                format!("{caller} is not among this query's aggregators"),
            ))
        }
    }
}
