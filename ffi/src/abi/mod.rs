//! The exported functions. Each runs inside `guard`, turns its pointers into values, and calls on.

// The one contract stands at the top of the header, and each block says which part it relies on.
#![allow(clippy::missing_safety_doc)]

mod pointers;
mod types;

use std::ffi::{CStr, c_char};
use std::ptr;
use std::time::Duration;

use xyz_core::Timestamp;
use xyz_vehicle::{Moment, Outcome, Response};

use self::pointers::{c_str, required, slice, text};
pub use self::types::{XyzFix, XyzRecord, XyzRequest, XyzResponse, XyzSetup, XyzStore, XyzTime};
use crate::failure::{self, Failure, XyzResult, guard};
use crate::setup::Setup;
use crate::vehicle::{Lent, Vehicle, XyzVehicle};

/// Opens a vehicle where its records left off. On a failure `*vehicle` is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xyz_open(
    setup: *const XyzSetup,
    now: XyzTime,
    vehicle: *mut *mut XyzVehicle,
) -> XyzResult {
    guard(|| {
        // SAFETY: the caller gives NULL or a place to write to.
        unsafe { put(vehicle, ptr::null_mut(), "vehicle") }?;
        // SAFETY: the caller gives NULL or a setup.
        let setup = required(unsafe { setup.as_ref() }, "setup")?;
        // SAFETY: each is NULL or text that lasts for this call.
        let [deployment, credentials, config] =
            unsafe { [c_str(setup.deployment), c_str(setup.credentials), c_str(setup.config)] };
        let checked = Setup::read(
            text(deployment, "deployment")?,
            text(credentials, "credentials")?,
            text(config.or(Some(c"")), "config")?,
        )?;
        // SAFETY: the caller gives its records, and a `store` that works until the vehicle is closed.
        let records = unsafe { pointers::records(setup) }?;
        let opened = Box::new(XyzVehicle::open(checked, records, now.into())?);
        // SAFETY: as for the first write.
        unsafe { put(vehicle, Box::into_raw(opened), "vehicle") }
    })
}

/// Stores the state and frees the vehicle, even if storing fails. It frees nothing only when it returns
/// `XYZ_INVALID`, from within another call. NULL is allowed. No limit depends on this being called.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xyz_close(vehicle: *mut XyzVehicle, now: XyzTime) -> XyzResult {
    guard(|| {
        // SAFETY: the caller gives NULL or an open vehicle.
        let Some(handle) = (unsafe { vehicle.as_ref() }) else { return Ok(()) };
        let closed = handle.close(now.into())?;
        // SAFETY: it came from `Box::into_raw`, no call is using it, and the caller gives it up.
        drop(unsafe { Box::from_raw(vehicle) });
        closed
    })
}

/// Takes the position, speed and heading. An impossible position is thrown away, as the status then says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xyz_read_fix(
    vehicle: *mut XyzVehicle,
    fix: XyzFix,
    now: XyzTime,
) -> XyzResult {
    let read = |vehicle: &mut Vehicle| {
        // What is not finite becomes null, which clears the reading.
        let line = serde_json::json!({
            "lat": fix.latitude, "lon": fix.longitude, "speed": fix.speed_mps, "heading": fix.heading,
        });
        vehicle.read_line(&line.to_string(), now.into())
    };
    // SAFETY: the caller gives NULL or an open vehicle.
    unsafe { call(vehicle, read) }
}

/// Takes one line of NMEA 0183, of gpsd's JSON, or of JSON such as `{"wipers": true}`. One that
/// cannot be read is thrown away, as the status then says.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xyz_read_line(
    vehicle: *mut XyzVehicle,
    line: *const c_char,
    now: XyzTime,
) -> XyzResult {
    // SAFETY: the caller gives NULL or text that lasts for this call.
    let line = unsafe { c_str(line) };
    let read = |vehicle: &mut Vehicle| {
        vehicle.read_line(&required(line, "line")?.to_string_lossy(), now.into())
    };
    // SAFETY: the caller gives NULL or an open vehicle.
    unsafe { call(vehicle, read) }
}

/// Makes and stores the reports that are due. Call it on a fixed beat of 0.1 to 1 s, with or without a
/// fix, after starting that beat's requests. It blocks for at least 50 ms for each report.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xyz_answer(vehicle: *mut XyzVehicle, now: XyzTime) -> XyzResult {
    // SAFETY: the caller gives NULL or an open vehicle.
    unsafe { call(vehicle, |vehicle| vehicle.answer(now.into())) }
}

/// Gives the next request to start. On each beat, call it until the request's `id` is 0, as it also is
/// after a failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xyz_next_request(
    vehicle: *mut XyzVehicle,
    now: XyzTime,
    request: *mut XyzRequest,
) -> XyzResult {
    // SAFETY: the caller gives NULL or a place to write to.
    let give = |lent: Option<&Lent>| unsafe { put(request, lent.into(), "request") };
    guard(|| {
        give(None)?;
        // SAFETY: the caller gives NULL or an open vehicle.
        required(unsafe { vehicle.as_ref() }, "vehicle")?
            .with(|vehicle| give(vehicle.next_request(now.into())?))
    })
}

/// Takes the response to a request, in any order. One to a request that is not under way is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xyz_take_response(
    vehicle: *mut XyzVehicle,
    id: u64,
    response: XyzResponse,
    now: XyzTime,
) -> XyzResult {
    let take = |vehicle: &mut Vehicle| {
        let XyzResponse { status, etag, body, body_length } = response;
        // SAFETY: each is NULL or lasts for this call, the body with its length.
        let (etag, body) = unsafe { (c_str(etag), slice(body, body_length, "body")?) };
        let etag = etag.and_then(|etag| etag.to_str().ok()).map(str::to_owned);
        let response = Response { status, etag, body: body.to_vec() };
        vehicle.take_outcome(id, Outcome::Answered(response), now.into())
    };
    // SAFETY: the caller gives NULL or an open vehicle.
    unsafe { call(vehicle, take) }
}

/// Says that a request got no whole response. `cause` is for the status, and may be NULL. Set
/// `never_left` only if you know for yourself that no byte of it has left the vehicle, or ever will: a
/// report that never leaves gives back what it cost of the owner's privacy. `received` is the bytes of
/// body that did come, which count toward `daily_megabytes`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xyz_take_failure(
    vehicle: *mut XyzVehicle,
    id: u64,
    cause: *const c_char,
    never_left: bool,
    received: u32,
    now: XyzTime,
) -> XyzResult {
    // SAFETY: the caller gives NULL or text that lasts for this call.
    let cause = unsafe { c_str(cause) }.unwrap_or(c"no response from the relay");
    let take = |vehicle: &mut Vehicle| {
        let outcome = if never_left { Outcome::NotSent } else { Outcome::Broken };
        vehicle.take_failure(
            id,
            outcome(cause.to_string_lossy().into_owned()),
            received,
            now.into(),
        )
    };
    // SAFETY: the caller gives NULL or an open vehicle.
    unsafe { call(vehicle, take) }
}

/// Gives the day's spending, the queries and any problems, as JSON that holds no reading. It lasts until
/// the vehicle's next `xyz_status`, or until it stops or is closed. On a failure `*json` is NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn xyz_status(
    vehicle: *mut XyzVehicle,
    json: *mut *const c_char,
) -> XyzResult {
    // SAFETY: the caller gives NULL or a place to write to.
    let give = |text| unsafe { put(json, text, "json") };
    guard(|| {
        give(ptr::null())?;
        // SAFETY: the caller gives NULL or an open vehicle.
        required(unsafe { vehicle.as_ref() }, "vehicle")?
            .with(|vehicle| give(vehicle.status()?.as_ptr()))
    })
}

/// The cause of this thread's latest failure, until its next. It is never NULL, and holds no secret.
#[unsafe(no_mangle)]
pub extern "C" fn xyz_last_error() -> *const c_char {
    failure::last_error()
}

/// # Safety
/// `vehicle` is NULL, or came from `xyz_open` and is not closed.
unsafe fn call(
    vehicle: *mut XyzVehicle,
    work: impl FnOnce(&mut Vehicle) -> Result<(), Failure>,
) -> XyzResult {
    // SAFETY: the caller vouches for it. The reference is shared, so a second call may hold one too.
    guard(|| required(unsafe { vehicle.as_ref() }, "vehicle")?.with(work))
}

/// # Safety
/// `place` is NULL, or may be written to. It need not be initialised.
unsafe fn put<T>(place: *mut T, value: T, name: &str) -> Result<(), Failure> {
    let place = required(ptr::NonNull::new(place), name)?;
    // SAFETY: it is not NULL, and the caller vouches for the rest.
    unsafe { place.write(value) };
    Ok(())
}

impl From<XyzTime> for Moment {
    fn from(XyzTime { unix_ms, steady_ms }: XyzTime) -> Self {
        Self { wall: Timestamp::from_millis(unix_ms), steady: Duration::from_millis(steady_ms) }
    }
}

impl From<Option<&Lent>> for XyzRequest {
    fn from(lent: Option<&Lent>) -> Self {
        let envelope = lent.and_then(|it| it.request.envelope.as_deref());
        let pointer = |text: Option<&CStr>| text.map_or(ptr::null(), CStr::as_ptr);
        Self {
            id: lent.map_or(0, |it| it.request.id.0),
            path: pointer(lent.map(|it| &*it.path)),
            envelope: envelope.map_or(ptr::null(), <[u8]>::as_ptr),
            envelope_length: envelope.map_or(0, <[u8]>::len),
            if_none_match: pointer(lent.and_then(|it| it.if_none_match.as_deref())),
            most_bytes: lent.map_or(0, |it| it.request.max_bytes),
            lifetime_ms: lent.map_or(0, |it| it.request.lifetime.as_millis() as u64),
        }
    }
}
