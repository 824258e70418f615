//! A PostgreSQL URL as psql reads it. The driver knows only some of its parameters.

use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode, SslNegotiation, TargetSessionAttrs};

use super::failure;
use super::tls::Trust;
use crate::store::{Result, StoreError};

/// With these a connection whose other end has vanished fails within about six seconds, idle or not.
const NOTICE_DEATH: &str =
    "connect_timeout=5&keepalives_idle=2&keepalives_interval=1&keepalives_retries=4";
const UNACKNOWLEDGED: Duration = Duration::from_secs(6);
const SYSTEM_ROOTS: [&str; 3] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];
/// Where distributions put the socket. `/tmp` is never tried, since any user can put one there.
const SOCKET_FOLDER: &str = "/var/run/postgresql";

/// The parameters that we act on ourselves.
#[derive(Default)]
struct Own {
    /// These two are lists, with commas between.
    hosts: Option<String>,
    ports: Option<String>,
    mode: Option<String>,
    root: Option<String>,
    certificate: Option<String>,
    key: Option<String>,
    least_version: Option<String>,
    unacknowledged_ms: Option<String>,
}

/// How to connect, and whom to trust if that is over TLS. Shares and keys cross the connection, so it
/// leaves the machine in the clear only on request, and TLS always checks the certificate.
pub(super) fn read(
    url: &str,
    store_ca: Option<&Path>,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<(Config, Trust)> {
    let (mut config, own) = split(url)?;
    add_servers(&mut config, &own, &variable)?;
    if let (None, Some(user)) = (config.get_user().filter(|it| !it.is_empty()), variable("PGUSER"))
    {
        config.user(user);
    }
    if let (None, Some(name)) = (config.get_dbname(), variable("PGDATABASE")) {
        config.dbname(name);
    }
    if let (None, Some(password)) = (config.get_password(), variable("PGPASSWORD")) {
        config.password(password);
    }
    if config.get_application_name().is_none() {
        config.application_name("xyz");
    }
    let unacknowledged = own.unacknowledged_ms.map(|ms| ms.parse().map(Duration::from_millis));
    let unacknowledged =
        unacknowledged.transpose().map_err(|_| wrong("tcp_user_timeout must be milliseconds"))?;
    config.tcp_user_timeout(unacknowledged.unwrap_or(UNACKNOWLEDGED));

    let root = own.root.or_else(|| variable("PGSSLROOTCERT"));
    let is_system = root.as_deref() == Some("system");
    let mode = own.mode.or_else(|| variable("PGSSLMODE"));
    let is_direct = config.get_ssl_negotiation() == SslNegotiation::Direct;
    let mode = mode.as_deref().unwrap_or(if is_direct { "require" } else { "prefer" });
    let checks_name = match mode {
        "verify-ca" => is_system,
        "require" => is_system || store_ca.is_some(),
        "disable" | "allow" | "prefer" | "verify-full" => true,
        _ => {
            return Err(wrong(
                "sslmode must be disable, allow, prefer, require, verify-ca or verify-full",
            ));
        }
    };
    let root =
        match root {
            Some(_) if is_system => {
                let bundles =
                    variable("SSL_CERT_FILE").into_iter().chain(SYSTEM_ROOTS.map(String::from));
                let found = bundles.map(PathBuf::from).find(|path| path.exists());
                Some(found.ok_or_else(|| {
                    wrong("sslrootcert=system finds no bundle: set SSL_CERT_FILE")
                })?)
            }
            root => root.map(PathBuf::from),
        };
    let in_home = || {
        let path = Path::new(&variable("HOME")?).join(".postgresql/root.crt");
        path.exists().then_some(path)
    };
    let remedy = "set store_ca or sslrootcert to the server's CA, or add sslmode=disable to send shares in the clear";
    let roots = match (store_ca, mode, root) {
        // As in psql, a socket has no TLS, whatever the mode.
        _ if is_socket(&config) => None,
        (Some(ca), ..) => Some(ca.to_owned()),
        (None, "disable", _) => None,
        (None, _, Some(root)) => Some(root),
        (None, "allow" | "prefer", None) if is_local(&config) => None,
        (None, _, None) => Some(in_home().ok_or_else(|| wrong(remedy))?),
    };
    config.ssl_mode(if roots.is_some() { SslMode::Require } else { SslMode::Disable });
    let identity = match (own.certificate, own.key) {
        (Some(certificate), Some(key)) => Some((certificate.into(), key.into())),
        (None, None) => None,
        _ => return Err(wrong("sslcert and sslkey go together")),
    };
    let needs_1_3 = own.least_version.as_deref() == Some("TLSv1.3");
    Ok((config, Trust { roots, checks_name, identity, needs_1_3 }))
}

/// An empty host is this machine's socket, and an empty port the usual one.
fn add_servers(
    config: &mut Config,
    own: &Own,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<()> {
    let list = |given: &Option<String>, name| {
        let given = given.clone().filter(|it| !it.is_empty());
        given.or_else(|| variable(name)).unwrap_or_default()
    };
    for port in list(&own.ports, "PGPORT").split(',') {
        let number = if port.is_empty() { Ok(5432) } else { port.parse() };
        config.port(number.map_err(|_| wrong("a port in the URL is not a number"))?);
    }
    let hosts = list(&own.hosts, "PGHOST");
    if !hosts.is_empty() || config.get_hostaddrs().is_empty() {
        for host in hosts.split(',') {
            config.host(if host.is_empty() { SOCKET_FOLDER } else { host });
        }
    }
    // Of several servers, only the primary can serve as a store.
    if config.get_hosts().len().max(config.get_hostaddrs().len()) > 1 {
        config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    }
    Ok(())
}

/// Takes the hosts and ports out of a URL's first part, since parameters can replace them.
fn without_servers(base: &str) -> (String, Own) {
    let start = base.find('@').map(|at| at + 1).or(base.find("://").map(|at| at + 3)).unwrap_or(0);
    let end = base[start..].find('/').map_or(base.len(), |at| start + at);
    let (hosts, ports): (Vec<_>, Vec<_>) = (base[start..end].split(','))
        .map(|server| {
            let parts = server.rsplit_once(':').filter(|_| !server.ends_with(']'));
            let (host, port) = parts.unwrap_or((server, ""));
            (percent_decode_str(host.trim_matches(['[', ']'])).decode_utf8_lossy(), port)
        })
        .unzip();
    let own = Own { hosts: Some(hosts.join(",")), ports: Some(ports.join(",")), ..Own::default() };
    (format!("{}{}", &base[..start], &base[end..]), own)
}

fn split(url: &str) -> Result<(Config, Own)> {
    // A password may hold a question mark, and ends at the first `@`.
    let after_user = url.find('@').unwrap_or(0);
    let start = url[after_user..].find('?').map(|at| at + after_user);
    let (base, parameters) = start.map_or((url, ""), |at| (&url[..at], &url[at + 1..]));
    let (base, mut own) = without_servers(base);
    let mut rest = format!("{base}?{NOTICE_DEATH}");
    for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
        let (key, value) =
            parameter.split_once('=').ok_or_else(|| wrong("a parameter of the URL has no ="))?;
        let decoded = || Some(percent_decode_str(value).decode_utf8_lossy().into_owned());
        match (key, value) {
            ("host", _) => own.hosts = decoded(),
            ("port", _) => own.ports = decoded(),
            ("target_session_attrs", "primary") => rest += "&target_session_attrs=read-write",
            ("target_session_attrs", "standby" | "prefer-standby" | "read-only") => {
                return Err(wrong(
                    "an aggregator writes, so target_session_attrs must be primary, read-write or any",
                ));
            }
            ("sslmode", _) => own.mode = decoded(),
            ("ssl", "true") => own.mode = Some("require".into()),
            ("sslrootcert", _) => own.root = decoded(),
            ("sslcert", _) => own.certificate = decoded(),
            ("sslkey", _) => own.key = decoded(),
            ("ssl_min_protocol_version", _) => own.least_version = decoded(),
            ("tcp_user_timeout", _) => own.unacknowledged_ms = decoded(),
            ("keepalives_count", _) => rest += &format!("&keepalives_retries={value}"),
            // These ask for nothing that is not so already.
            ("gssencmode", "disable" | "prefer")
            | ("sslsni", "1")
            | ("client_encoding" | "fallback_application_name" | "sslcompression", _) => {}
            _ => rest += &format!("&{parameter}"),
        }
    }
    Ok((rest.parse().map_err(failure)?, own))
}

fn is_socket(config: &Config) -> bool {
    config.get_hostaddrs().is_empty()
        && config.get_hosts().iter().all(|it| matches!(it, Host::Unix(_)))
}

fn is_local(config: &Config) -> bool {
    let is_local = |host: &Host| match host {
        Host::Unix(_) => true,
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback())
        }
    };
    config.get_hosts().iter().all(is_local)
        && config.get_hostaddrs().iter().all(|ip| ip.is_loopback())
}

fn wrong(problem: &str) -> StoreError {
    StoreError::Postgres(problem.into())
}

#[cfg(test)]
mod tests;
