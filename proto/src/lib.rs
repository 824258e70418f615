//! The gRPC interface of XYZ Privacy (package `xyz.v1`), and its checked conversions to core types.
//!
//! Without the feature `grpc` only refusals and size limits remain, and neither tonic nor Tokio.

#![forbid(unsafe_code)]

#[cfg(feature = "grpc")]
mod abandonment;
#[cfg(feature = "grpc")]
mod convert;
mod refusal;
mod too_new;

#[cfg(feature = "grpc")]
pub use convert::{join_report_ids, query_id, split_report_ids};
pub use refusal::{Reason, Refusal};
pub use too_new::{is_too_new, unreadable_document};

/// The generated messages, clients and servers. The `.proto` files document them.
#[cfg(feature = "grpc")]
#[allow(missing_docs, unreachable_pub, clippy::all)]
pub mod v1 {
    tonic::include_proto!("xyz.v1");

    impl std::fmt::Debug for UploadRequest {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("UploadRequest(..)")
        }
    }

    impl std::fmt::Debug for VehicleUpload {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("VehicleUpload(..)")
        }
    }

    impl std::fmt::Debug for RenewTokenResponse {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("RenewTokenResponse(..)")
        }
    }
}

/// The encoded descriptors of the `.proto` files, for reflection.
#[cfg(feature = "grpc")]
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The size of the largest upload call: above the share of the largest cohort with eight aggregators.
pub const MAX_UPLOAD_BYTES: usize = 1 << 20;
const _: () = assert!(xyz_core::scheme::Protocol::MAX_SHARE_BYTES + 512 < MAX_UPLOAD_BYTES);

/// The most queries that a coordinator lists, and that an aggregator keeps.
pub const MAX_KEPT_QUERIES: usize = 1000;

/// The most of them that run at once.
pub const MAX_RUNNING_QUERIES: usize = 64;

/// The size of all the documents that an aggregator keeps. It also holds them in memory, parsed.
pub const MAX_KEPT_QUERY_BYTES: usize = 128 << 20;

/// The most uploads in one batch.
pub const MAX_BATCH_UPLOADS: usize = 64;

/// The most parcels in one call from a relay.
pub const MAX_DELIVERY_PARCELS: usize = 512;

/// The size of the largest call from a relay.
pub const MAX_DELIVERY_BYTES: usize = 4 << 20;

/// The size of the largest message between parties. Table shares, transcripts, query documents and
/// releases can each pass gRPC's default of 4 MiB.
pub const MAX_MESSAGE_BYTES: usize = 20 << 20;
