//! Secrets in files, which a daemon takes up when they change: certificates, tokens and keys.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use xyz_net::{Error, Token, lock};

const RELOAD_EVERY: Duration = Duration::from_secs(1);

type Load<T> = Box<dyn Fn() -> Result<T, Error> + Send + Sync>;

/// What some files last held that was good. While they hold nothing good, as when only one of two
/// has been replaced, the old value stays in use and the log says why.
pub struct Rotating<T> {
    /// For the log: "certificate".
    what: &'static str,
    load: Load<T>,
    is_same: fn(&T, &T) -> bool,
    current: Mutex<Arc<T>>,
}

impl<T: Send + Sync + 'static> Rotating<T> {
    /// Reads the files, which must be good now. Within a Tokio runtime, it goes on reading them
    /// every second until it is dropped.
    pub fn load(
        what: &'static str,
        load: impl Fn() -> Result<T, Error> + Send + Sync + 'static,
        is_same: fn(&T, &T) -> bool,
    ) -> Result<Arc<Self>, Error> {
        let current = Mutex::new(Arc::new(load()?));
        let rotating = Arc::new(Self { what, load: Box::new(load), is_same, current });
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(Self::keep_fresh(Arc::downgrade(&rotating)));
        }
        Ok(rotating)
    }

    /// The value in use.
    pub fn current(&self) -> Arc<T> {
        lock(&self.current).clone()
    }

    async fn keep_fresh(rotating: Weak<Self>) {
        let mut complaint = None;
        loop {
            tokio::time::sleep(RELOAD_EVERY).await;
            let Some(this) = rotating.upgrade() else { return };
            let what = this.what;
            let Ok(outcome) = tokio::task::spawn_blocking(move || this.reload()).await else {
                return;
            };
            let problem = outcome.err().map(|error| error.to_string());
            if let Some(problem) = problem.as_ref().filter(|_| problem != complaint) {
                tracing::warn!(problem, "keeping the {what} in use");
            }
            complaint = problem;
        }
    }

    fn reload(&self) -> Result<(), Error> {
        let fresh = (self.load)()?;
        if !(self.is_same)(&fresh, &self.current()) {
            *lock(&self.current) = Arc::new(fresh);
            tracing::info!("loaded the new {}", self.what);
        }
        Ok(())
    }
}

impl Rotating<Token> {
    /// The token in a file.
    pub fn token(what: &'static str, path: PathBuf) -> Result<Arc<Self>, Error> {
        let is_same = |one: &Token, other: &Token| xyz_net::token::matches(one, other.expose());
        Self::load(what, move || Token::load(&path), is_same)
    }
}

impl<T> std::fmt::Debug for Rotating<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.what)
    }
}
