//! How a call fails, and the guard that keeps a panic on this side of the boundary.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use xyz_vehicle::StorageError;

/// What came of a call. After a failure `xyz_last_error` has the cause. Later releases may add more.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum XyzResult {
    /// It succeeded.
    XyzOk = 0,
    /// An argument is wrong, or another call on this vehicle is under way. Nothing has changed.
    XyzInvalid = 1,
    /// A record is damaged or could not be stored. The vehicle has stopped.
    XyzStorage = 2,
    /// A fault in the library, or the system gave no randomness. The vehicle has stopped.
    XyzInternal = 3,
    /// An earlier failure stopped the vehicle. Close it, and open it again from its records.
    XyzStopped = 4,
}

pub(crate) struct Failure {
    pub(crate) result: XyzResult,
    message: String,
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

impl Failure {
    pub(crate) fn new(result: XyzResult, message: impl Display) -> Self {
        Self { result, message: message.to_string() }
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(XyzResult::XyzInvalid, message)
    }
}

impl From<StorageError> for Failure {
    fn from(error: StorageError) -> Self {
        Self::new(XyzResult::XyzStorage, error)
    }
}

/// The whole body of an exported function.
pub(crate) fn guard(call: impl FnOnce() -> Result<(), Failure>) -> XyzResult {
    let Err(failure) = contain(call) else { return XyzResult::XyzOk };
    // A thread that is ending may have lost its storage already.
    LAST_ERROR.try_with(|last| last.replace(c_text(&failure.message))).ok();
    failure.result
}

/// A panic's own words could quote a reading, so they are not passed on.
pub(crate) fn contain(call: impl FnOnce() -> Result<(), Failure>) -> Result<(), Failure> {
    catch_unwind(AssertUnwindSafe(call))
        .unwrap_or_else(|_| Err(Failure::new(XyzResult::XyzInternal, "a fault in the library")))
}

pub(crate) fn last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

pub(crate) fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "\u{fffd}")).unwrap_or_default()
}
