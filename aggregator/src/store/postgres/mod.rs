//! The store that an operator's replicas share. They coordinate through its locks alone.

mod bulk;
mod inbox;
mod risks;
mod tls;
mod url;

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Condvar, LazyLock, Mutex, PoisonError};
use std::time::Duration;

use futures_util::future::try_join_all;
use tokio::runtime::Runtime;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Config, Statement};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::task::AbortOnDropHandle;

use super::database::{Cell, Param, Row};
use super::{Access, Bulk, Database, Receipts, Result, Session, Shares, StoreError};
use crate::lock;

/// Migration n takes version n to n + 1. Released ones never change.
pub(super) const MIGRATIONS: &[&str] = &[
    include_str!("../../../migrations/postgres-1.sql"),
    include_str!("../../../migrations/postgres-2.sql"),
    include_str!("../../../migrations/postgres-3.sql"),
    include_str!("../../../migrations/postgres-4.sql"),
];
const MAX_CONNECTIONS: usize = 12;
const DEADLINE: Duration = Duration::from_secs(60);
/// `BEGIN` waits for nothing, so it shows a connection that is dead behind a proxy, where TCP cannot.
const BEGIN_DEADLINE: Duration = Duration::from_secs(4);
const CONNECT_DEADLINE: Duration = Duration::from_secs(12);

/// The first two free the locks of a replica that vanished without closing its connections. The
/// last keeps an acknowledgement meaning "on disk", at any synchronous standby too, on a server
/// that is set to reply sooner.
/// Every statement looks rows up by key, in tables that swing between empty and large faster than
/// their statistics do, so a plan made while one was empty must still use the index.
const SESSION_SETTINGS: &str = "
    SET idle_in_transaction_session_timeout = '15s';
    SET statement_timeout = '50s';
    SET enable_seqscan = off;
    SET plan_cache_mode = force_generic_plan;
    SET jit = off;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') IN ('off', 'local', 'remote_write')";

/// Drives the sockets. It is apart from the daemon's runtime so that commands without one can
/// use the store, and is never dropped.
static DRIVER: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .thread_name("postgres")
        .enable_all()
        .build()
});

type DriverResult<T> = std::result::Result<T, tokio_postgres::Error>;

pub(super) struct Postgres {
    config: Config,
    trust: tls::Trust,
    pool: Mutex<Pool>,
    returned: Condvar,
}

#[derive(Default)]
struct Pool {
    idle: Vec<Connection>,
    lent: usize,
}

struct Connection {
    client: Client,
    statements: HashMap<String, Statement>,
    /// Left alone, it would keep a dead connection open while it waited for an answer.
    _socket: AbortOnDropHandle<DriverResult<()>>,
}

impl Postgres {
    /// It connects on first use.
    pub(super) fn new(url: &str, ca: Option<&Path>) -> Result<Self> {
        let (config, trust) = url::read(url, ca, |name| std::env::var(name).ok())?;
        Ok(Self { config, trust, pool: Mutex::default(), returned: Condvar::new() })
    }

    pub(super) fn open(url: &str, ca: Option<&Path>) -> Result<Self> {
        let postgres = Self::new(url, ca)?;
        postgres.migrate(MIGRATIONS)?;
        Ok(postgres)
    }

    pub(super) fn has_tables(&self) -> Result<bool> {
        let sql = "SELECT count(to_regclass('xyz_versions'))";
        let mut rows = self.session(Access::Read)?.query(sql, &[vec![]])?;
        rows.iter_mut().flatten().next().map_or(Ok(false), Row::next)
    }

    pub(super) fn migrate(&self, migrations: &[&str]) -> Result<()> {
        let mut session = self.session(Access::Write)?;
        session.lock(0, Access::Write)?;
        session.batch("CREATE TABLE IF NOT EXISTS xyz_versions (version BIGINT PRIMARY KEY)")?;
        let mut rows =
            session.query("SELECT coalesce(max(version), 0) FROM xyz_versions", &[vec![]])?;
        let found = rows.iter_mut().flatten().next().map_or(Ok(0), Row::next::<u32>)? as usize;
        if found > migrations.len() {
            return Err(StoreError::Unsuitable(format!(
                "in database {} has format version {found}, from a newer release; this one reads up to version {}",
                self.config.get_dbname().unwrap_or_default(),
                migrations.len()
            )));
        }
        for (reached, migration) in (1..).zip(migrations).skip(found) {
            session.batch(migration)?;
            session.execute(
                "INSERT INTO xyz_versions VALUES ($1)",
                &[vec![Param::Integer(reached)]],
            )?;
        }
        Box::new(session).commit()
    }

    fn session(&self, access: Access) -> Result<PostgresSession<'_>> {
        let pool = self.returned.wait_while(lock(&self.pool), |pool| pool.lent == MAX_CONNECTIONS);
        let mut pool = pool.unwrap_or_else(PoisonError::into_inner);
        pool.lent += 1;
        pool.idle.retain(|connection| !connection.client.is_closed());
        let mut session =
            PostgresSession { postgres: self, connection: pool.idle.pop(), open: true };
        drop(pool);
        let begin = match access {
            Access::Read => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
            // Each statement must see what was committed before its lock was granted.
            Access::Write => "BEGIN ISOLATION LEVEL READ COMMITTED",
        };
        if let Some(idle) = session.connection.take() {
            match wait(BEGIN_DEADLINE, idle.client.batch_execute(begin)) {
                Ok(()) => session.connection = Some(idle),
                // What ended this one has most likely ended the others.
                Err(_) => lock(&self.pool).idle.clear(),
            }
        }
        if session.connection.is_none() {
            // The files are read each time, so that renewed ones are taken up.
            session.connection =
                Some(wait(CONNECT_DEADLINE, self.connect(self.trust.connector()?))?);
            session.batch(begin)?;
        }
        Ok(session)
    }

    async fn connect(&self, tls: MakeRustlsConnect) -> DriverResult<Connection> {
        let (client, socket) = self.config.connect(tls).await?;
        let _socket = AbortOnDropHandle::new(tokio::spawn(socket));
        client.batch_execute(SESSION_SETTINGS).await?;
        Ok(Connection { client, statements: HashMap::new(), _socket })
    }
}

/// The server's DETAIL line is left out, since it quotes rows.
fn failure(error: tokio_postgres::Error) -> StoreError {
    let text = match (error.as_db_error(), std::error::Error::source(&error)) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    };
    StoreError::Postgres(match tls::remedy(&text) {
        Some(remedy) => format!("{text}: {remedy}"),
        None => text,
    })
}

fn wait<T>(deadline: Duration, work: impl Future<Output = DriverResult<T>>) -> Result<T> {
    let driver = DRIVER.as_ref().map_err(|error| StoreError::Postgres(error.to_string()))?;
    match driver.block_on(async { tokio::time::timeout(deadline, work).await }) {
        Ok(result) => result.map_err(failure),
        Err(_) => Err(StoreError::Postgres(format!("no answer within {} s", deadline.as_secs()))),
    }
}

impl Database for Postgres {
    fn begin(&self, access: Access) -> Result<Box<dyn Session + '_>> {
        Ok(Box::new(self.session(access)?))
    }

    /// Autovacuum does it.
    fn reclaim(&self, _: bool) -> Result<()> {
        Ok(())
    }

    fn is_shared(&self) -> bool {
        true
    }
}

struct PostgresSession<'a> {
    postgres: &'a Postgres,
    /// Gone after any failure: closing the connection is the one sure way to roll back.
    connection: Option<Connection>,
    open: bool,
}

impl PostgresSession<'_> {
    fn with<T>(&mut self, work: impl AsyncFnOnce(&mut Connection) -> DriverResult<T>) -> Result<T> {
        let mut connection = self
            .connection
            .take()
            .ok_or_else(|| StoreError::Postgres("the connection was lost".into()))?;
        let result = wait(DEADLINE, work(&mut connection))?;
        self.connection = Some(connection);
        Ok(result)
    }

    fn batch(&mut self, sql: &str) -> Result<()> {
        self.with(async |connection| connection.client.batch_execute(sql).await)
    }
}

impl Connection {
    async fn prepare(
        &mut self,
        sql: &str,
        kinds: impl Iterator<Item = Type>,
    ) -> DriverResult<Statement> {
        if let Some(statement) = self.statements.get(sql) {
            return Ok(statement.clone());
        }
        let statement = self.client.prepare_typed(sql, &Vec::from_iter(kinds)).await?;
        self.statements.insert(sql.to_owned(), statement.clone());
        Ok(statement)
    }
}

fn kind(param: &Param<'_>) -> Type {
    match param {
        Param::Integer(_) => Type::INT8,
        Param::Bytes(_) => Type::BYTEA,
        Param::Text(_) => Type::TEXT,
    }
}

fn bind<'a>(params: &'a [Param<'a>]) -> Vec<&'a (dyn ToSql + Sync)> {
    let one = |param: &'a Param<'a>| -> &'a (dyn ToSql + Sync) {
        match param {
            Param::Integer(integer) => integer,
            Param::Bytes(bytes) => bytes,
            Param::Text(text) => text,
        }
    };
    params.iter().map(one).collect()
}

fn row(row: tokio_postgres::Row) -> DriverResult<Row> {
    let column = |(at, column): (usize, &tokio_postgres::Column)| match *column.type_() {
        Type::BYTEA => Ok(row.try_get::<_, Option<_>>(at)?.map(Cell::Bytes)),
        Type::TEXT => Ok(row.try_get::<_, Option<_>>(at)?.map(Cell::Text)),
        _ => Ok(row.try_get::<_, Option<_>>(at)?.map(Cell::Integer)),
    };
    let columns: DriverResult<Vec<_>> = row.columns().iter().enumerate().map(column).collect();
    Ok(Row(columns?.into_iter()))
}

impl Session for PostgresSession<'_> {
    fn execute(&mut self, sql: &str, runs: &[Vec<Param<'_>>]) -> Result<Vec<u64>> {
        let Some(first) = runs.first() else { return Ok(Vec::new()) };
        self.with(async |connection| {
            let statement = connection.prepare(sql, first.iter().map(kind)).await?;
            try_join_all(
                runs.iter()
                    .map(async |params| connection.client.execute(&statement, &bind(params)).await),
            )
            .await
        })
    }

    fn query(&mut self, sql: &str, runs: &[Vec<Param<'_>>]) -> Result<Vec<Vec<Row>>> {
        let Some(first) = runs.first() else { return Ok(Vec::new()) };
        self.with(async |connection| {
            let statement = connection.prepare(sql, first.iter().map(kind)).await?;
            let run = async |params: &Vec<Param<'_>>| {
                connection
                    .client
                    .query(&statement, &bind(params))
                    .await?
                    .into_iter()
                    .map(row)
                    .collect()
            };
            try_join_all(runs.iter().map(run)).await
        })
    }

    fn execute_bulk(&mut self, sql: &Bulk, runs: &[Vec<Param<'_>>]) -> Result<Vec<bool>> {
        self.changed(&sql.all, runs)
    }

    fn query_bulk(&mut self, sql: &Bulk, runs: &[Vec<Param<'_>>]) -> Result<Vec<Option<Row>>> {
        self.found(&sql.all, runs)
    }

    fn lock(&mut self, key: i64, access: Access) -> Result<()> {
        let sql = match access {
            Access::Read => "SELECT pg_advisory_xact_lock_shared($1)",
            Access::Write => "SELECT pg_advisory_xact_lock($1)",
        };
        self.execute(sql, &[vec![Param::Integer(key)]]).map(drop)
    }

    fn receipts(&mut self) -> &mut dyn Receipts {
        self
    }

    fn shares(&mut self) -> &mut dyn Shares {
        self
    }

    fn commit(mut self: Box<Self>) -> Result<()> {
        self.open = false;
        self.batch("COMMIT")
    }
}

impl Drop for PostgresSession<'_> {
    fn drop(&mut self) {
        if self.open {
            // A failure closes the connection, which rolls back as well.
            let _ = self.batch("ROLLBACK");
        }
        let mut pool = lock(&self.postgres.pool);
        pool.lent -= 1;
        pool.idle.extend(self.connection.take());
        self.postgres.returned.notify_one();
    }
}
