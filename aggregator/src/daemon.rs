//! Starting the aggregator, and checking its config.

use std::sync::Arc;

use rand::TryRng;
use rand::rngs::SysRng;
use tokio::task::spawn_blocking;
use tokio_util::sync::CancellationToken;
use xyz_core::noise::NoiseSeed;
use xyz_daemon::StartError;
use xyz_daemon::check::Finding;
use xyz_daemon::server::Servers;
use xyz_daemon::tls::{Identity, Tls};
use xyz_link::{Deployment, Error, Token, file, now};
use xyz_proto::{Reason, Refusal};

use crate::node::{Node, ping};
use crate::rpc::{self, Network};
use crate::store::{Store, StoreError, StoreLocation};
use crate::{Config, Enrolment, driver};

/// The files that a config names.
struct Files {
    deployment: Deployment,
    identity: Arc<Identity>,
    operator_token: Token,
}

impl Files {
    fn load(config: &Config) -> Result<Self, Error> {
        let deployment = Deployment::load(&config.deployment)?;
        let party = deployment.aggregators().iter().find(|party| *party.name() == config.name);
        let party = party.ok_or_else(|| {
            file::error(&config.deployment, format!("has no aggregator named {}", config.name))
        })?;
        let identity = Identity::load(&config.tls, party)?;
        Ok(Self { identity, operator_token: Token::load(&config.operator_token)?, deployment })
    }
}

/// Serves until `stop` is cancelled.
pub async fn run(config: Config, stop: CancellationToken) -> Result<(), StartError> {
    let Files { deployment, identity, operator_token } = Files::load(&config)?;
    let (name, kernel) = (config.name.clone(), config.settings.kernel);
    let (pinned, peers) =
        (deployment.aggregator_names(), Box::new(Network::new(&deployment, &identity)));
    let open = move || {
        Node::new(
            config.name,
            pinned,
            config.settings,
            Store::open(&config.store)?,
            peers,
            Box::new(now),
            Box::new(system_entropy),
        )
    };
    let node = Arc::new(on_store(open).await?);

    let (public, health) = rpc::public(&node, operator_token, identity.clone())?;
    let mutual = rpc::mutual(&node, &deployment);
    let metrics = xyz_daemon::metrics::router(node.metrics.registry(), identity.clone());
    let servers = Servers::new(stop.clone());
    servers.listen("metrics_listen", config.metrics_listen, None, metrics)?;
    servers.listen(
        "peer_listen",
        config.peer_listen,
        Some(Tls::mutual(identity.clone(), &deployment)),
        mutual,
    )?;
    servers.listen("listen", config.listen, Some(Tls::public(identity.clone())), public)?;
    tokio::spawn(identity.keep_fresh(stop.clone()));
    driver::start(&node, health, &stop)?;
    tracing::info!(%name, %kernel, listen = %config.listen, "the aggregator is serving");
    servers.stopped().await;
    Ok(())
}

/// Looks at everything that a start needs, and at the peers.
pub async fn check(config: Config) -> Result<Vec<Finding>, StartError> {
    let Files { deployment, identity, .. } = Files::load(&config)?;
    let network = Network::new(&deployment, &identity);
    on_store(move || {
        let mut findings = vec![
            Finding::certificate(identity.expires(), now()),
            Finding::secret(&config.tls.key),
            Finding::secret(&config.operator_token),
        ];
        findings.push(match &config.store {
            StoreLocation::Sqlite(path) => Finding::store(path, || Enrolment::open(&config)),
            StoreLocation::Postgres { .. } => Finding::opened(Enrolment::open(&config)),
        });
        for peer in deployment.aggregator_names().iter().filter(|name| **name != config.name) {
            findings
                .push(Finding::peer(peer, ping(&network, peer, &now).map(|(offset, _)| offset)));
        }
        Ok(findings)
    })
    .await
}

async fn on_store<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
) -> Result<T, StartError> {
    spawn_blocking(work)
        .await
        .map_err(std::io::Error::from)?
        .map_err(|error| StartError::Store(error.into()))
}

/// Straight from the operating system, so that it owes nothing to any key or to an earlier draw.
fn system_entropy() -> Result<NoiseSeed, Refusal> {
    let mut seed = NoiseSeed([0; 32]);
    SysRng.try_fill_bytes(&mut seed.0).map_err(|error| {
        Refusal::new(Reason::Storage, format!("the system gives no random numbers: {error}"))
    })?;
    Ok(seed)
}
