//! Starting the relay, and checking its config.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use xyz_net::deployment::{envelope_key, load_relay};
use xyz_net::{Deployment, Error, Registry, file, now};
use xyz_server::StartError;
use xyz_server::check::Finding;
use xyz_server::rotation::Rotating;
use xyz_server::server::Servers;
use xyz_server::tls::{Identity, Tls};

use crate::Config;
use crate::lane::Lane;
use crate::memory::MemoryLimit;
use crate::metrics::Metrics;
use crate::queries::QueryCache;
use crate::routes::{self, Relay};

/// The files that a config names.
struct Files {
    deployment: Deployment,
    identity: Arc<Identity>,
    lanes: Vec<Arc<Lane>>,
}

impl Files {
    fn load(config: &Config, metrics: &Metrics) -> Result<Self, Error> {
        let deployment = Deployment::load(&config.deployment)?;
        let identity = Identity::load_for_serving(&config.tls, &load_relay(&config.descriptor)?)?;
        let mut lanes = Vec::new();
        for party in deployment.aggregators() {
            let (name, path) = (party.name(), config.token_file(party.name()));
            if matches!(path.try_exists(), Ok(false)) {
                let remedy = format!(
                    "is not there: {name}'s operator makes it with `xyz enroll relay issue`"
                );
                return Err(file::error(&path, remedy));
            }
            lanes.push(Lane::new(party, Rotating::token("relay token", path)?, metrics));
        }
        Ok(Self { deployment, identity, lanes })
    }
}

/// Serves until `stop` is cancelled.
pub async fn run(config: Config, stop: CancellationToken) -> Result<(), StartError> {
    let metrics = Metrics::default();
    let Files { deployment, identity, lanes } = Files::load(&config, &metrics)?;
    // The lanes outlast the order to stop, for the envelopes that are still under way.
    let drained = CancellationToken::new();
    let _end = drained.drop_guard_ref();
    lanes.iter().for_each(|lane| lane.start(&drained));
    let queries = Arc::new(QueryCache::new(&deployment, config.stale_after(), &metrics));
    tokio::spawn(stop.clone().run_until_cancelled_owned(queries.clone().keep_up(config.poll)));

    let mut registry = metrics.registry(config.memory_bytes());
    let servers = Servers::new(stop.clone(), config.max_connections, &mut registry);
    let memory = MemoryLimit::new(config.memory_bytes(), metrics.memory_bytes.clone());
    let (envelope_bytes, proxies) = (config.envelope_bytes(), config.trusted_proxies);
    let relay = Relay { lanes, queries, memory, envelope_bytes, proxies, metrics };
    let scrape = xyz_server::metrics::router(registry, identity.clone());
    servers.listen("metrics_listen", config.metrics_listen, None, scrape)?;
    let tls = Tls::public(identity);
    servers.listen("listen", config.listen, Some(tls), routes::router(relay))?;
    tracing::info!(listen = %config.listen, "the relay is serving");
    servers.stopped().await;
    Ok(())
}

/// Looks at everything that a start needs, and at the coordinator and the aggregators.
pub async fn check(config: Config) -> Result<Vec<Finding>, StartError> {
    let Files { deployment, identity, lanes } = Files::load(&config, &Metrics::default())?;
    let mut findings = identity.findings(now());
    findings.push(match Registry::new(&deployment, Duration::ZERO).list().await {
        Ok(_) => Finding::Good(format!("{} lists its queries", deployment.coordinator().name())),
        Err(error) => Finding::Bad(error.to_string()),
    });
    for (party, lane) in deployment.aggregators().iter().zip(lanes) {
        let name = party.name();
        findings.push(Finding::secret(&config.token_file(name)));
        findings.push(match (lane.deliver(Vec::new()).await, envelope_key(party)) {
            (Ok(_), Some(_)) => Finding::Good(format!("{name} takes parcels from this relay")),
            (Ok(_), None) => Finding::Bad(format!(
                "the deployment file has no envelope_key for {name}: its operator makes one with `xyz init envelope-key`"
            )),
            (Err(refusal), _) => Finding::Bad(refusal.from_party(name).to_string()),
        });
    }
    Ok(findings)
}
