//! One party's folder. Nothing in it comes from another party, and only the descriptor leaves it.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};

use anyhow::Context;
use xyz_aggregator::KeyFile;
use xyz_core::PartyName;
use xyz_envelope::{KeyId, SecretKey};
use xyz_net::file::{read_text, write_private, write_public};
use xyz_net::{DeploymentFile, PartyEntry, Token, token};
use xyz_server::certificates::{self, Pem};
use xyz_server::tls::{Identity, TlsConfig};
use xyz_terminal::failure::{BadInput, Failure, Outcome};

pub(super) const CERTIFICATE_DAYS: u16 = 365;
pub(super) const CA_CERTIFICATE: &str = "ca.crt";
pub(super) const DESCRIPTOR_COMMENT: &str =
    "One party's descriptor. It is public: hand it to the others.";
pub(super) const CA_KEY: &str = "ca.key";
/// The last line of `[tls]` in each template.
const KEY_LINE: &str = "#key = \"tls.key\"\n";

/// A party to set up.
pub struct NewParty {
    /// Its name in the deployment.
    pub name: PartyName,
    /// What it does.
    pub role: Role,
    /// Where the others reach it.
    pub host: String,
    /// The address that it listens on.
    pub bind: IpAddr,
    /// For vehicles and analysts.
    pub port: u16,
    /// On loopback.
    pub metrics_port: u16,
}

/// A kind of party, with what only that kind has.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "their names say it all")]
pub enum Role {
    Aggregator { peer_port: u16, envelope_key: bool },
    Coordinator { web_port: u16 },
    Relay,
}

/// A certificate from an existing CA.
#[derive(clap::Args)]
#[group(requires_all = ["certificate", "key", "ca"])]
#[command(next_help_heading = "With a certificate from an existing CA")]
pub struct Existing {
    /// The chain in PEM: valid for --host as a server and, except for a relay, as a client
    #[arg(long, value_name = "FILE", required = false)]
    certificate: PathBuf,
    /// Its private key in PEM
    #[arg(long, value_name = "FILE", required = false)]
    key: PathBuf,
    /// The CA's root certificate in PEM, which the others will pin
    #[arg(long, value_name = "FILE", required = false)]
    ca: PathBuf,
}

/// What was written for a new party.
pub struct PartyFiles {
    /// Its config file.
    pub config: PathBuf,
    /// The file to hand to the other parties.
    pub descriptor: PathBuf,
    /// The operator's token, or the publisher's. A relay has none.
    pub token: Option<Token>,
    pub(crate) entry: PartyEntry,
    pub(crate) warning: Option<String>,
}

impl Existing {
    /// The keys of `[tls]` that lead the daemon to renewals. Links are not followed, since a renewal
    /// may point them elsewhere.
    fn config_keys(&self) -> Outcome<String> {
        let quoted = |path: &Path| -> Outcome<_> {
            Ok(toml::Value::from(std::path::absolute(path)?.to_string_lossy().into_owned()))
        };
        let (certificate, key) = (quoted(&self.certificate)?, quoted(&self.key)?);
        Ok(format!(
            "# Those two are copies of these. A renewal here is taken up too, if the daemon can read it.\n\
             renewed_certificate = {certificate}\nrenewed_key = {key}\n"
        ))
    }
}

impl NewParty {
    /// Writes the party's files. It checks everything first, and replaces no file.
    pub fn create(&self, dir: &Path, existing: Option<&Existing>) -> Outcome<PartyFiles> {
        let token = |name, prefix| Some((name, token::generate(prefix)));
        let (config_name, token) = match self.role {
            Role::Aggregator { .. } => ("aggregator.toml", token("operator.token", "xyzo1")),
            Role::Coordinator { .. } => ("coordinator.toml", token("publisher.token", "xyzp1")),
            Role::Relay => ("relay.toml", None),
        };
        let (config, descriptor) =
            (dir.join(config_name), dir.join(format!("{}.descriptor.toml", self.name)));
        let TlsConfig { certificate, key, .. } = TlsConfig::default();
        let (certificate, key) = (dir.join(certificate), dir.join(key));
        let mut paths = vec![config.clone(), descriptor.clone()];
        paths.extend(token.iter().map(|(name, _)| dir.join(name)));
        let envelope_key = matches!(self.role, Role::Aggregator { envelope_key: true, .. })
            .then(|| SecretKey::generate(KeyId(1), &mut rand::rng()));
        paths.extend(envelope_key.iter().map(|_| dir.join(KeyFile::NAME)));
        // A certificate that the operator has already put in its place stays as it is.
        let in_place = existing.is_some_and(|existing| {
            is_same_file(&existing.certificate, &certificate) && is_same_file(&existing.key, &key)
        });
        if !in_place {
            paths.extend([certificate.clone(), key.clone()]);
        }
        if existing.is_none() {
            paths.extend([dir.join(CA_KEY), dir.join(CA_CERTIFICATE)]);
        }
        if let Some(taken) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
            return Err(Failure::input(format!(
                "{} exists, and is never replaced: choose another --dir",
                taken.display()
            )));
        }

        if self.host.contains([':', '/']) && self.host.parse::<Ipv6Addr>().is_err() {
            return Err(Failure::input(format!(
                "--host {:?} must be a DNS name or an IP address, with no scheme or port",
                self.host
            )));
        }

        let renewals = existing.filter(|_| !in_place).map(Existing::config_keys).transpose()?;
        let mut warning = None;
        let (mut entry, own, authority) = match existing {
            Some(existing) => {
                let entry = self.entry(&public_part(&existing.ca)?);
                let files = TlsConfig::of(existing.certificate.clone(), existing.key.clone());
                let (load, uses): (fn(&_, &_) -> _, _) = match self.role {
                    Role::Relay => (Identity::load_for_serving, "as a server"),
                    _ => (Identity::load, "as a server and as a client"),
                };
                let identity = load(&files, &entry.check().map_err(Failure::input)?).map_err(|error| {
                    Failure::input(format!(
                        "{error}\nThe certificate must be for --host, {uses}, and be followed by any intermediates up to --ca."
                    ))
                })?;
                warning = identity.pinning_warning();
                let certificate = public_part(&files.certificate)?;
                (entry, Pem { certificate, key: read_text(&files.key)? }, None)
            }
            None => {
                let authority = certificates::authority(self.name.as_str())?;
                let entry = self.entry(&authority.certificate);
                entry.check().map_err(|problem| {
                    Failure::input(format!("--host {:?} cannot be used: {problem}", self.host))
                })?;
                let own = certificates::issue(&authority, &self.host, CERTIFICATE_DAYS)?;
                (entry, own, Some(authority))
            }
        };

        std::fs::create_dir_all(dir).with_context(|| dir.display().to_string())?;
        if let Some(authority) = authority {
            write_private(&dir.join(CA_KEY), authority.key.as_bytes())?;
            write_public(&dir.join(CA_CERTIFICATE), authority.certificate.as_bytes())?;
        }
        if !in_place {
            write_private(&key, own.key.as_bytes())?;
            write_public(&certificate, own.certificate.as_bytes())?;
        }
        if let Some((name, token)) = &token {
            write_private(&dir.join(name), token.expose().as_bytes())?;
        }
        if let Some(key) = envelope_key {
            entry.envelope_key = Some(key.public());
            KeyFile::new(vec![key]).save(&dir.join(KeyFile::NAME))?;
        }
        // The operator may add a database password.
        write_private(&config, self.config(renewals).as_bytes())?;
        let mut file = DeploymentFile::new(None, Vec::new());
        match self.role {
            Role::Aggregator { .. } => file.aggregators.push(entry.clone()),
            Role::Coordinator { .. } => file.coordinator = Some(entry.clone()),
            Role::Relay => file.relay = Some(entry.clone()),
        }
        file.save(&descriptor, DESCRIPTOR_COMMENT)?;
        Ok(PartyFiles { config, descriptor, token: token.map(|(_, token)| token), entry, warning })
    }

    fn entry(&self, ca: &str) -> PartyEntry {
        let address = |port| match self.host.parse::<Ipv6Addr>() {
            Ok(ip) => format!("[{ip}]:{port}"),
            Err(_) => format!("{}:{port}", self.host),
        };
        PartyEntry {
            name: self.name.clone(),
            address: address(self.port),
            peer_address: match self.role {
                Role::Aggregator { peer_port, .. } => Some(address(peer_port)),
                Role::Coordinator { .. } | Role::Relay => None,
            },
            tls_name: self.host.clone(),
            ca: ca.to_owned(),
            envelope_key: None,
        }
    }

    fn config(&self, renewals: Option<String>) -> String {
        let bound = |port| SocketAddr::new(self.bind, port).to_string();
        let local = if self.bind.is_loopback() { self.bind } else { Ipv4Addr::LOCALHOST.into() };
        let loopback = |port| SocketAddr::new(local, port).to_string();
        let template = match self.role {
            Role::Aggregator { peer_port, .. } => {
                include_str!("aggregator.toml").replace("{peer_listen}", &bound(peer_port))
            }
            Role::Coordinator { web_port } => {
                include_str!("coordinator.toml").replace("{web_listen}", &loopback(web_port))
            }
            Role::Relay => include_str!("relay.toml").into(),
        };
        template
            .replace("{name}", self.name.as_str())
            .replace("{listen}", &bound(self.port))
            .replace("{metrics_listen}", &loopback(self.metrics_port))
            .replace(KEY_LINE, &format!("{KEY_LINE}{}", renewals.unwrap_or_default()))
    }
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}

/// The certificates in a PEM file. Some tools put the private key in the same file.
fn public_part(path: &Path) -> Outcome<String> {
    const BEGIN: &str = "-----BEGIN CERTIFICATE-----";
    const END: &str = "-----END CERTIFICATE-----";
    let text = read_text(path).bad_input()?;
    if !text.contains(END) {
        return Err(xyz_text::about(path, "holds no certificate in PEM"));
    }
    let bodies = text.split(BEGIN).skip(1).filter_map(|rest| rest.split_once(END));
    Ok(bodies.map(|(body, _)| format!("{BEGIN}{}{END}\n", body.replace('\r', ""))).collect())
}
