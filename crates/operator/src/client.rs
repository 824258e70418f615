//! An operator's calls to its own aggregator.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use tonic::{Request, Response, Status};
use xyz_core::{Epoch, PartyName, QueryId};
use xyz_net::connection::{self, Channel, authorised};
use xyz_net::retry::retry;
use xyz_net::{Deployment, Token};
use xyz_proto::v1::operator_client::OperatorClient;
use xyz_proto::{MAX_MESSAGE_BYTES, Reason, Refusal, v1};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_terminal::runtime::block_on;
use xyz_terminal::target::pick;

#[derive(clap::Args)]
pub(crate) struct OperatorArgs {
    /// The aggregator's config file, which names its address and the operator's token
    #[arg(long, value_name = "FILE", default_value = "aggregator.toml")]
    config: PathBuf,
    /// Another address to ask, such as one replica's
    #[arg(long, value_name = "HOST:PORT")]
    address: Option<String>,
}

impl OperatorArgs {
    pub(crate) fn connect(&self) -> Outcome<Operator> {
        Operator::new(&self.config, self.address.as_deref(), Duration::from_secs(2))
    }
}

/// Loads the config for a command that works on the store. It fails if the daemon runs on another
/// kind, as when only its environment names PostgreSQL and an SQLite file is left from before.
pub(crate) fn load_for_store(path: &Path) -> Outcome<xyz_aggregator::Config> {
    let config = xyz_aggregator::Config::load(path).bad_input()?;
    let running =
        block_on(async { Ok(Operator::new(path, None, Duration::ZERO)?.status(0).await?) });
    match running {
        Ok(status)
            if status.name == config.name.as_str() && status.store != config.store_kind() =>
        {
            Err(Failure::input(format!(
                "{} runs on a {} store, and this command would use a {} one: give it the daemon's XYZ_AGGREGATOR_STORE",
                config.name,
                status.store,
                config.store_kind()
            )))
        }
        _ => Ok(config),
    }
}

/// A client of one aggregator, with its operator's token.
pub struct Operator {
    name: PartyName,
    address: String,
    client: OperatorClient<Channel>,
    token: Token,
    patience: Duration,
}

impl Operator {
    /// For the aggregator of a config file, at its own address unless another is given.
    pub fn new(config: &Path, address: Option<&str>, patience: Duration) -> Outcome<Self> {
        let config = xyz_aggregator::Config::load(config).bad_input()?;
        let deployment = Deployment::load(&config.file.deployment).bad_input()?;
        let party = config.party(&deployment).bad_input()?;
        let mut own = config.file.listen;
        match own.ip() {
            IpAddr::V4(ip) if ip.is_unspecified() => own.set_ip(Ipv4Addr::LOCALHOST.into()),
            IpAddr::V6(ip) if ip.is_unspecified() => own.set_ip(Ipv6Addr::LOCALHOST.into()),
            _ => {}
        }
        let address = address.map_or_else(|| own.to_string(), str::to_owned);
        let channel = connection::open(party, &address, None);
        Ok(Self {
            client: OperatorClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES),
            token: Token::load(&config.file.operator_token).bad_input()?,
            name: config.name,
            address,
            patience,
        })
    }

    /// With each query's unfinished epochs and its `epochs` latest.
    pub async fn status(&self, epochs: u32) -> Result<v1::GetStatusResponse, Refusal> {
        let message = v1::GetStatusRequest { epochs };
        let reply = self.call(&message, async |mut to, it| to.get_status(it).await).await;
        reply.map_err(|refusal| self.explain(refusal))
    }

    /// The query with this name, or whose ID starts like this.
    pub(crate) async fn find(&self, wanted: &str) -> Outcome<(QueryId, v1::QueryStatus)> {
        let queries = self.status(0).await?.queries.into_iter();
        let queries = queries
            .map(|query| Ok((QueryId::try_from(&query.query_id[..])?, query)))
            .collect::<Outcome<Vec<_>>>()?;
        pick(queries, wanted, |(id, query)| (*id, &query.name, query.state == "active"))
    }

    /// Gives up one epoch, or all that are overdue, and lists them in order.
    pub(crate) async fn abandon(
        &self,
        query: QueryId,
        epoch: Option<Epoch>,
    ) -> Result<Vec<u32>, Refusal> {
        let request =
            v1::AbandonEpochsRequest { query_id: query.0.into(), epoch: epoch.map(|it| it.0) };
        let mut epochs = Vec::new();
        loop {
            let batch = self.call(&request, async |mut to, it| to.abandon_epochs(it).await).await?;
            epochs.extend(batch.epochs);
            if !batch.more {
                epochs.sort_unstable();
                return Ok(epochs);
            }
        }
    }

    fn explain(&self, refusal: Refusal) -> Refusal {
        let remedy = match refusal.reason() {
            Reason::Unreachable => format!("is the aggregator running at {}?", self.address),
            Reason::WrongToken => "restart the aggregator if its token file has changed".into(),
            _ => return refusal,
        };
        Refusal::new(refusal.reason(), format!("{refusal}: {remedy}"))
    }

    /// Ends an epoch early.
    pub async fn close(&self, query: QueryId, epoch: Epoch) -> Result<(), Refusal> {
        let message = v1::CloseEpochRequest { query_id: query.0.into(), epoch: epoch.0 };
        self.call(&message, async |mut to, it| to.close_epoch(it).await).await.map(drop)
    }

    /// Sends a message under the operator's token, with retries.
    async fn call<M: Clone, T>(
        &self,
        message: &M,
        send: impl AsyncFn(OperatorClient<Channel>, Request<M>) -> Result<Response<T>, Status>,
    ) -> Result<T, Refusal> {
        let attempt = || send(self.client.clone(), authorised(message.clone(), &self.token));
        Ok(retry(&self.name, self.patience, attempt).await?.into_inner())
    }
}
