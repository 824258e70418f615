//! Starting the coordinator, and checking its config.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tonic_health::ServingStatus;
use xyz_core::Timestamp;
use xyz_net::{Deployment, Error, Party, Token, connection, now, retry};
use xyz_proto::v1::results_client::ResultsClient;
use xyz_proto::{Refusal, v1};
use xyz_server::StartError;
use xyz_server::check::{Finding, clock_offset_ms};
use xyz_server::rotation::Rotating;
use xyz_server::server::Servers;
use xyz_server::tls::{Identity, Tls};

use crate::offers::Aggregators;
use crate::registry::Registry;
use crate::store::Store;
use crate::survey::Survey;
use crate::{Config, rpc, web};

/// The files that a config names.
struct Files {
    deployment: Deployment,
    identity: Arc<Identity>,
    publisher_token: Arc<Rotating<Token>>,
}

impl Files {
    fn load(config: &Config) -> Result<Self, Error> {
        let deployment = Deployment::load(&config.deployment)?;
        let identity = Identity::load(&config.tls, deployment.coordinator())?;
        let publisher_token = Rotating::token("publisher's token", config.publisher_token.clone())?;
        Ok(Self { identity, publisher_token, deployment })
    }
}

/// Serves until `stop` is cancelled.
pub async fn run(config: Config, stop: CancellationToken) -> Result<(), StartError> {
    let Files { deployment, identity, publisher_token } = Files::load(&config)?;
    let registry = Arc::new(Registry {
        store: Store::open(&config.store).map_err(|error| StartError::Store(error.into()))?,
        aggregators: Aggregators::new(&deployment, &identity),
        survey: Survey::new(&deployment),
        pinned: deployment.aggregator_names(),
        retention: config.retention,
        queries_by_state: Default::default(),
    });
    let mut metrics = xyz_server::metrics::registry();
    metrics.register("queries", "Queries, by state", registry.queries_by_state.clone());

    let (public, health) = rpc::router(registry.clone(), publisher_token);
    let servers = Servers::new(stop.clone(), config.max_connections, &mut metrics);
    servers.listen(
        "metrics_listen",
        config.metrics_listen,
        None,
        xyz_server::metrics::router(metrics, identity.clone()),
    )?;
    servers.listen_for_health(config.health_listen, &health)?;
    servers.listen(
        "web_listen",
        config.web_listen,
        config.web_tls.then(|| Tls::public(identity.clone())),
        web::router(&config, &deployment, registry.clone()),
    )?;
    servers.listen("listen", config.listen, Some(Tls::public(identity.clone())), public)?;
    tracing::info!(listen = %config.listen, web_listen = %config.web_listen, "the coordinator is serving");
    stop.run_until_cancelled(futures_util::future::join(registry.keep_up(), registry.watch()))
        .await;
    health.set_service_status("", ServingStatus::NotServing).await;
    servers.stopped().await;
    registry.store.close();
    Ok(())
}

/// Looks at everything that a start needs, and at the aggregators.
pub async fn check(config: Config) -> Result<Vec<Finding>, StartError> {
    let Files { deployment, identity, .. } = Files::load(&config)?;
    let mut findings = identity.findings(now());
    findings.extend([
        Finding::secret(&config.publisher_token),
        Finding::store(&config.store, || Store::open(&config.store)),
    ]);
    let aggregators = Aggregators::new(&deployment, &identity);
    for (party, (name, probe)) in deployment.aggregators().iter().zip(aggregators.probe().await) {
        let offset = async { probe.map(|_| clock_offset(party))?.await };
        findings.push(Finding::peer(name, offset.await));
    }
    Ok(findings)
}

async fn clock_offset(aggregator: &Party) -> Result<i64, Refusal> {
    let (mut client, asked) = (ResultsClient::new(connection::public(aggregator)), now());
    let theirs =
        retry::once(Duration::from_secs(3), client.get_time(v1::GetTimeRequest {})).await?;
    Ok(clock_offset_ms(Timestamp::from_millis(theirs.get_ref().time_ms), asked, now()))
}
