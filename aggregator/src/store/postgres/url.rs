//! A PostgreSQL URL as psql reads it. The driver knows only some of its parameters.

use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode};

use super::failure;
use super::tls::Trust;
use crate::store::{Result, StoreError};

/// With these a connection whose other end has vanished fails within about six seconds, idle or not.
const NOTICE_DEATH: &str =
    "connect_timeout=5&keepalives_idle=2&keepalives_interval=1&keepalives_retries=4";
const UNACKNOWLEDGED: Duration = Duration::from_secs(6);
const SYSTEM_ROOTS: [&str; 3] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];

/// The parameters that we act on ourselves.
#[derive(Default)]
struct Own {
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
    let mode = mode.as_deref().unwrap_or("prefer");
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

fn split(url: &str) -> Result<(Config, Own)> {
    // A password may hold a question mark, and ends at the first `@`.
    let after_user = url.find('@').unwrap_or(0);
    let start = url[after_user..].find('?').map(|at| at + after_user);
    let (base, parameters) = start.map_or((url, ""), |at| (&url[..at], &url[at + 1..]));
    let (mut own, mut rest) = (Own::default(), format!("{base}?{NOTICE_DEATH}"));
    for parameter in parameters.split('&').filter(|parameter| !parameter.is_empty()) {
        let (key, value) =
            parameter.split_once('=').ok_or_else(|| wrong("a parameter of the URL has no ="))?;
        let decoded = || Some(percent_decode_str(value).decode_utf8_lossy().into_owned());
        match (key, value) {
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
