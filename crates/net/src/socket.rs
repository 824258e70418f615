//! TCP as both ends of every connection use it.

use std::time::Duration;

use hyper_util::client::legacy::connect::HttpConnector;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;
use tower::{BoxError, Service, ServiceExt};

/// For all of a name's addresses of one family together.
pub(crate) const CONNECT_DEADLINE: Duration = Duration::from_secs(10);
const PROBE_AFTER: Duration = Duration::from_secs(15);

/// Connects to `host:port`. If the first family of its addresses stays silent for 300 ms, the other
/// is tried beside it (RFC 8305).
pub(crate) async fn dial(address: &str) -> Result<TcpStream, BoxError> {
    dial_with(HttpConnector::new(), address).await
}

async fn dial_with<R>(mut connector: HttpConnector<R>, address: &str) -> Result<TcpStream, BoxError>
where
    HttpConnector<R>:
        Service<http::Uri, Response = hyper_util::rt::TokioIo<TcpStream>, Error: Into<BoxError>>,
{
    connector.set_connect_timeout(Some(CONNECT_DEADLINE));
    let connected = connector.oneshot(format!("http://{address}").parse()?).await;
    let stream = connected.map_err(Into::into)?.into_inner();
    tune(&stream);
    Ok(stream)
}

/// Has TCP itself notice a dead line. An HTTP/2 ping cannot: it queues behind the data, so a slow
/// line looks dead too. A system that refuses an option only notices later.
pub fn tune(stream: &TcpStream) {
    let socket = SockRef::from(stream);
    let _ = socket.set_tcp_nodelay(true);
    let probes = TcpKeepalive::new().with_time(PROBE_AFTER).with_interval(PROBE_AFTER / 3);
    let _ = socket.set_tcp_keepalive(&probes);
    #[cfg(target_os = "linux")]
    {
        let _ = socket.set_tcp_user_timeout(Some(PROBE_AFTER * 2));
        // With little unsent in the kernel, a write shows that the line is moving.
        let _ = socket.set_tcp_notsent_lowat(128 << 10);
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests;
