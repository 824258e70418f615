//! A refusal as a gRPC status, and as the outcome of one upload in a batch.

use tonic::{Code, Status};
use xyz_core::Timestamp;

use super::{Reason, Refusal};
use crate::v1::UploadOutcome;

const REASON_KEY: &str = "xyz-reason";
const TIME_KEY: &str = "xyz-time-ms";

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
mod tests;
