//! From C's pointers to Rust's values. NULL is an error or an absence, and is never followed.

use std::ffi::{CStr, c_char, c_void};
use std::ptr;

use super::{XyzRecord, XyzSetup};
use crate::failure::{Failure, c_text};
use crate::records::{Contents, Records};

/// The program's own, which is only ever handed back to it.
struct Context(*mut c_void);

// SAFETY: it is never followed here, and the header says that `store` runs on the caller's thread.
unsafe impl Send for Context {}

impl Context {
    fn get(&self) -> *mut c_void {
        self.0
    }
}

pub(super) fn required<T>(value: Option<T>, name: &str) -> Result<T, Failure> {
    value.ok_or_else(|| Failure::invalid(format!("{name} is NULL")))
}

/// # Safety
/// `pointer` is NULL, or leads to bytes that end in a NUL and last for `'a`.
pub(super) unsafe fn c_str<'a>(pointer: *const c_char) -> Option<&'a CStr> {
    // SAFETY: it is not NULL, and the caller vouches for the rest.
    (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) })
}

pub(super) fn text<'a>(text: Option<&'a CStr>, name: &str) -> Result<&'a str, Failure> {
    required(text, name)?.to_str().map_err(|_| Failure::invalid(format!("{name} is not UTF-8")))
}

/// # Safety
/// `pointer` is NULL, or leads to `length` values that last for `'a`.
pub(super) unsafe fn slice<'a, T>(
    pointer: *const T,
    length: usize,
    name: &str,
) -> Result<&'a [T], Failure> {
    if length == 0 {
        return Ok(&[]);
    }
    required((!pointer.is_null()).then_some(()), name)?;
    // Such as the -1 of a read that failed.
    if length > isize::MAX as usize / size_of::<T>() {
        return Err(Failure::invalid(format!("the length of {name} is impossible")));
    }
    // SAFETY: it is not NULL, its size fits an `isize`, and the caller vouches for the rest.
    Ok(unsafe { std::slice::from_raw_parts(pointer, length) })
}

/// # Safety
/// The records are as the header describes, and `store` takes `context` while the result lives.
pub(super) unsafe fn records(setup: &XyzSetup) -> Result<Records, Failure> {
    let (store, context) = (required(setup.store, "store")?, Context(setup.context));
    let mut contents = Contents::new();
    // SAFETY: the caller vouches for the array.
    let records = unsafe { slice(setup.records, setup.record_count, "records") }?;
    for &XyzRecord { name, content, length } in records {
        // SAFETY: the caller vouches for each record's pointers.
        let (name, content) = unsafe { (c_str(name), slice(content, length, "a record")?) };
        let name = text(name, "a record's name")?;
        if contents.insert(name.to_owned(), content.to_vec().into()).is_some() {
            return Err(Failure::invalid(format!("two records are named {name:?}")));
        }
    }
    let store = move |name: &str, content: Option<&[u8]>| {
        let (name, length) = (c_text(name), content.map_or(0, <[u8]>::len));
        let content = content.map_or(ptr::null(), <[u8]>::as_ptr);
        // SAFETY: the name and the content outlive the call, and the caller vouches for the rest.
        unsafe { store(context.get(), name.as_ptr(), content, length) }
    };
    Ok(Records::new(contents, Box::new(store))?)
}
