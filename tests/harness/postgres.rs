//! A PostgreSQL database for each aggregator, on the server that `XYZ_TEST_POSTGRES` names.

use tokio_postgres::{Client, NoTls};

use super::{Cluster, block_on};

/// They are dropped with it, so let it outlive the cluster.
pub(crate) struct Databases {
    server: Client,
    url: String,
    names: Vec<String>,
}

impl Databases {
    pub(crate) fn connect() -> Option<Self> {
        let url = std::env::var("XYZ_TEST_POSTGRES").ok()?;
        let (server, socket) = block_on(tokio_postgres::connect(&url, NoTls)).unwrap();
        super::runtime().spawn(socket);
        Some(Self { server, url, names: Vec::new() })
    }

    /// Points each aggregator's config at a new database.
    pub(crate) fn attach(&mut self, cluster: &Cluster) {
        for aggregator in &cluster.aggregators {
            let name = format!("xyz_test_{:016x}", rand::random::<u64>());
            block_on(self.server.batch_execute(&format!("CREATE DATABASE {name}"))).unwrap();
            let joint = if self.url.contains('?') { '&' } else { '?' };
            let path = format!("{aggregator}/aggregator.toml");
            let config = std::fs::read_to_string(cluster.path(&path)).unwrap();
            cluster.write(&path, format!("store = \"{}{joint}dbname={name}\"\n{config}", self.url));
            self.names.push(name);
        }
    }

    /// Loads a dump into the database that was attached at this position.
    pub(crate) fn restore(&self, position: usize, dump: &str) {
        let mut config: tokio_postgres::Config = self.url.parse().unwrap();
        let (database, socket) =
            block_on(config.dbname(&self.names[position]).connect(NoTls)).unwrap();
        super::runtime().spawn(socket);
        block_on(database.batch_execute(dump)).unwrap();
    }

    /// Ends every connection to these databases, and counts them.
    pub(crate) fn cut_connections(&self) -> usize {
        let sql = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
                   WHERE datname = ANY($1) AND backend_type = 'client backend'";
        block_on(self.server.query(sql, &[&self.names])).unwrap().len()
    }
}

impl Drop for Databases {
    fn drop(&mut self) {
        for name in &self.names {
            let _ = block_on(self.server.batch_execute(&format!("DROP DATABASE {name} (FORCE)")));
        }
    }
}
