//! A slow line to one port: a proxy that passes so many bytes a second each way.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};

use super::{block_on, runtime};

/// Gives the address to dial. The kernel's buffers in front of it hide most of a transfer from its sender.
pub(crate) fn throttled(to: &str, bytes_a_second: u32) -> SocketAddr {
    let (listener, to) =
        (block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).unwrap(), to.to_owned());
    let address = listener.local_addr().unwrap();
    runtime().spawn(async move {
        while let Ok((near, _)) = listener.accept().await {
            let Ok(far) = TcpStream::connect(&to).await else { continue };
            let ((near_in, near_out), (far_in, far_out)) = (near.into_split(), far.into_split());
            tokio::spawn(trickle(near_in, far_out, bytes_a_second));
            tokio::spawn(trickle(far_in, near_out, bytes_a_second));
        }
    });
    address
}

async fn trickle(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    rate: u32,
) -> std::io::Result<()> {
    let mut piece = [0; 4096];
    while let length @ 1.. = from.read(&mut piece).await? {
        tokio::time::sleep(Duration::from_secs(length as u64) / rate).await;
        to.write_all(&piece[..length]).await?;
    }
    Ok(())
}
