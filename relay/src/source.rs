//! All that tells one anonymous caller from another.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use http::HeaderMap;
use ipnet::IpNet;
use serde::{Deserialize, Serialize};
use xyz_server::server::Origin;

/// Shares go equally to networks, and within one to its connections, since a mobile carrier puts
/// many vehicles behind one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Source {
    pub(crate) network: IpAddr,
    pub(crate) connection: u64,
}

/// The operator's own proxies. Anyone else can write what they like in `X-Forwarded-For`.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(try_from = "Vec<String>", into = "Vec<String>")]
pub(crate) struct Proxies(Vec<IpNet>);

impl Proxies {
    /// Each proxy appends the address that called it, so the header is read from its end, for as
    /// long as the address so far is a trusted one.
    pub(crate) fn caller(&self, origin: Origin, headers: &HeaderMap) -> Source {
        let lines = headers.get_all("x-forwarded-for").into_iter().rev();
        let hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','));
        let (mut hops, mut address) = (hops.map(read_hop), origin.address);
        while self.0.iter().any(|network| network.contains(&address))
            && let Some(Some(hop)) = hops.next()
        {
            address = hop.to_canonical();
        }
        Source::new(address, origin.connection)
    }
}

/// Some proxies add the port.
fn read_hop(bytes: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(bytes).ok()?.trim();
    text.parse().ok().or_else(|| text.parse().ok().map(|it: SocketAddr| it.ip()))
}

impl TryFrom<Vec<String>> for Proxies {
    type Error = String;

    fn try_from(listed: Vec<String>) -> Result<Self, String> {
        let read = |text: &String| {
            let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            network.map_err(|_| {
                format!("{text:?} must be an address, or a network such as 10.0.0.0/24")
            })
        };
        listed.iter().map(read).collect::<Result<_, _>>().map(Self)
    }
}

impl From<Proxies> for Vec<String> {
    fn from(proxies: Proxies) -> Self {
        proxies.0.iter().map(IpNet::to_string).collect()
    }
}

impl Source {
    fn new(address: IpAddr, connection: u64) -> Self {
        let network = match address {
            IpAddr::V4(_) => address,
            // One subscriber can hold a whole /48.
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() & !0 << 80).into(),
        };
        Self { network, connection }
    }
}

#[cfg(test)]
mod tests;

#[cfg(test)]
impl Source {
    pub(crate) fn of(network: u8, connection: u64) -> Self {
        Self { network: [192, 0, 2, network].into(), connection }
    }
}
