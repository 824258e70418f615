//! Starting the aggregator, and checking its config.

use std::sync::Arc;

use rand::TryRng;
use rand::rngs::SysRng;
use tokio::task::spawn_blocking;
use tokio_util::sync::CancellationToken;
use xyz_core::noise::NoiseSeed;
use xyz_envelope::Keyring;
use xyz_net::{Deployment, Error, Token, now};
use xyz_proto::{Reason, Refusal};
use xyz_server::StartError;
use xyz_server::check::Finding;
use xyz_server::rotation::Rotating;
use xyz_server::server::Servers;
use xyz_server::tls::{Identity, Tls};

use crate::node::{Node, ping};
use crate::rpc::{self, Network};
use crate::store::{Store, StoreError, StoreLocation};
use crate::{Config, Enrolment, KeyFile, driver};

/// The files that a config names.
struct Files {
    deployment: Deployment,
    identity: Arc<Identity>,
    operator_token: Arc<Rotating<Token>>,
    keyring: Arc<Rotating<Keyring>>,
    /// `None` if the deployment file pins no envelope key for us.
    envelope_key: Option<Finding>,
}

impl Files {
    fn load(config: &Config) -> Result<Self, Error> {
        let deployment = Deployment::load(&config.file.deployment)?;
        let party = config.party(&deployment)?;
        let identity = Identity::load(&config.file.tls, party)?;
        let (name, path) = (config.name.clone(), config.file.envelope_key.clone());
        let load = move || Ok(Keyring::new(name.clone(), KeyFile::load(&path)?.keys));
        let keyring = Rotating::load("envelope keys", load, Keyring::is_same_as)?;
        let envelope_key = xyz_net::deployment::envelope_key(party).map(|key| match keyring.current().holds(key) {
            true => Finding::secret(&config.file.envelope_key),
            false => Finding::Bad(format!(
                "{} lacks key {}, which the deployment file pins, so no parcel can be opened: restore it, or run `xyz init envelope-key --rotate`",
                config.file.envelope_key.display(),
                key.id()
            )),
        });
        let operator_token =
            Rotating::token("operator's token", config.file.operator_token.clone())?;
        Ok(Self { identity, operator_token, keyring, envelope_key, deployment })
    }
}

/// Serves until `stop` is cancelled.
pub async fn run(config: Config, stop: CancellationToken) -> Result<(), StartError> {
    let Files { deployment, identity, operator_token, keyring, envelope_key } =
        Files::load(&config)?;
    if let Some(Finding::Bad(problem)) = envelope_key {
        tracing::warn!(problem, "the envelope key needs attention");
    }
    let (name, settings, store) =
        (config.name.clone(), config.settings.clone(), config.store.clone());
    let (pinned, peers) =
        (deployment.aggregator_names(), Box::new(Network::new(&deployment, &identity)));
    let open = move || {
        // Opening the store takes some room too.
        settings.disk.iter().for_each(|disk| drop(disk.tend(0)));
        let (clock, entropy) = (Box::new(now), Box::new(system_entropy));
        Node::new(name, pinned, settings, Store::open(&store)?, peers, clock, entropy)
    };
    let node = Arc::new(on_store(open).await?);

    let (public, health) = rpc::public(&node, &config, operator_token, keyring, identity.clone())?;
    let mutual = rpc::mutual(&node, &deployment);
    let mut metrics = node.metrics.registry();
    let servers = Servers::new(stop.clone(), config.file.max_connections, &mut metrics);
    let metrics = xyz_server::metrics::router(metrics, identity.clone());
    servers.listen("metrics_listen", config.file.metrics_listen, None, metrics)?;
    servers.listen_for_health(config.file.health_listen, &health)?;
    servers.listen(
        "peer_listen",
        config.file.peer_listen,
        Some(Tls::mutual(identity.clone(), &deployment)),
        mutual,
    )?;
    servers.listen("listen", config.file.listen, Some(Tls::public(identity.clone())), public)?;
    driver::start(&node, health, &stop)?;
    let (name, kernel) = (&config.name, config.settings.kernel);
    tracing::info!(%name, %kernel, listen = %config.file.listen, "the aggregator is serving");
    servers.stopped().await;
    // A PostgreSQL store has nothing to do, and an SQLite one waits for one transaction at most.
    on_store(move || {
        node.close_store();
        Ok(())
    })
    .await
}

/// Looks at everything that a start needs, and at the peers.
pub async fn check(config: Config) -> Result<Vec<Finding>, StartError> {
    let Files { deployment, identity, envelope_key, .. } = Files::load(&config)?;
    let network = Network::new(&deployment, &identity);
    on_store(move || {
        let mut findings = identity.findings(now());
        findings.push(Finding::secret(&config.file.operator_token));
        findings.extend(envelope_key);
        let open = || match Enrolment::open(&config) {
            Err(StoreError::Missing(_)) => Ok(()),
            opened => opened.map(drop),
        };
        findings.push(match &config.store {
            StoreLocation::Sqlite(path) => Finding::store(path, open),
            StoreLocation::Postgres { .. } => match Enrolment::open(&config) {
                Err(StoreError::Missing(_)) => Finding::Good(
                    "the database answers, and the first start will create its tables".into(),
                ),
                opened => Finding::opened(opened),
            },
        });
        let space = config.settings.disk.as_ref().and_then(|disk| disk.space().ok());
        findings.extend(space.map(|space| Finding::disk(space.free, space.reserve)));
        // A database that does not answer has been reported above.
        findings.extend(config.store.risks().unwrap_or_default().into_iter().map(Finding::Warning));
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
