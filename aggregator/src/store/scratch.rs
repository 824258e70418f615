//! Empty stores for tests. They are on PostgreSQL when `XYZ_TEST_POSTGRES` holds a server's URL.

use tempfile::TempDir;

use super::{Store, StoreLocation};

pub(crate) enum Scratch {
    Sqlite(TempDir),
    Postgres { server: String, schema: String },
}

impl Scratch {
    pub(crate) fn new() -> Self {
        Self::postgres().unwrap_or_else(Self::sqlite)
    }

    /// In memory where there is such a file system: these tests crash nodes, not machines.
    pub(crate) fn sqlite() -> Self {
        Self::Sqlite(TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap())
    }

    pub(crate) fn postgres() -> Option<Self> {
        let server = std::env::var("XYZ_TEST_POSTGRES").ok()?;
        let schema = format!("scratch_{:x}", rand::random::<u64>());
        run_on_postgres(&server, &format!("CREATE SCHEMA {schema}"));
        Some(Self::Postgres { server, schema })
    }

    pub(crate) fn location(&self) -> StoreLocation {
        match self {
            Self::Sqlite(folder) => StoreLocation::Sqlite(folder.path().join("store.db")),
            Self::Postgres { server, schema } => {
                let joiner = if server.contains('?') { '&' } else { '?' };
                StoreLocation::Postgres {
                    url: format!("{server}{joiner}options=-csearch_path%3D{schema}"),
                    ca: None,
                }
            }
        }
    }

    pub(crate) fn open(&self) -> Store {
        Store::open(&self.location()).unwrap()
    }

    /// Loses the store.
    pub(crate) fn empty(&self) {
        match self {
            Self::Sqlite(folder) => {
                std::fs::remove_dir_all(folder).and_then(|()| std::fs::create_dir(folder)).unwrap();
            }
            Self::Postgres { server, schema } => {
                run_on_postgres(
                    server,
                    &format!("DROP SCHEMA {schema} CASCADE; CREATE SCHEMA {schema}"),
                );
            }
        }
    }

    pub(crate) fn count(&self, table: &str) -> u64 {
        let sql = format!("SELECT count(*) FROM {table}");
        match self.location() {
            // Without the checks of opening a store, since it is asked between any two steps.
            StoreLocation::Sqlite(path) => {
                let connection = rusqlite::Connection::open(path).unwrap();
                connection.query_row(&sql, [], |row| row.get::<_, u32>(0)).unwrap().into()
            }
            StoreLocation::Postgres { .. } => {
                self.open().read().unwrap().row(&sql, Vec::new()).unwrap().next().unwrap()
            }
        }
    }

    /// Changes the store behind the aggregator's back.
    pub(crate) fn tamper(&self, sql: &str) {
        match self.location() {
            StoreLocation::Sqlite(path) => {
                rusqlite::Connection::open(path).unwrap().execute_batch(sql).unwrap()
            }
            StoreLocation::Postgres { url, .. } => run_on_postgres(&url, sql),
        }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Self::Postgres { server, schema } = self {
            run_on_postgres(server, &format!("DROP SCHEMA {schema} CASCADE"));
        }
    }
}

fn run_on_postgres(url: &str, sql: &str) {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let (client, socket) = tokio_postgres::connect(url, tokio_postgres::NoTls).await.unwrap();
        tokio::spawn(socket);
        client.batch_execute(sql).await.unwrap();
    });
}
