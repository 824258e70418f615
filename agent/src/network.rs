//! The agent's calls: one attempt each, with every byte of their messages counted.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures_util::future::join_all;
use http_body_util::BodyExt;
use tonic::body::Body;
use tower::ServiceExt;
use tower::util::BoxCloneSyncService;
use xyz_core::{PartyName, QueryId, Timestamp};
use xyz_link::connection::{self, Channel, authorised};
use xyz_link::retry::{DEADLINE, once};
use xyz_link::{Credentials, Deployment, Error, Party, QueryState, QuerySummary};
use xyz_proto::v1::coordinator_client::CoordinatorClient;
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::v1::uploads_client::UploadsClient;
use xyz_proto::{MAX_MESSAGE_BYTES, Reason, Refusal, v1};
use xyz_vehicle::{ActiveQuery, Errand, Reply};

/// All that an aggregator has to say to a vehicle fits in this.
const SHORT_REPLY_BYTES: usize = 1024;
/// The slowest link on which a large message still meets its deadline.
const SLOWEST_BYTES_A_SECOND: usize = 20_000;

type Metered =
    BoxCloneSyncService<http::Request<Body>, http::Response<Body>, tonic::transport::Error>;

/// The way to the pinned parties. Aggregators are dialled for each errand, so that a fleet holds no
/// idle connections to them.
#[derive(Clone)]
pub(super) struct Network {
    deployment: Arc<Deployment>,
    credentials: Arc<Credentials>,
    coordinator: Channel,
    bytes: Arc<AtomicU64>,
}

impl Network {
    /// Checks that there is a token for every aggregator.
    pub(super) fn new(deployment: &Deployment, credentials: Credentials) -> Result<Self, Error> {
        for party in deployment.aggregators() {
            credentials.token(party.name())?;
        }
        Ok(Self {
            deployment: Arc::new(deployment.clone()),
            credentials: Arc::new(credentials),
            coordinator: connection::public(deployment.coordinator()),
            bytes: Arc::default(),
        })
    }

    /// The bytes sent and received since the last call.
    pub(super) fn take_bytes(&self) -> u64 {
        self.bytes.swap(0, Ordering::Relaxed)
    }

    pub(super) async fn run(self, errand: Errand) -> Reply {
        let named = |refusal: Refusal| refusal.from_party(self.deployment.coordinator().name());
        match errand {
            Errand::Time => {
                let asked = self.deployment.aggregators().iter().map(|party| self.time(party));
                Reply::Time(join_all(asked).await)
            }
            Errand::List { most_bytes } => Reply::List(self.list(most_bytes).await.map_err(named)),
            Errand::Fetch { id, most_bytes } => {
                Reply::Fetch(id, self.fetch(id, most_bytes).await.map_err(named))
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

    async fn time(&self, party: &Party) -> Result<Timestamp, Refusal> {
        let mut client = ResultsClient::new(self.metered(connection::public(party)))
            .max_decoding_message_size(SHORT_REPLY_BYTES);
        match once(DEADLINE, client.get_time(v1::GetTimeRequest {})).await {
            Ok(reply) => Ok(Timestamp::from_millis(reply.into_inner().time_ms)),
            Err(refusal) => Err(refusal.from_party(party.name())),
        }
    }

    async fn list(&self, most_bytes: u64) -> Result<Vec<ActiveQuery>, Refusal> {
        let mut client = self.registry(most_bytes);
        let reply = once(DEADLINE, client.list_queries(v1::ListQueriesRequest {})).await?;
        // An entry that cannot be read does not hide the others.
        let listed = reply.into_inner().queries.into_iter().flat_map(QuerySummary::try_from);
        let active = listed.filter(|summary| summary.state == QueryState::Active);
        Ok(active.map(|summary| ActiveQuery { id: summary.id, name: summary.name }).collect())
    }

    async fn fetch(&self, id: QueryId, most_bytes: u64) -> Result<Vec<u8>, Refusal> {
        let mut client = self.registry(most_bytes);
        let call =
            client.get_query(v1::GetQueryRequest { query_id: id.0.into(), accept_gzip: true });
        xyz_link::document_in(once(DEADLINE, call).await?.into_inner())
    }

    /// Also says whether any of the share may have left.
    async fn upload(&self, name: &PartyName, share: bytes::Bytes) -> (bool, Result<(), Refusal>) {
        let party = self.deployment.aggregators().iter().find(|party| party.name() == name);
        let Some((party, token)) = party.zip(self.credentials.token(name).ok()) else {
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
            once(deadline, client.upload(authorised(v1::UploadRequest { share }, token))).await;
        (gate.close(), outcome.map(drop))
    }

    fn registry(&self, most_bytes: u64) -> CoordinatorClient<Metered> {
        CoordinatorClient::new(self.metered(self.coordinator.clone()))
            .max_decoding_message_size(most_bytes.min(MAX_MESSAGE_BYTES as u64) as usize)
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
    DEADLINE + Duration::from_secs((bytes / SLOWEST_BYTES_A_SECOND) as u64)
}
