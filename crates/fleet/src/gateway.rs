//! Several vehicles' reports in one call to each aggregator, as a gateway sends them.

use std::time::Duration;

use xyz_core::PartyName;
use xyz_net::connection::authorised;
use xyz_net::direct::AggregatorClients;
use xyz_net::retry::{DEADLINE, Retries, once};
use xyz_net::{Credentials, Deployment, Error};
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_proto::{MAX_BATCH_UPLOADS, MAX_UPLOAD_BYTES, Reason, Refusal, v1};
use xyz_vehicle::ReportShares;

/// Room for a token and the framing, beside each share.
const ENTRY_OVERHEAD_BYTES: usize = 300;

pub(crate) type Entry = (ReportShares, Credentials);

/// One connection to each aggregator, for batches.
#[derive(Clone)]
pub struct Gateway {
    aggregators: AggregatorClients,
    patience: Duration,
}

impl Gateway {
    /// Connects on first use, and retries a batch until none of it has moved for `patience`.
    pub fn new(deployment: &Deployment, patience: Duration) -> Self {
        Self { aggregators: AggregatorClients::new(deployment), patience }
    }

    /// The most reports in one batch, for shares of this size.
    pub(crate) fn capacity(share_bytes: usize) -> usize {
        (MAX_UPLOAD_BYTES / (share_bytes + ENTRY_OVERHEAD_BYTES)).clamp(1, MAX_BATCH_UPLOADS)
    }

    /// As [`xyz_client::Uplink::upload`], for reports of one query. It ends at the first that is refused for good.
    pub async fn upload(&self, batch: &[Entry]) -> Result<(), Error> {
        let Some((first, _)) = batch.first() else { return Ok(()) };
        // The reports that wait for each aggregator. One that is acknowledged goes on at once, without
        // the rest of its batch: it holds a place in the backlog until every aggregator has it.
        let mut waiting: Vec<Vec<&Entry>> = vec![Vec::new(); first.shares.len() + 1];
        waiting[0].extend(batch);
        let mut retries = Retries::new(self.patience);
        loop {
            let mut obstacle = None;
            for (party, (name, _)) in first.shares.iter().enumerate() {
                let entries = std::mem::take(&mut waiting[party]);
                let outcomes = self.send_batch(party, name, &entries).await?;
                for (entry, outcome) in entries.into_iter().zip(outcomes) {
                    match outcome.map_err(|refusal| refusal.from_party(name)) {
                        Ok(()) => {
                            retries.progress();
                            waiting[party + 1].push(entry);
                        }
                        Err(refusal) if refusal.is_retryable() => {
                            obstacle = Some(refusal);
                            waiting[party].push(entry);
                        }
                        Err(refusal) => return Err(refusal.into()),
                    }
                }
            }
            let Some(refusal) = obstacle else { return Ok(()) };
            retries.wait(refusal).await?;
        }
    }

    /// One attempt, with an outcome for each entry.
    async fn send_batch(
        &self,
        party: usize,
        name: &PartyName,
        entries: &[&Entry],
    ) -> Result<Vec<Result<(), Refusal>>, Error> {
        let Some((_, credentials)) = entries.first() else { return Ok(Vec::new()) };
        let upload = |(report, credentials): &&Entry| {
            let share =
                report.shares.get(party).map(|(_, share)| share.clone()).unwrap_or_default();
            Ok(v1::VehicleUpload { token: credentials.token(name)?.expose().into(), share })
        };
        let uploads = entries.iter().map(upload).collect::<Result<_, Error>>()?;
        let request = authorised(v1::UploadBatchRequest { uploads }, credentials.token(name)?);
        let mut client = UploadsClient::new(self.aggregators.get(name)?.channel.clone());
        let reply = once(DEADLINE, client.upload_batch(request)).await;
        Ok(match reply.map(|reply| reply.into_inner().outcomes) {
            Ok(outcomes) if outcomes.len() == entries.len() => {
                outcomes.into_iter().map(Into::into).collect()
            }
            Ok(_) => vec![
                Err(Refusal::new(Reason::Violation, "did not answer for every upload"));
                entries.len()
            ],
            Err(refusal) => vec![Err(refusal); entries.len()],
        })
    }
}
