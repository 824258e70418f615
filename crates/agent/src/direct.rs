//! The agent's calls to the parties themselves: one attempt each, with every byte of their messages counted.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use futures_util::future::join_all;
use xyz_core::PartyName;
use xyz_net::direct::{AggregatorClient, AggregatorClients, Uploaded};
use xyz_net::{Credentials, Deployment, Error, Registry, Token};
use xyz_proto::{Reason, Refusal};
use xyz_vehicle::{Errand, Renewal, Reply, Tokens, UploadProgress};

/// The engine decides when to try again.
const NO_RETRIES: Duration = Duration::ZERO;

/// The errand's connections end with it, so that a fleet holds no idle ones.
pub(super) async fn run(
    errand: Errand,
    deployment: &Deployment,
    tokens: &Tokens,
    bytes: &Arc<AtomicU64>,
) -> Reply {
    let registry = |max_bytes| Registry::new(deployment, NO_RETRIES).metered(bytes, max_bytes);
    let aggregators = || AggregatorClients::new(deployment).metered(bytes);
    let token = |name: PartyName| {
        Some((name.clone(), Token::try_from(tokens.get(&name)?.to_owned()).ok()?))
    };
    let credentials = deployment.aggregator_names().into_iter().filter_map(token).collect();
    match errand {
        Errand::Time => {
            Reply::Time(join_all(aggregators().iter().map(|it| it.time(NO_RETRIES))).await)
        }
        Errand::Renewal => {
            Reply::Renewal(join_all(aggregators().iter().map(|it| renew(it, &credentials))).await)
        }
        Errand::List { max_bytes } => Reply::List(registry(max_bytes).active().await),
        Errand::Fetch { id, max_bytes } => Reply::Fetch(id, registry(max_bytes).document(id).await),
        Errand::Upload(report) => {
            let Uploaded { sent, acknowledged, error } =
                aggregators().upload(&report.shares, &credentials, NO_RETRIES).await;
            let (report, refusal) = ((report.query, report.epoch), error.map(refusal));
            Reply::Upload(UploadProgress { report, sent, acknowledged, refusal, is_relayed: false })
        }
    }
}

/// Both calls share a connection.
async fn renew(client: &AggregatorClient, credentials: &Credentials) -> Renewal {
    let token = async { client.renew(credentials.token(&client.name).map_err(refusal)?).await };
    let (time, token) = tokio::join!(client.time(NO_RETRIES), token);
    let token = token.map(|token| token.expose().to_owned().into());
    Renewal { aggregator: client.name.clone(), time, token }
}

fn refusal(error: Error) -> Refusal {
    match error {
        Error::Refused(refusal) => refusal,
        unpinned => Refusal::new(Reason::Policy, unpinned),
    }
}
