//! The agent's calls to a relay: one connection each, with every byte of its TLS counted.

use xyz_net::{Party, RelayClient};
use xyz_proto::Reason;
use xyz_vehicle::{Outcome, Request};

/// Also gives the bytes that the call took.
pub(super) async fn carry(relay: &Party, request: Request) -> (Outcome, u64) {
    let Request { path, envelope, if_none_match, max_bytes, lifetime, .. } = request;
    let client = RelayClient::new(relay);
    let call = client.exchange(&path, if_none_match.as_deref(), envelope, max_bytes);
    let failed = |cause| match client.has_connected() {
        true => Outcome::Broken(cause),
        false => Outcome::NotSent(cause),
    };
    let outcome = match tokio::time::timeout(lifetime, call).await {
        Ok(Ok(response)) => Outcome::Answered(response),
        Ok(Err(cause)) if cause.reason() == Reason::TooLarge => {
            failed(format!("{cause}: it is too large, or daily_megabytes is used up"))
        }
        Ok(Err(cause)) => failed(cause.to_string()),
        Err(_) => failed(format!("{}: no reply within {} s", relay.name(), lifetime.as_secs())),
    };
    (outcome, client.take_bytes())
}
