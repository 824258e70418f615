use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use hyper_util::client::legacy::connect::dns::Name;
use tokio::net::{TcpListener, TcpSocket};

use super::*;

#[tokio::test]
async fn a_name_whose_first_address_drops_packets_falls_back_to_the_next() {
    let open = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let wanted = open.local_addr().unwrap();
    // Without IPv6, another IPv4 address stands in.
    let bound = |ip: std::net::IpAddr| {
        let socket = if ip.is_ipv6() { TcpSocket::new_v6() } else { TcpSocket::new_v4() }?;
        socket.bind(SocketAddr::new(ip, wanted.port()))?;
        socket.listen(0)
    };
    let full = bound(Ipv6Addr::LOCALHOST.into()).or_else(|_| bound([127, 0, 0, 2].into()));
    let full = full.unwrap();
    // Linux drops every packet for a listener whose queue is full.
    let silent = full.local_addr().unwrap();
    let _queued = TcpStream::connect(silent).await.unwrap();

    let both = move |_: Name| async move { std::io::Result::Ok([silent, wanted].into_iter()) };
    let connector = HttpConnector::new_with_resolver(tower::service_fn(both));
    let stream = dial_with(connector, &format!("both.test:{}", wanted.port())).await.unwrap();
    assert_eq!(stream.peer_addr().unwrap(), wanted);
}
