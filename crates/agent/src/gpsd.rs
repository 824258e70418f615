//! The way to gpsd's socket.

use std::io::{self, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::path::Path;
use std::time::Duration;

use http::uri::Authority;
use xyz_vehicle::source::gpsd::WATCH;

const SCHEME: &str = "gpsd://";
const DEFAULT_PORT: u16 = 2947;
const CONNECT_WITHIN: Duration = Duration::from_secs(5);
/// A longer silence may be a connection that died unnoticed, so another is made.
const MAX_SILENCE: Duration = Duration::from_secs(60);

/// `gpsd://HOST:PORT`, where both parts may be left out.
#[derive(Debug, PartialEq)]
pub(super) struct Address(String);

impl Address {
    /// `None` if the source is not gpsd.
    pub(super) fn of(source: &Path) -> Option<Result<Self, &'static str>> {
        let rest = source.to_str()?.strip_prefix(SCHEME)?.trim_end_matches('/');
        let rest = if rest.is_empty() { "localhost" } else { rest };
        let address = rest.parse::<Authority>().ok().and_then(|authority| {
            let host = Some(authority.host()).filter(|host| !host.is_empty())?;
            let port = match rest.strip_prefix(host)? {
                "" => DEFAULT_PORT,
                port => port.strip_prefix(':')?.parse().ok()?,
            };
            Some(Self(format!("{host}:{port}")))
        });
        Some(address.ok_or("is not gpsd://HOST or gpsd://HOST:PORT"))
    }

    /// Connects, and asks for the stream of objects.
    pub(super) fn watch(&self) -> io::Result<TcpStream> {
        let mut stream = Err(io::Error::other("its name has no address"));
        for address in self.0.to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_WITHIN));
        }
        let mut stream = stream?;
        stream.set_read_timeout(Some(MAX_SILENCE))?;
        stream.write_all(WATCH.as_bytes())?;
        Ok(stream)
    }
}

#[cfg(test)]
mod tests;
