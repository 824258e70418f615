//! All that tells one anonymous caller from another.

use std::net::{IpAddr, Ipv6Addr};

use xyz_server::server::Origin;

/// Shares go equally to networks, and within one to its connections, since a mobile carrier puts
/// many vehicles behind one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Source {
    pub(crate) network: IpAddr,
    pub(crate) connection: u64,
}

impl From<Origin> for Source {
    fn from(Origin { address, connection }: Origin) -> Self {
        let network = match address {
            IpAddr::V4(_) => address,
            // One subscriber can hold a whole /48.
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() & !0 << 80).into(),
        };
        Self { network, connection }
    }
}

#[cfg(test)]
impl Source {
    pub(crate) fn of(network: u8, connection: u64) -> Self {
        Self { network: [192, 0, 2, network].into(), connection }
    }
}
