//! Why a call failed, in a form that survives the wire.

use std::fmt::Display;

use tonic::{Code, Status};
use xyz_core::Timestamp;

use crate::v1::UploadOutcome;

const REASON_KEY: &str = "xyz-reason";
const TIME_KEY: &str = "xyz-time-ms";
const MAX_MESSAGE_CHARS: usize = 1000;

macro_rules! reasons {
    ($($(#[$doc:meta])* $variant:ident = $name:literal, $code:ident;)*) => {
        /// The cause of a [`Refusal`]. On the wire it is the `xyz-reason` trailer.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Reason {
            $($(#[$doc])* $variant,)*
        }

        impl Reason {
            /// Its name on the wire, in metrics and in `xyz status`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }

            fn code(self) -> Code {
                match self {
                    $(Self::$variant => Code::$code,)*
                }
            }
        }
    };
}

reasons! {
    /// The message cannot be read, or a parameter is out of range.
    Malformed = "malformed", InvalidArgument;
    /// The message passes a size limit.
    TooLarge = "too_large", OutOfRange;
    /// The token is missing, or is not one that this party issued for this call.
    WrongToken = "wrong_token", Unauthenticated;
    /// The token has expired.
    TokenExpired = "token_expired", Unauthenticated;
    /// The token was revoked or replaced.
    TokenRevoked = "token_revoked", Unauthenticated;
    /// The caller is known, but may not make this call.
    Forbidden = "forbidden", PermissionDenied;
    /// No such query.
    UnknownQuery = "unknown_query", NotFound;
    /// The query breaks this party's policy or limits.
    Policy = "policy", FailedPrecondition;
    /// The query is retired, expired or purged.
    QueryEnded = "query_ended", FailedPrecondition;
    /// The epoch has not begun by the server's clock.
    EpochNotStarted = "epoch_not_started", FailedPrecondition;
    /// The epoch is closed or purged.
    EpochClosed = "epoch_closed", FailedPrecondition;
    /// The vehicle already sent another report for this epoch, or the report ID is taken.
    AlreadyReported = "already_reported", AlreadyExists;
    /// No epoch has a result yet, or this one's is gone.
    NoResult = "no_result", NotFound;
    /// A job names a report that this aggregator never took, or has already counted.
    NotHeld = "not_held", FailedPrecondition;
    /// Another party broke the protocol, or its records differ.
    Violation = "violation", FailedPrecondition;
    /// Not yet: retry.
    NotReady = "not_ready", Unavailable;
    /// Overloaded: back off, then retry.
    Busy = "busy", ResourceExhausted;
    /// The store failed, and nothing was acknowledged: retry.
    Storage = "storage", Unavailable;
    /// No answer came: retry.
    Unreachable = "unreachable", Unavailable;
}

/// A failed call: its cause, and a message for people.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Refusal {
    reason: Reason,
    message: String,
    server_time: Option<Timestamp>,
}

impl Refusal {
    /// The message is cut to a bounded length and stripped of control characters, since it may
    /// come from another party and ends up on terminals.
    pub fn new(reason: Reason, message: impl Display) -> Self {
        let printable = |c: char| if c.is_control() { ' ' } else { c };
        let message = message.to_string().chars().take(MAX_MESSAGE_CHARS).map(printable).collect();
        Self { reason, message, server_time: None }
    }

    /// Adds the server's time, for a refusal that a wrong clock could explain.
    pub fn at(self, now: Timestamp) -> Self {
        Self {
            message: format!("{} (the server's time is {now})", self.message),
            server_time: Some(now),
            ..self
        }
    }

    /// Names who or what the refusal came from.
    pub fn from_party(self, party: impl Display) -> Self {
        Self { message: format!("{party}: {}", self.message), ..self }
    }

    /// The cause.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// The server's clock, when it bears on the refusal.
    pub fn server_time(&self) -> Option<Timestamp> {
        self.server_time
    }

    /// Whether the same call may succeed later.
    pub fn is_retryable(&self) -> bool {
        matches!(
            self.reason,
            Reason::NotReady | Reason::Busy | Reason::Storage | Reason::Unreachable
        )
    }
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        let mut status = Self::new(refusal.reason.code(), refusal.message);
        let metadata = status.metadata_mut();
        metadata
            .insert(REASON_KEY, tonic::metadata::MetadataValue::from_static(refusal.reason.name()));
        if let Some(time) = refusal.server_time {
            metadata.insert(TIME_KEY, time.millis().into());
        }
        status
    }
}

impl From<Status> for Refusal {
    fn from(status: Status) -> Self {
        let text = |key| status.metadata().get(key).and_then(|value| value.to_str().ok());
        let reason = text(REASON_KEY).and_then(Reason::from_name).unwrap_or(match status.code() {
            Code::OutOfRange => Reason::TooLarge,
            Code::Unauthenticated => Reason::WrongToken,
            Code::Unimplemented | Code::PermissionDenied => Reason::Forbidden,
            Code::InvalidArgument
            | Code::FailedPrecondition
            | Code::NotFound
            | Code::AlreadyExists => Reason::Malformed,
            _ => Reason::Unreachable,
        });
        // A transport error keeps its cause, such as a bad certificate, at the end of its chain.
        let cause =
            std::iter::successors(std::error::Error::source(&status), |error| error.source())
                .last();
        let message = match (cause, status.message()) {
            (Some(cause), _) => cause.to_string(),
            (None, "") => status.code().description().to_owned(),
            (None, message) => message.to_owned(),
        };
        let server_time =
            text(TIME_KEY).and_then(|millis| millis.parse().ok()).map(Timestamp::from_millis);
        Self { server_time, ..Self::new(reason, message) }
    }
}

impl From<Result<(), Refusal>> for UploadOutcome {
    fn from(outcome: Result<(), Refusal>) -> Self {
        match outcome {
            Ok(()) => Self { acknowledged: true, ..Self::default() },
            Err(Refusal { reason, message, .. }) => {
                Self { acknowledged: false, reason: reason.name().into(), message }
            }
        }
    }
}

impl From<UploadOutcome> for Result<(), Refusal> {
    fn from(outcome: UploadOutcome) -> Self {
        let reason = Reason::from_name(&outcome.reason).unwrap_or(Reason::Malformed);
        if outcome.acknowledged { Ok(()) } else { Err(Refusal::new(reason, outcome.message)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_survives_the_wire() {
        let refusal = Refusal::new(Reason::EpochClosed, "epoch 3 is closed")
            .at(Timestamp::from_millis(86_400_000));
        assert_eq!(
            refusal.to_string(),
            "epoch 3 is closed (the server's time is 1970-01-02T00:00:00Z)"
        );
        assert_eq!(Refusal::from(Status::from(refusal.clone())), refusal);
    }

    #[test]
    fn another_partys_message_cannot_drive_a_terminal() {
        assert_eq!(Refusal::from(Status::unavailable("a\u{1b}[2Jb")).to_string(), "a [2Jb");
    }
}
