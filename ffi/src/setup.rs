//! The three texts that a vehicle is opened with. `xyz-net` reads the same files, but brings TLS
//! and Tokio, and a vehicle behind a relay needs only the aggregators' names and keys.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use xyz_core::{Parties, PartyName};
use xyz_envelope::{PublicKey, Sender};
use xyz_vehicle::{Courier, OwnerPolicy, Settings};
use zeroize::ZeroizeOnDrop;

use crate::failure::Failure;

const FILE_VERSION: u32 = 1;

/// What the texts say, checked.
pub(crate) struct Setup {
    pub(crate) settings: Settings,
    pub(crate) keys: Vec<(PartyName, PublicKey)>,
    pub(crate) stale_after: Duration,
}

/// The keys of `vehicle.toml` that name no file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, default)]
struct Config {
    renew_tokens: bool,
    #[serde(with = "xyz_core::duration")]
    poll: Duration,
    #[serde(with = "xyz_core::duration")]
    retry_for: Duration,
    source: Source,
    policy: OwnerPolicy,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Source {
    #[serde(with = "xyz_core::duration")]
    stale_after: Duration,
}

#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

#[derive(Deserialize)]
struct Deployment {
    aggregator: Vec<Aggregator>,
}

#[derive(Deserialize)]
struct Aggregator {
    name: PartyName,
    envelope_key: Option<PublicKey>,
}

#[derive(Deserialize)]
struct Credentials {
    tokens: BTreeMap<PartyName, Token>,
}

#[derive(Deserialize, ZeroizeOnDrop)]
struct Token(String);

impl Default for Config {
    fn default() -> Self {
        Self {
            renew_tokens: true,
            poll: Courier::DEFAULT_POLL,
            retry_for: Settings::DEFAULT_RETRY_FOR,
            source: Source { stale_after: xyz_vehicle::Instruments::DEFAULT_STALE_AFTER },
            policy: OwnerPolicy::default(),
        }
    }
}

impl Setup {
    pub(crate) fn read(deployment: &str, credentials: &str, config: &str) -> Result<Self, Failure> {
        let about = |what| move |problem| Failure::invalid(format!("{what}: {problem}"));
        let config = read_config(config).map_err(about("config"))?;
        let keys = read_keys(deployment).map_err(about("deployment"))?;
        let tokens = read_tokens(credentials, &keys).map_err(about("credentials"))?;
        let settings = Settings {
            policy: config.policy,
            pinned: keys.iter().map(|(name, _)| name.clone()).collect(),
            tokens: tokens.iter().map(|(name, token)| (name.clone(), token.0.as_str())).collect(),
            renews: config.renew_tokens,
            poll: config.poll,
            retry_for: config.retry_for,
        };
        Ok(Self { settings, keys, stale_after: config.source.stale_after })
    }
}

fn read_config(text: &str) -> Result<Config, String> {
    let config: Config = parse(text, str::to_owned)?;
    config.policy.check().map_err(|error| format!("policy.{error}"))?;
    if !Settings::POLLS.contains(&config.poll) {
        return Err("poll must be from \"1s\" to \"1d\"".into());
    }
    if config.source.stale_after.is_zero() {
        return Err("source.stale_after must be above zero".into());
    }
    Ok(config)
}

fn read_keys(text: &str) -> Result<Vec<(PartyName, PublicKey)>, String> {
    let Deployment { aggregator } = parse_versioned(text, str::to_owned)?;
    Parties::new(aggregator.len()).map_err(|error| error.to_string())?;
    let mut keys: Vec<(PartyName, PublicKey)> = Vec::new();
    for Aggregator { name, envelope_key } in aggregator {
        let key = envelope_key.ok_or_else(|| {
            format!(
                "{name} has no envelope_key: its operator makes one with `xyz init envelope-key`"
            )
        })?;
        if keys.iter().any(|(earlier, _)| *earlier == name) {
            return Err(format!("names {name} twice"));
        }
        if let Some((earlier, _)) = keys.iter().find(|(_, other)| other.bytes() == key.bytes()) {
            return Err(format!(
                "{earlier} and {name} share an envelope_key, so one of them could read whole reports"
            ));
        }
        keys.push((name, key));
    }
    Ok(keys)
}

/// The parser's own words could quote a token.
fn read_tokens(
    text: &str,
    keys: &[(PartyName, PublicKey)],
) -> Result<BTreeMap<PartyName, Token>, String> {
    let Credentials { tokens } =
        parse_versioned(text, |_| "is not as `xyz enroll gather` writes it".to_owned())?;
    let mut entries = Vec::new();
    for (name, key) in keys {
        let token = tokens.get(name).ok_or_else(|| format!("has no token for {name}"))?;
        entries.push((name.clone(), key.clone(), token.0.as_str()));
    }
    Sender::new(entries).map_err(|error| error.to_string())?;
    Ok(tokens)
}

fn parse_versioned<T: DeserializeOwned>(text: &str, say: fn(&str) -> String) -> Result<T, String> {
    match parse(text, say)? {
        Versioned { version: FILE_VERSION } => parse(text, say),
        Versioned { version } => Err(format!(
            "version = {version} is unknown to this release, which reads version {FILE_VERSION}"
        )),
    }
}

fn parse<T: DeserializeOwned>(text: &str, say: fn(&str) -> String) -> Result<T, String> {
    toml::from_str(text).map_err(|error| {
        let before = text.bytes().take(error.span().map_or(0, |span| span.start));
        let line = 1 + before.filter(|&byte| byte == b'\n').count();
        format!("line {line}: {}", say(error.message()))
    })
}
