//! Counting a connection's bytes.

use std::io::{Error, IoSlice, Result};
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

/// A socket that tells `count` the length of each read and each write.
pub struct Metered<F> {
    stream: TcpStream,
    count: F,
    readable: usize,
}

impl<F: FnMut(usize) + Unpin> Metered<F> {
    /// Wraps a socket, below TLS.
    pub fn new(stream: TcpStream, count: F) -> Self {
        Self { stream, count, readable: usize::MAX }
    }

    /// Makes it fail once so many bytes have been read.
    pub(crate) fn reading_at_most(self, readable: usize) -> Self {
        Self { readable, ..self }
    }

    fn counted(&mut self, written: Poll<Result<usize>>) -> Poll<Result<usize>> {
        if let Poll::Ready(Ok(bytes)) = written {
            (self.count)(bytes);
        }
        written
    }
}

impl<F: FnMut(usize) + Unpin> AsyncRead for Metered<F> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<Result<()>> {
        if self.readable == 0 {
            return Poll::Ready(Err(Error::other("sent far more than a reply takes")));
        }
        let before = buffer.filled().len();
        let read = Pin::new(&mut self.stream).poll_read(context, buffer);
        let bytes = buffer.filled().len() - before;
        self.readable = self.readable.saturating_sub(bytes);
        (self.count)(bytes);
        read
    }
}

impl<F: FnMut(usize) + Unpin> AsyncWrite for Metered<F> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.counted(written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.counted(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
