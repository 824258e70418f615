//! The config and the files that it names, and noticing when they change.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use xyz_net::deployment::{load_relay, pinned};
use xyz_net::{Credentials, Deployment, Party};
use xyz_terminal::failure::{BadInput, Failure, Outcome};
use xyz_vehicle::Settings;

use crate::Config;
use crate::config::DEFAULT_FILE;

/// What the files say.
pub(super) struct Setup {
    pub(super) config: Config,
    pub(super) deployment: Deployment,
    pub(super) credentials: Credentials,
    pub(super) relay: Option<Party>,
}

/// Where a [`Setup`] came from.
pub(super) struct Files {
    /// The config file, once there has been one. If it then goes, the defaults do not come back.
    named: Option<PathBuf>,
    /// The relay's descriptor, if the command line names one.
    relay: Option<PathBuf>,
    paths: Vec<PathBuf>,
    /// How the files looked just before they were read. `None` while they cannot be taken up.
    taken: Option<Vec<FileStamp>>,
    seen: Vec<FileStamp>,
}

#[derive(Clone, Copy, PartialEq)]
enum FileStamp {
    Absent,
    /// Such as a pipe, which cannot be read twice.
    Special,
    Regular {
        inode: u64,
        length: u64,
        changed: (i64, i64),
    },
}

impl Setup {
    /// Every aggregator needs a token, and behind a relay an envelope key.
    pub(super) fn settings(&self) -> Outcome<Settings> {
        let pinned = pinned(&self.deployment);
        let tokens = pinned.tokens(&self.credentials).bad_input()?.into_iter().collect();
        if self.relay.is_some() {
            pinned.keys().bad_input()?;
        }
        Ok(Settings {
            policy: self.config.policy.clone(),
            pinned: pinned.names(),
            tokens,
            renews: self.config.renew_tokens,
            poll: self.config.poll(),
            retry_for: self.config.retry_for,
        })
    }
}

impl Files {
    pub(super) fn new(named: Option<PathBuf>, relay: Option<PathBuf>) -> Self {
        Self { named, relay, paths: Vec::new(), taken: None, seen: Vec::new() }
    }

    pub(super) fn load(&mut self) -> Outcome<Setup> {
        let path = self.named.clone().unwrap_or(DEFAULT_FILE.into());
        let first = stamp(&path);
        if first != FileStamp::Absent {
            self.named = Some(path.clone());
        }
        let mut config = Config::load(self.named.as_deref())?;
        config.relay = self.relay.clone().or(config.relay);
        self.paths = vec![path, config.deployment.clone(), config.credentials.clone()];
        self.paths.extend(config.relay.clone());
        let stamps =
            [first].into_iter().chain(self.paths[1..].iter().map(|it| stamp(it))).collect();
        let deployment = Deployment::load(&config.deployment).bad_input()?;
        let credentials = Credentials::load(&config.credentials).map_err(|error| {
            Failure::input(format!("{error}; `xyz enroll gather` writes this file"))
        })?;
        let relay = config.relay.as_deref().map(load_relay).transpose().bad_input()?;
        self.taken = Some(stamps);
        Ok(Setup { config, deployment, credentials, relay })
    }

    /// Whether to load them again. They must look as they did at the last call, since a file that
    /// is half written could be a laxer policy.
    pub(super) fn have_changed(&mut self) -> bool {
        let stamps: Vec<_> = self.paths.iter().map(|path| stamp(path)).collect();
        let is_settled = std::mem::replace(&mut self.seen, stamps) == self.seen;
        // A file is empty from when its writer opens it, and an empty config is the default policy.
        let is_unusable = |stamp: &FileStamp| {
            matches!(stamp, FileStamp::Special | FileStamp::Regular { length: 0, .. })
        };
        is_settled && !self.seen.iter().any(is_unusable) && self.taken.as_ref() != Some(&self.seen)
    }

    /// Has them loaded again even if they stay as they are.
    pub(super) fn reject(&mut self) {
        self.taken = None;
    }
}

fn stamp(path: &Path) -> FileStamp {
    match path.metadata() {
        Ok(it) if it.is_file() => FileStamp::Regular {
            inode: it.ino(),
            length: it.len(),
            changed: (it.ctime(), it.ctime_nsec()),
        },
        Ok(_) => FileStamp::Special,
        Err(_) => FileStamp::Absent,
    }
}

#[cfg(test)]
mod tests;
