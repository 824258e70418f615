//! Acting as one of a test cluster's own parties, with the files that `xyz init` gave it.

use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::service::Routes;
use xyz_client::{Credentials, Party, Refusal, Token};
use xyz_net::connection::Channel;
use xyz_net::{DeploymentFile, connection};
use xyz_proto::v1;
use xyz_proto::v1::peer_client::PeerClient;
use xyz_server::server::Servers;
use xyz_server::tls::{Identity, Tls, TlsConfig};

use super::{Cluster, Ran, block_on, runtime};

impl Cluster {
    pub(crate) fn party(&self, name: &str) -> Party {
        if name.starts_with("relay") {
            let descriptor = self.path(&format!("{name}/{name}.descriptor.toml"));
            return xyz_net::deployment::load_relay(&descriptor).unwrap();
        }
        self.deployment().parties().find(|party| party.name().as_str() == name).unwrap().clone()
    }

    pub(crate) fn identity(&self, name: &str) -> Arc<Identity> {
        let path = |file| self.path(name).join(file);
        let files = TlsConfig::of(path("tls.crt"), path("tls.key"));
        Identity::load(&files, &self.party(name)).unwrap()
    }

    /// A channel to a party's public port.
    pub(crate) fn public(&self, to: &str) -> Channel {
        let _entered = runtime().enter();
        connection::public(&self.party(to))
    }

    /// A channel to an aggregator's peer port, with another party's certificate.
    pub(crate) fn mutual(&self, from: &str, to: &str) -> Channel {
        let _entered = runtime().enter();
        connection::peer(&self.party(to), self.identity(from))
    }

    /// The enrolled vehicles' credentials, in order.
    pub(crate) fn credentials(&self) -> Vec<Credentials> {
        let mut vehicles: Vec<Vec<_>> = Vec::new();
        for name in &self.aggregators {
            let file = std::fs::read_to_string(self.path(&format!("{name}.csv"))).unwrap();
            vehicles.resize_with(file.lines().count() - 1, Vec::new);
            for (tokens, line) in vehicles.iter_mut().zip(file.lines().skip(1)) {
                let token = line.rsplit(',').next().unwrap().to_owned();
                tokens.push((name.parse().unwrap(), Token::try_from(token).unwrap()));
            }
        }
        vehicles.into_iter().map(Credentials::from_iter).collect()
    }

    /// A daemon's page of metrics.
    pub(crate) fn scrape(&self, name: &str) -> String {
        let config = Ran::of(self.daemon_command(name).arg("--print-config")).ok();
        let config: toml::Table = config.parse().unwrap();
        let mut stream = TcpStream::connect(config["metrics_listen"].as_str().unwrap()).unwrap();
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        std::io::read_to_string(stream).unwrap()
    }

    /// One series from it, or 0 if it has none.
    pub(crate) fn metric(&self, name: &str, series: &str) -> f64 {
        let page = self.scrape(name);
        let value = page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.map_or(0.0, |value| value.parse().unwrap())
    }

    /// Changes one copy of the deployment file.
    pub(crate) fn edit_deployment(&self, folder: &str, edit: impl FnOnce(&mut DeploymentFile)) {
        let path = self.path(folder).join("deployment.toml");
        let mut file = DeploymentFile::load(&path).unwrap();
        edit(&mut file);
        file.save(&path, "A test's deployment").unwrap();
    }
}

/// Serves a mock until the guard is dropped.
pub(crate) fn mock(address: SocketAddr, tls: Tls, routes: Routes) -> DropGuard {
    let (_entered, stop) = (runtime().enter(), CancellationToken::new());
    let router = routes.prepare().into_axum_router();
    let (limit, mut metrics) =
        (xyz_server::server::MAX_CONNECTIONS, xyz_server::metrics::registry());
    Servers::new(stop.clone(), limit, &mut metrics)
        .listen("mock", address, Some(tls), router)
        .unwrap();
    stop.drop_guard()
}

/// One request to an aggregator, as a peer would make it about epoch 0.
pub(crate) fn exchange(
    channel: Channel,
    query: xyz_client::QueryId,
    step: v1::peer_request::Step,
) -> Result<v1::peer_reply::Reply, Refusal> {
    let request = v1::PeerRequest { query_id: query.0.into(), epoch: 0, step: Some(step) };
    Ok(block_on(PeerClient::new(channel).exchange(request))?.into_inner().reply.unwrap())
}
