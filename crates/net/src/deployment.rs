//! The deployment file: who the parties are, where they listen, and how to recognise them.

use std::path::Path;
use std::sync::Arc;

use http::uri::Authority;
use rustls::RootCertStore;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use serde::{Deserialize, Serialize};
use xyz_config::{DEPLOYMENT_VERSION, PinnedAggregators, PinnedKey};
use xyz_core::PartyName;
use xyz_envelope::PublicKey;

use crate::{Error, file};

/// The coordinator and the aggregators that a vehicle, analyst or operator has pinned.
#[derive(Clone, Debug)]
pub struct Deployment {
    coordinator: Party,
    aggregators: Vec<Party>,
    pinned: PinnedAggregators,
}

/// One pinned server. It is whoever holds a certificate for its TLS name under its own CA.
#[derive(Clone, Debug)]
pub struct Party {
    name: PartyName,
    address: Authority,
    peer_address: Option<Authority>,
    tls_name: ServerName<'static>,
    roots: Arc<RootCertStore>,
    authorities: Arc<[CertificateDer<'static>]>,
    envelope_key: Option<PublicKey>,
}

/// A deployment file as written. A descriptor is the same with one party only.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DeploymentFile {
    version: u32,
    /// The coordinator.
    pub coordinator: Option<PartyEntry>,
    /// The aggregators.
    #[serde(default, rename = "aggregator", skip_serializing_if = "Vec::is_empty")]
    pub aggregators: Vec<PartyEntry>,
    /// A relay, in its own descriptor only: it is no part of a deployment.
    pub relay: Option<PartyEntry>,
}

/// A party as written.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PartyEntry {
    /// Its name.
    pub name: PartyName,
    /// `host:port` for vehicles and analysts.
    pub address: String,
    /// `host:port` for the other parties; aggregators only.
    pub peer_address: Option<String>,
    /// The name in its certificate.
    pub tls_name: String,
    /// The certificates, in PEM, that may issue it.
    pub ca: String,
    /// What parcels for it are sealed to; aggregators only.
    pub envelope_key: Option<PublicKey>,
}

impl Deployment {
    /// Reads and checks a deployment file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        DeploymentFile::load(path)?.check().map_err(|problem| file::error(path, problem))
    }

    /// The coordinator.
    pub fn coordinator(&self) -> &Party {
        &self.coordinator
    }

    /// The aggregators, in the file's order.
    pub fn aggregators(&self) -> &[Party] {
        &self.aggregators
    }

    /// The aggregators' names, in the file's order.
    pub fn aggregator_names(&self) -> Vec<PartyName> {
        self.pinned.names()
    }

    /// The coordinator, then the aggregators.
    pub fn parties(&self) -> impl Iterator<Item = &Party> {
        std::iter::once(&self.coordinator).chain(&self.aggregators)
    }
}

impl Party {
    /// Its name.
    pub fn name(&self) -> &PartyName {
        &self.name
    }

    /// Where vehicles and analysts reach it, as `host:port`.
    pub fn address(&self) -> &str {
        self.address.as_str()
    }

    fn is_same_as(&self, other: &Self) -> bool {
        self.tls_name == other.tls_name
            && self.roots.roots.iter().any(|root| other.roots.roots.contains(root))
    }
}

/// The aggregators' names and envelope keys.
pub fn pinned(deployment: &Deployment) -> &PinnedAggregators {
    &deployment.pinned
}

/// Where the other parties reach a party, as `host:port`.
pub fn peer_address(party: &Party) -> &str {
    party.peer_address.as_ref().unwrap_or(&party.address).as_str()
}

/// The name in a party's certificate.
pub fn tls_name(party: &Party) -> &ServerName<'static> {
    &party.tls_name
}

/// The authorities that may issue a party's certificate.
pub fn roots(party: &Party) -> &Arc<RootCertStore> {
    &party.roots
}

/// The same, as the certificates that the file holds.
pub fn authorities(party: &Party) -> &[CertificateDer<'static>] {
    &party.authorities
}

/// The key that parcels for an aggregator are sealed to, if the file gives one.
pub fn envelope_key(party: &Party) -> Option<&PublicKey> {
    party.envelope_key.as_ref()
}

/// Reads and checks a relay's descriptor.
pub fn load_relay(path: &Path) -> Result<Party, Error> {
    let entry = DeploymentFile::load(path)?.relay;
    let entry = entry.ok_or("has no [relay]: give the descriptor that `xyz init relay` wrote");
    entry.map_err(String::from).and_then(|entry| entry.check()).map_err(|it| file::error(path, it))
}

impl DeploymentFile {
    /// A file with these parties.
    pub fn new(coordinator: Option<PartyEntry>, aggregators: Vec<PartyEntry>) -> Self {
        Self { version: DEPLOYMENT_VERSION, coordinator, aggregators, relay: None }
    }

    /// Every party in it.
    pub fn entries(&self) -> impl Iterator<Item = &PartyEntry> {
        self.coordinator.iter().chain(&self.aggregators).chain(&self.relay)
    }

    /// Reads a deployment file or a descriptor.
    pub fn load(path: &Path) -> Result<Self, Error> {
        Self::parse(&file::read_text(path)?).map_err(|problem| file::error(path, problem))
    }

    /// Parses a deployment file or a descriptor.
    pub fn parse(text: &str) -> Result<Self, String> {
        file::parse_versioned(text, DEPLOYMENT_VERSION)
    }

    /// Writes it under a comment.
    pub fn save(&self, path: &Path, comment: &str) -> Result<(), Error> {
        let text = toml::to_string_pretty(self).map_err(|error| file::error(path, error))?;
        file::write_public(path, format!("# {comment}\n{text}").as_bytes())
    }

    /// Checks that the parties make a whole deployment, and that no two are the same.
    pub fn check(&self) -> Result<Deployment, String> {
        let coordinator = self.coordinator.as_ref().ok_or("has no [coordinator]")?.check()?;
        if self.relay.is_some() {
            return Err("holds a [relay], which belongs in a descriptor of its own".into());
        }
        let key = |it: &PartyEntry| PinnedKey {
            name: it.name.clone(),
            envelope_key: it.envelope_key.clone(),
        };
        let pinned = PinnedAggregators::new(
            self.coordinator.as_ref().map(key),
            self.aggregators.iter().map(key).collect(),
        )?;
        if let Some(entry) = self.aggregators.iter().find(|entry| entry.peer_address.is_none()) {
            return Err(format!("aggregator {} has no peer_address", entry.name));
        }
        let aggregators =
            self.aggregators.iter().map(PartyEntry::check).collect::<Result<_, _>>()?;
        let deployment = Deployment { coordinator, aggregators, pinned };
        for (at, party) in deployment.parties().enumerate() {
            if let Some(earlier) = deployment.parties().take(at).find(|it| it.is_same_as(party)) {
                return Err(format!(
                    "{} and {} share a tls_name and a ca, so either could speak as the other",
                    earlier.name, party.name
                ));
            }
        }
        Ok(deployment)
    }
}

impl PartyEntry {
    /// Checks the addresses, the TLS name and the CA.
    pub fn check(&self) -> Result<Party, String> {
        let name = &self.name;
        let address = |key: &str, text: &str| {
            let parsed = text.parse::<Authority>().ok();
            parsed
                .filter(|address| address.port().is_some() && !text.contains('@'))
                .ok_or_else(|| format!("{name}: {key} = {text:?} must be host:port"))
        };
        let mut roots = RootCertStore::empty();
        let authorities = CertificateDer::pem_slice_iter(self.ca.as_bytes())
            .collect::<Result<Arc<[_]>, _>>()
            .map_err(|error| format!("{name}: ca is not PEM: {error}"))?;
        for certificate in authorities.iter().cloned() {
            roots
                .add(certificate)
                .map_err(|error| format!("{name}: ca cannot be used: {error}"))?;
        }
        if roots.is_empty() {
            return Err(format!("{name}: ca holds no certificate"));
        }
        Ok(Party {
            name: name.clone(),
            address: address("address", &self.address)?,
            peer_address: self
                .peer_address
                .as_deref()
                .map(|text| address("peer_address", text))
                .transpose()?,
            tls_name: ServerName::try_from(self.tls_name.clone()).map_err(|_| {
                format!(
                    "{name}: tls_name = {:?} must be a DNS name or an IP address",
                    self.tls_name
                )
            })?,
            roots: Arc::new(roots),
            authorities,
            envelope_key: self.envelope_key.clone(),
        })
    }
}
