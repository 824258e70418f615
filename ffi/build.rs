//! Names the shared library, so that a program does not record the path that it was linked from.

fn main() {
    // The name has no version. The interface only ever grows, and programs that were linked before
    // it had a name look for this one.
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|it| it == "linux" || it == "android") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,libxyz_ffi.so");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
