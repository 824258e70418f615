//! The HTTP that passes between a [`Courier`](super::Courier) and whatever reaches the relay.

use std::time::Duration;

use xyz_envelope::http::Response;

/// Names one request of one courier. They count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RequestId(pub u64);

/// One attempt at a call to the relay. Do not repeat it: the courier makes another.
#[non_exhaustive]
pub struct Request {
    /// To give with its [`Outcome`].
    pub id: RequestId,
    /// Such as `/v1/queries`.
    pub path: String,
    /// An envelope to `POST`. With none, the request is a `GET`.
    pub envelope: Option<Vec<u8>>,
    /// The value for the header `If-None-Match`, in printable ASCII.
    pub if_none_match: Option<String>,
    /// Break the call off if the reply's body passes this.
    pub max_bytes: usize,
    /// After this long it counts as broken, and its outcome is ignored.
    pub lifetime: Duration,
}

/// What came of a [`Request`]. A text is the cause, for the log and the status.
pub enum Outcome {
    /// The relay replied, with any status.
    Answered(Response),
    /// The carrier knows for itself that no byte of the request left the vehicle, or ever will. A
    /// report that never leaves gives its ε back, so when in doubt say [`Broken`](Self::Broken).
    NotSent(String),
    /// No whole reply came.
    Broken(String),
}
