//! The structs of the header. C lays them out, so none ever gains a field.

use std::ffi::{c_char, c_void};

/// One reading of two clocks.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct XyzTime {
    /// Milliseconds since 1970, UTC. It may be wrong: it is checked against the aggregators'.
    pub unix_ms: u64,
    /// Milliseconds since any start, by a clock that nobody can set, such as `CLOCK_MONOTONIC`.
    pub steady_ms: u64,
}

/// A record, as it was last stored.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct XyzRecord {
    /// Its name.
    pub name: *const c_char,
    /// Its bytes.
    pub content: *const u8,
    /// Their number.
    pub length: usize,
}

/// Creates or replaces a record, or erases it if `content` is NULL. Return true only once that would
/// outlive a power cut, which must leave the old content or the new. A name is at most 100 lower-case
/// letters, digits and hyphens. The content is secret. Do not unwind or jump out of it.
pub type XyzStore = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        name: *const c_char,
        content: *const u8,
        length: usize,
    ) -> bool,
>;

/// What a vehicle is opened with.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct XyzSetup {
    /// The text of `deployment.toml`, with an envelope key for every aggregator.
    pub deployment: *const c_char,
    /// The text of this vehicle's `credentials.toml`.
    pub credentials: *const c_char,
    /// The owner's `[policy]` and other settings, in TOML, or NULL for the defaults.
    pub config: *const c_char,
    /// Every record that is stored: none at the first start.
    pub records: *const XyzRecord,
    /// Their number.
    pub record_count: usize,
    /// Called from within this vehicle's calls, on their thread.
    pub store: XyzStore,
    /// Passed to `store` until the vehicle is closed.
    pub context: *mut c_void,
}

/// What the receiver says now. NaN is "not known".
#[repr(C)]
#[derive(Clone, Copy)]
pub struct XyzFix {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// Metres a second.
    pub speed_mps: f64,
    /// Degrees clockwise from north, from 0 to 360.
    pub heading: f64,
}

/// One HTTPS call to make to a relay, once. Its pointers last until the vehicle's next
/// `xyz_next_request`, or until it stops or is closed.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct XyzRequest {
    /// To give with its response or failure. It is 0 if there is no request.
    pub id: u64,
    /// Such as `/v1/envelopes`.
    pub path: *const c_char,
    /// The body to POST, or NULL for a GET.
    pub envelope: *const u8,
    /// Its length.
    pub envelope_length: usize,
    /// The value for the header `If-None-Match`, or NULL.
    pub if_none_match: *const c_char,
    /// Break the call off if the response's body passes this.
    pub most_bytes: usize,
    /// After this long it counts as failed, and its response is ignored.
    pub lifetime_ms: u64,
}

/// A relay's whole response. The library trusts none of it.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct XyzResponse {
    /// The HTTP status, whatever it is.
    pub status: u16,
    /// The header `ETag`, or else `xyz-queries`, or NULL. Giving it saves data.
    pub etag: *const c_char,
    /// The body, with any `Content-Encoding` undone.
    pub body: *const u8,
    /// Its length.
    pub body_length: usize,
}
