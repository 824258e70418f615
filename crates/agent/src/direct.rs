//! The agent's calls to the parties themselves: one attempt each, with every byte of their messages counted.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures_util::future::join_all;
use http_body_util::BodyExt;
use tonic::body::Body;
use tower::ServiceExt;
use tower::util::BoxCloneSyncService;
use xyz_core::{PartyName, QueryId, Timestamp};
use xyz_net::connection::{self, Channel, authorised};
use xyz_net::retry::{DEADLINE, once};
use xyz_net::{Deployment, Party, QueryState, QuerySummary, Token};
use xyz_proto::v1::coordinator_client::CoordinatorClient;
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_proto::{MAX_MESSAGE_BYTES, Reason, Refusal, v1};
use xyz_vehicle::{ActiveQuery, Errand, Renewal, Reply, Tokens};

/// All that an aggregator has to say to a vehicle fits in this.
const SHORT_REPLY_BYTES: usize = 1024;
/// The slowest link on which a large message still meets its deadline.
const MIN_BYTES_PER_SECOND: usize = 20_000;

type Metered =
    BoxCloneSyncService<http::Request<Body>, http::Response<Body>, tonic::transport::Error>;

/// The way to the pinned parties for one errand. Its connections end with it, so that a fleet holds
/// no idle ones.
pub(super) struct Direct {
    pub(super) deployment: Arc<Deployment>,
    pub(super) tokens: Tokens,
    pub(super) bytes: Arc<AtomicU64>,
}

impl Direct {
    pub(super) async fn run(self, errand: Errand) -> Reply {
        let named = |refusal: Refusal| refusal.from_party(self.deployment.coordinator().name());
        match errand {
            Errand::Time => {
                let ask = |party| self.time(party, connection::public(party));
                Reply::Time(join_all(self.deployment.aggregators().iter().map(ask)).await)
            }
            Errand::Renewal => {
                let asked = self.deployment.aggregators().iter().map(|party| self.renew(party));
                Reply::Renewal(join_all(asked).await)
            }
            Errand::List { max_bytes } => Reply::List(self.list(max_bytes).await.map_err(named)),
            Errand::Fetch { id, max_bytes } => {
                Reply::Fetch(id, self.fetch(id, max_bytes).await.map_err(named))
            }
            Errand::Upload(report) => {
                let (mut sent, mut acknowledged, mut refusal) = (0, 0, None);
                // One after another, for the reason that `Uplink::upload` gives.
                for (name, share) in report.shares {
                    let (has_left, outcome) = self.upload(&name, share).await;
                    sent += usize::from(has_left);
                    if let Err(cause) = outcome {
                        refusal = Some(cause.from_party(name));
                        break;
                    }
                    acknowledged += 1;
                }
                Reply::Upload { report: (report.query, report.epoch), sent, acknowledged, refusal }
            }
        }
    }

    async fn time(&self, party: &Party, channel: Channel) -> Result<Timestamp, Refusal> {
        let mut client =
            ResultsClient::new(self.metered(channel)).max_decoding_message_size(SHORT_REPLY_BYTES);
        match once(DEADLINE, client.get_time(v1::GetTimeRequest {})).await {
            Ok(reply) => Ok(Timestamp::from_millis(reply.into_inner().time_ms)),
            Err(refusal) => Err(refusal.from_party(party.name())),
        }
    }

    /// Both calls share a connection.
    async fn renew(&self, party: &Party) -> Renewal {
        let channel = connection::public(party);
        let mut client = UploadsClient::new(self.metered(channel.clone()))
            .max_decoding_message_size(SHORT_REPLY_BYTES);
        let token = async {
            let request = authorised(v1::RenewTokenRequest {}, &self.token(party.name())?);
            Ok(once(DEADLINE, client.renew_token(request)).await?.into_inner().token.into())
        };
        let (time, token) = tokio::join!(self.time(party, channel), token);
        let token = token.map_err(|refusal: Refusal| refusal.from_party(party.name()));
        Renewal { aggregator: party.name().clone(), time, token }
    }

    fn token(&self, aggregator: &PartyName) -> Result<Token, Refusal> {
        let token = self.tokens.get(aggregator).unwrap_or_default().to_owned();
        Token::try_from(token).map_err(|problem| Refusal::new(Reason::WrongToken, problem))
    }

    async fn list(&self, max_bytes: u64) -> Result<Vec<ActiveQuery>, Refusal> {
        let mut client = self.registry(max_bytes);
        let reply = once(DEADLINE, client.list_queries(v1::ListQueriesRequest {})).await?;
        // An entry that cannot be read does not hide the others.
        let listed = reply.into_inner().queries.into_iter().flat_map(QuerySummary::try_from);
        let active = listed.filter(|summary| summary.state == QueryState::Active);
        Ok(active.map(|summary| ActiveQuery { id: summary.id, name: summary.name }).collect())
    }

    async fn fetch(&self, id: QueryId, max_bytes: u64) -> Result<Vec<u8>, Refusal> {
        let mut client = self.registry(max_bytes);
        let call =
            client.get_query(v1::GetQueryRequest { query_id: id.0.into(), accept_gzip: true });
        xyz_net::document_in(once(DEADLINE, call).await?.into_inner())
    }

    /// Also says whether any of the share may have left.
    async fn upload(&self, name: &PartyName, share: bytes::Bytes) -> (bool, Result<(), Refusal>) {
        let party = self.deployment.aggregators().iter().find(|party| party.name() == name);
        let Some((party, token)) = party.zip(self.token(name).ok()) else {
            return (false, Err(Refusal::new(Reason::Policy, "is not pinned")));
        };
        let gate = Gate::default();
        let guard = {
            let gate = gate.clone();
            move |request: http::Request<Body>| request.map(|body| gate.guard(body))
        };
        let mut client =
            UploadsClient::new(self.metered(connection::public(party)).map_request(guard))
                .max_decoding_message_size(SHORT_REPLY_BYTES);
        let deadline = deadline(share.len());
        let outcome =
            once(deadline, client.upload(authorised(v1::UploadRequest { share }, &token))).await;
        (gate.close(), outcome.map(drop))
    }

    fn registry(&self, max_bytes: u64) -> CoordinatorClient<Metered> {
        CoordinatorClient::new(self.metered(connection::public(self.deployment.coordinator())))
            .max_decoding_message_size(max_bytes.min(MAX_MESSAGE_BYTES as u64) as usize)
    }

    /// A body is counted as it moves, so a call that never connects is free, and one that breaks
    /// off half-way is not.
    fn metered(&self, channel: Channel) -> Metered {
        let (sent, received) = (self.bytes.clone(), self.bytes.clone());
        BoxCloneSyncService::new(
            channel
                .map_request(move |request: http::Request<Body>| {
                    request.map(|body| counted(body, sent.clone()))
                })
                .map_response(move |reply: http::Response<Body>| {
                    reply.map(|body| counted(body, received))
                }),
        )
    }
}

/// Whether a request's body has begun to leave. A connection may outlive its call, so a gate that
/// is closed first lets nothing through afterwards.
#[derive(Clone, Default)]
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

fn counted(body: Body, bytes: Arc<AtomicU64>) -> Body {
    Body::new(body.map_frame(move |frame| {
        bytes.fetch_add(frame.data_ref().map_or(0, |data| data.len() as u64), Ordering::Relaxed);
        frame
    }))
}

fn deadline(bytes: usize) -> Duration {
    DEADLINE + Duration::from_secs((bytes / MIN_BYTES_PER_SECOND) as u64)
}
