//! Why a call failed, in a form that survives the wire.

#[cfg(feature = "grpc")]
mod status;

use std::fmt::Display;

use xyz_core::{Timestamp, printable};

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

            #[cfg(feature = "grpc")]
            fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }

            #[cfg(feature = "grpc")]
            fn code(self) -> tonic::Code {
                match self {
                    $(Self::$variant => tonic::Code::$code,)*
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
    /// The query holds a version, a key or a kind that this party's release does not know.
    TooNew = "too_new", InvalidArgument;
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
        let message = printable(&message.to_string(), MAX_MESSAGE_CHARS, " ");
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
