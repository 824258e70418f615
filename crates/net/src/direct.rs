//! A vehicle's calls to the aggregators themselves, with no relay between.

use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use tonic::body::Body;
use tower::ServiceExt;
use xyz_core::{ParameterError, PartyName, Timestamp};
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_proto::{Reason, Refusal, v1};

use crate::connection::{self, Channel, authorised};
use crate::retry::retry;
use crate::{Credentials, Deployment, Error, Party, Token};

/// All that an aggregator has to say to a vehicle fits in this.
const MAX_REPLY_BYTES: usize = 1024;

/// A connection to each pinned aggregator, shared by its clones.
#[derive(Clone)]
pub struct AggregatorClients(Arc<[AggregatorClient]>);

/// A connection to one aggregator.
#[derive(Clone)]
pub struct AggregatorClient {
    /// Its name.
    pub name: PartyName,
    /// Its public port.
    pub channel: Channel,
}

/// How far a report's upload got.
#[derive(Default)]
pub struct Uploaded {
    /// How many of its shares may have left, in whole or in part.
    pub sent: usize,
    /// How many of them arrived.
    pub acknowledged: usize,
    /// Why the next did not.
    pub error: Option<Error>,
}

impl AggregatorClients {
    /// Connects on first use.
    pub fn new(deployment: &Deployment) -> Self {
        Self(deployment.aggregators().iter().map(AggregatorClient::new).collect())
    }

    /// Adds the bytes of every message to `bytes`.
    pub fn metered(self, bytes: &Arc<AtomicU64>) -> Self {
        let metered =
            |it: AggregatorClient| AggregatorClient { channel: it.channel.metered(bytes), ..it };
        Self(self.iter().cloned().map(metered).collect())
    }

    /// All of them, in the deployment file's order.
    pub fn iter(&self) -> std::slice::Iter<'_, AggregatorClient> {
        self.0.iter()
    }

    /// The one of this name.
    pub fn get(&self, name: &PartyName) -> Result<&AggregatorClient, ParameterError> {
        self.iter().find(|client| client.name == *name).ok_or_else(|| unpinned(name))
    }

    /// Uploads shares up to the first that is refused for good, or for longer than `patience`.
    ///
    /// They go one after another, in the same order for every query. Otherwise overloaded aggregators
    /// could each fill up with reports that another turned away, and none could be audited.
    pub async fn upload(
        &self,
        shares: &[(PartyName, Bytes)],
        credentials: &Credentials,
        patience: Duration,
    ) -> Uploaded {
        let mut uploaded = Uploaded::default();
        for (name, share) in shares {
            let gate = Gate::default();
            let upload = async {
                let (channel, token) = (&self.get(name)?.channel, credentials.token(name)?);
                let call = || async {
                    let guard = |request: http::Request<Body>| request.map(|it| gate.guard(it));
                    UploadsClient::new(channel.clone().map_request(guard))
                        .max_decoding_message_size(MAX_REPLY_BYTES)
                        .upload(authorised(v1::UploadRequest { share: share.clone() }, token))
                        .await
                };
                Ok::<_, Error>(retry(name, patience, call).await?)
            };
            uploaded.error = upload.await.err();
            uploaded.sent += usize::from(gate.close());
            if uploaded.error.is_some() {
                break;
            }
            uploaded.acknowledged += 1;
        }
        uploaded
    }
}

impl AggregatorClient {
    /// Connects on first use.
    pub fn new(party: &Party) -> Self {
        Self { name: party.name().clone(), channel: connection::public(party) }
    }

    /// Its clock.
    pub async fn time(&self, patience: Duration) -> Result<Timestamp, Refusal> {
        let client =
            ResultsClient::new(self.channel.clone()).max_decoding_message_size(MAX_REPLY_BYTES);
        let call = || async { client.clone().get_time(v1::GetTimeRequest {}).await };
        Ok(Timestamp::from_millis(retry(&self.name, patience, call).await?.get_ref().time_ms))
    }

    /// One attempt to get a new token, which it gives for one that is still valid.
    pub async fn renew(&self, token: &Token) -> Result<Token, Refusal> {
        let client =
            UploadsClient::new(self.channel.clone()).max_decoding_message_size(MAX_REPLY_BYTES);
        let request = || authorised(v1::RenewTokenRequest {}, token);
        let call = || async { client.clone().renew_token(request()).await };
        Token::try_from(retry(&self.name, Duration::ZERO, call).await?.into_inner().token)
            .map_err(|problem| Refusal::new(Reason::Violation, problem).from_party(&self.name))
    }
}

/// The error for an aggregator that a query names and the deployment file does not.
pub fn unpinned(name: &PartyName) -> ParameterError {
    ParameterError::new("aggregators", format!("name {name}, which is not pinned"))
}

/// Whether a request's body has begun to leave. A connection may outlive its call, so a gate that
/// is closed first lets nothing through afterwards.
#[derive(Default)]
struct Gate(Arc<OnceLock<bool>>);

impl Gate {
    fn guard(&self, body: Body) -> Body {
        let gate = self.0.clone();
        Body::new(body.map_frame(move |frame| {
            if *gate.get_or_init(|| true) { frame } else { frame.map_data(|_| Default::default()) }
        }))
    }

    /// True if anything got through.
    fn close(&self) -> bool {
        *self.0.get_or_init(|| false)
    }
}

#[cfg(test)]
mod tests;
