//! The deployment that a command talks to, and the query that it means.

use std::path::{Path, PathBuf};

use xyz_core::QueryId;

use crate::failure::{Failure, Outcome};

/// The flag that names the deployment.
#[derive(Clone, clap::Args)]
pub struct DeploymentArgs {
    /// The deployment file, which pins the coordinator and the aggregators
    #[arg(
        long,
        value_name = "FILE",
        env = "XYZ_DEPLOYMENT",
        default_value = "deployment.toml",
        global = true
    )]
    deployment: PathBuf,
}

impl DeploymentArgs {
    /// Where the deployment file is, or is to be written.
    pub fn named(&self) -> &Path {
        &self.deployment
    }

    /// The deployment file, which must exist.
    pub fn path(&self) -> Outcome<&Path> {
        if matches!(self.deployment.try_exists(), Ok(false)) {
            return Err(Failure::input(format!(
                "the deployment file {} is not there: get it from an operator, or name it with --deployment",
                self.deployment.display()
            )));
        }
        Ok(&self.deployment)
    }
}

/// The one query that `wanted` means. Among several of one name, the active one wins.
pub fn pick<T>(
    mut queries: Vec<T>,
    wanted: &str,
    describe: impl Fn(&T) -> (QueryId, &str, bool),
) -> Outcome<T> {
    let prefix = wanted.to_lowercase();
    queries.retain(|query| {
        let (id, name, _) = describe(query);
        name == wanted || (prefix.len() >= 4 && id.to_string().starts_with(&prefix))
    });
    if queries.iter().any(|query| describe(query).2) {
        queries.retain(|query| describe(query).2);
    }
    if queries.len() > 1 {
        let ids: Vec<_> =
            queries.iter().map(|query| format!("{:.12}", describe(query).0)).collect();
        return Err(Failure::input(format!(
            "{wanted:?} could mean any of {}: give an ID",
            ids.join(", ")
        )));
    }
    queries.pop().ok_or_else(|| {
        Failure::input(format!("no query has the name or ID {wanted:?}: see `xyz query list`"))
    })
}
